cimport cython

from ..base.box cimport Space
from ..base.component cimport Component
from ..squares.covariance cimport Covariance
from ..squares.differences cimport Differences
from ..squares.multistart cimport MultistartMarquardt
from .dataset cimport DataSet
from .minimum cimport Minimum
from .search cimport Search


# The values of `FitStatus`.
cdef enum:
    CONVERGED, ON_BOUND, NOT_DETERMINED, DOUBTFUL, NO_DATA


# One row of `SUMMARY`.
cdef struct Summary:
    double fun
    double novelty      # how far its first start was above its minimum; 0 if it is no use as one
    Py_ssize_t status, dof
    Py_ssize_t kind     # of its first minimum, if that was searched fully; else -1
    Py_ssize_t has_gained


@cython.final
cdef class SingleFit(Component):
    cdef Space space
    cdef DataSet data
    cdef Search search
    cdef MultistartMarquardt searcher
    cdef Minimum best
    cdef Differences differences
    cdef Covariance covariance
    cdef Py_ssize_t phase
    cdef double* x             # the user's form of the best minimum
    cdef bint has_jacobian     # the descent's own, which `differences` has assumed
    cdef double value_noise
    cdef double fun
    cdef bint is_at_zero       # some predicted count is, which is a bound of its own
    cdef Py_ssize_t* probed    # the parameters of the probes that are out
    cdef Py_ssize_t n_probed

    # The driver's.
    cdef Py_ssize_t index      # of the data set; -1 if there is none
    cdef Py_ssize_t first_row  # of its points, among those of all fits

    # The data must be loaded, and the search begun if there are any.
    cdef void begin(self) noexcept nogil
    # Writes at most the searcher's `size` points, in the user's form. Returns 0 at the end.
    cdef Py_ssize_t propose(self, double* points) noexcept nogil
    cdef void take(self, const double* predictions) noexcept nogil
    # `estimates` has rows for x, the errors and the linear lengths, and then the covariance.
    cdef void conclude(self, Summary* summary, double* estimates) noexcept nogil

    cdef double unit_of(self, Py_ssize_t j) noexcept nogil
    cdef void keep_jacobian(self) noexcept nogil
    cdef Py_ssize_t propose_probes(self, double* points) noexcept nogil
    cdef bint needs_error_bars(self) noexcept nogil
    cdef Py_ssize_t estimate(self) noexcept nogil
    cdef void write(self, double* estimates, bint has_error_bars) noexcept nogil
