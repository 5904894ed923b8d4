cimport cython

from ..base.box cimport Box
from ..base.component cimport Component
from ..base.kernels cimport dp_kernels


@cython.final
cdef class Quadratic(Component):
    cdef Box box
    cdef const dp_kernels* kernels
    cdef Py_ssize_t dim, stride
    cdef readonly Py_ssize_t most_terms
    cdef readonly Py_ssize_t n_terms  # of the last fit; 0 if that failed
    cdef double* coefficients         # of 1, each z_j, each z_j^2, and each z_i z_j

    # The frame: z = (x - centre) inverse_scales whitener.
    cdef double* centre
    cdef double* inverse_scales
    cdef double* whitener

    cdef double* z                    # of the point that was last whitened
    cdef double* offset
    cdef Py_ssize_t n_rows            # of points that wait, in `offsets`, `values` and `weights`
    cdef double* offsets
    cdef double* values
    cdef double* weights
    cdef double* whitened
    cdef bint is_empty                # `gram` holds nothing yet
    cdef double* rows                 # each point's terms and then its value, times its weight
    cdef double* gram
    cdef double* upper

    # For points that are centre + sigma units (z factor), with `factor` upper triangular.
    cdef void set_frame(
        self, const double* centre, double sigma, const double* units, const double* factor
    ) noexcept nogil
    # Sets `z`, and returns its squared length.
    cdef double whiten(self, const double* point) noexcept nogil

    # A fit is `open`, then `add` for each point, then `solve`. It has the most terms
    # that are no more than `n_wanted`: those of a plane, of squares too, or all.
    cdef bint open(self, double n_wanted) noexcept nogil
    cdef void add(self, const double* point, double value, double weight) noexcept nogil
    cdef bint solve(self) noexcept nogil

    # The model's value at `z`.
    cdef double predict(self) noexcept nogil
    # Sets `z` to about the model's lowest point within a radius.
    cdef void minimize(self, double radius) noexcept nogil

    cdef void expand(self, double* terms, const double* z, double weight) noexcept nogil
    cdef void scale(self, double* out, const double* point) noexcept nogil
    cdef void flush(self) noexcept nogil
    cdef bint try_step(self, double damping) noexcept nogil
