cimport cython

from ..base.component cimport Component
from ..base.kernels cimport dp_kernels
from ..objectives.residuals cimport Loss
from ..search.subproblem cimport Projection
from .factorization cimport Qr


@cython.final
cdef class LinearizedConstraints(Component):
    cdef const dp_kernels* kernels
    cdef Py_ssize_t n, stride
    cdef double* tolerances    # above 0 for an equality
    cdef double* gradients     # a row for each constraint, in the order of the Jacobian's columns
    cdef double* weights       # of the violations in the merit

    # For one step.
    cdef const double* values  # the caller's
    cdef double* margins       # how far inside each inequality to aim
    cdef double share          # of the violations, that the step is to remove
    cdef double* multipliers
    cdef double* norms
    cdef Projection projection

    # The weighted violations of these values, after a step unless that is NULL.
    cdef double penalty(self, const double* values, const double* step) noexcept nogil
    cdef void update_weights(self) noexcept nogil
    cdef bint depend_on(self, Py_ssize_t i) noexcept nogil
    # Whether a move of one variable would break an inequality, or come near to it.
    cdef bint forbid(self, Py_ssize_t i, double offset, const double* values) noexcept nogil
    cdef double limit(self, Py_ssize_t k, double extra_margin) noexcept nogil
    cdef bint allow(self, const double* step) noexcept nogil
    cdef double set_normal(self, Py_ssize_t pair, Qr metric) noexcept nogil
    # Moves z = U p to the nearest point where p meets the constraints and its limits.
    cdef bint project(
        self, double* z, Qr metric, const double* low, const double* high
    ) noexcept nogil

    cdef inline double* gradient(self, Py_ssize_t k) noexcept nogil:
        return self.gradients + k * self.stride


# It keeps nothing from one step to the next.
@cython.final
cdef class TrustRegion(Component):
    cdef const dp_kernels* kernels
    cdef Py_ssize_t stride
    cdef Qr jacobian       # R
    cdef double* target    # c
    cdef double* low       # limits on the step, around 0
    cdef double* high
    cdef double* scales    # d; 0 leaves a variable undamped
    cdef double* step      # p
    cdef double damping    # lambda
    cdef LinearizedConstraints constraints
    cdef bint is_constrained  # by those

    cdef Qr stacked        # the free columns of R over sqrt(lambda) d
    cdef Py_ssize_t* is_held
    cdef double* wish      # the step, were the free variables without limits
    cdef double* work
    cdef double* spare

    # Finds the step for the present damping. Returns False if the constraints allow none.
    cdef bint solve(self) noexcept nogil
    # Finds the least damping at which the step's length is about `radius` or less, and that step.
    cdef void solve_within(self, double radius) noexcept nogil
    cdef double length(self, const double* step) noexcept nogil

    cdef double cost(self, const double* step) noexcept nogil
    cdef void solve_for_the_free(self) noexcept nogil
    cdef bint hold_at_limits(self) noexcept nogil
    cdef bint release(self) noexcept nogil
    cdef double largest_effect(self) noexcept nogil
    cdef bint solve_under_constraints(self) noexcept nogil
    cdef double choose_share(self, double radius, double most) noexcept nogil


# It only holds what follows from the columns, so it has no state to save.
@cython.final
cdef class LinearModel(Component):
    cdef const dp_kernels* kernels
    cdef Loss loss
    cdef Py_ssize_t stride       # of the residuals
    cdef Qr qr
    cdef TrustRegion region           # the caller sets its limits and scales, and reads its step
    cdef const double* columns   # of the Jacobian, one after another; the caller's
    cdef Py_ssize_t n_columns
    cdef bint is_factored
    cdef double* roots           # of the weights; NULL for plain squares
    cdef double* work

    cdef void use(self, const double* columns, Py_ssize_t n_columns) noexcept nogil
    # To be called whenever the columns' numbers change.
    cdef void forget(self) noexcept nogil
    # Finds the step from these residuals, and returns the value that it predicts.
    cdef double minimize(self, const double* residuals, double radius) noexcept nogil
    # Adds a multiple of the Jacobian times a step.
    cdef void advance(self, double* residuals, double multiple, const double* step) noexcept nogil
    # The root of what the value would lose if `other - residuals` were one more column.
    # It is negative if that column would need a negative multiple.
    cdef double gain_from(self, const double* residuals, const double* other) noexcept nogil

    cdef void factor(self, const double* residuals) noexcept nogil
    cdef void weigh(self, double* out, const double* row) noexcept nogil
