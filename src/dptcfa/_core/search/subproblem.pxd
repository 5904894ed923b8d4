cimport cython

from ..base.box cimport Box
from ..base.component cimport Component
from ..base.kernels cimport by_rows, dp_kernels
from .implicit cimport ImplicitEqualities
from .projection cimport Projection


@cython.final
cdef class Subproblem(Component):
    # Steps and gradients are in widths of the searcher's window.
    cdef Box box
    cdef const double* inverse_width  # the searcher's
    cdef const dp_kernels* kernels
    cdef Py_ssize_t n_residuals
    cdef double* tolerances    # above 0 for an equality
    cdef double* gradients     # a row for each residual, then the objective's
    cdef double* hessian       # B, of the Lagrangian
    cdef double* multipliers   # of the last solution
    cdef bint is_new           # B is only a guess of scale
    cdef ImplicitEqualities implicit

    cdef Projection projection
    cdef double* factor        # U, with U' U = B
    cdef double* inverse       # of U
    cdef double* norms         # of each gradient, in the metric of B
    cdef double* work

    cdef void reset(self) noexcept nogil
    cdef void lagrangian_gradient(self, double* out) noexcept nogil
    cdef void learn(self, const double* step, double* change) noexcept nogil
    cdef bint prepare(self) noexcept nogil
    # Finds the step from x, with `margin` widths to spare in each inequality. Returns the share of
    # the violations that it removes, to first order; 0 if there is no such step. A `pull` below
    # 1 weakens the objective's gradient, which shortens the step along the constraints alone.
    cdef double solve(
        self, double* step, const double* x, const double* residuals, double margin,
        double pull
    ) noexcept nogil
    cdef void set_limits(
        self, const double* x, const double* residuals, double margin
    ) noexcept nogil
    cdef double unit_normal(self, Py_ssize_t plane) noexcept nogil

    cdef inline void scale(self, double* row, double factor) noexcept nogil:
        self.kernels.combine(row, factor, row, 0, self.box.zeros, self.box.stride)

    cdef inline void transform(self, double* out, const double* gradient) noexcept nogil:
        # A gradient with respect to p becomes one with respect to z.
        self.kernels.product(
            out, 0, by_rows(gradient, 0), self.inverse, 1, self.box.dim, self.box.stride
        )

    cdef inline double* gradient(self, Py_ssize_t k) noexcept nogil:
        return self.gradients + k * self.box.stride
