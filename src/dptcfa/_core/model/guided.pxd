cimport cython

from ..base.box cimport Box
from ..base.component cimport Component
from ..base.kernels cimport dp_kernels
from ..base.score cimport Score
from ..search.cma cimport Cma


@cython.final
cdef class RecentPoints(Component):
    cdef Box box
    cdef Py_ssize_t capacity
    cdef readonly Py_ssize_t n_known
    cdef Py_ssize_t next_row
    cdef double* points
    cdef double* values

    # Takes the place of the oldest point, once it is full. A value that is not finite is dropped.
    cdef void add(self, const double* point, double value) noexcept nogil

    # A point's age is the number of those that came after it.
    cdef inline Py_ssize_t row(self, Py_ssize_t age) noexcept nogil:
        return self.next_row - 1 - age + (self.capacity if age >= self.next_row else 0)

    cdef inline const double* point(self, Py_ssize_t age) noexcept nogil:
        return self.points + self.row(age) * self.box.stride

    cdef inline double value(self, Py_ssize_t age) noexcept nogil:
        return self.values[self.row(age)]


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


@cython.final
cdef class GuidedCma(Cma):
    cdef RecentPoints recent
    cdef Quadratic model
    cdef Py_ssize_t n_wanted       # evaluations in the next generation
    cdef public Py_ssize_t n_fits_left
    cdef bint is_resizable         # an adapter drives it, and sets the size of each generation
    cdef double* minimizer
    cdef double longest            # step to the minimizer, as in Hansen's injection
    cdef Score* guesses
    cdef Py_ssize_t* ages

    cdef void aim(self) noexcept nogil
    cdef void inject_minimizer(self) noexcept nogil
    cdef void put_likeliest_first(self) noexcept nogil
    cdef double guess(self) noexcept nogil
    cdef bint fit(self) noexcept nogil
    cdef double agreement(self, Py_ssize_t n_latest) noexcept nogil
