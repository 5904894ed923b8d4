from libc.math cimport sqrt

from ..objectives.residuals cimport Loss
from ..search.local cimport Local
from .factorization cimport Interrupt
from .step cimport LinearizedConstraints, LinearModel
from .structure cimport Linearity


# What the trials in hand are for. A subclass adds its own after these.
cdef enum:
    TRYING, CORRECTING, PROJECTING, CONFIRMING, PROBING, N_PHASES


cdef class Marquardt(Local):
    cdef Loss loss
    cdef Linearity linearity
    cdef LinearModel tangent
    cdef Interrupt interrupt
    cdef Py_ssize_t phase
    cdef Py_ssize_t n_residuals, residual_stride
    cdef double* trial_residuals       # its trials' vectors
    cdef public bint has_jacobian      # the user's, which `take_jacobian` brings
    cdef readonly bint awaits_jacobian  # it counts as finished until then

    cdef LinearizedConstraints constraints  # those that it follows, or None
    cdef bint is_confined              # it has met a violating point with no value
    cdef bint has_turned_probes        # at this x, to the side that the constraints allow

    # Where it stands. During a descent under constraints, values include the merit's penalty.
    cdef readonly double value
    cdef readonly double violation
    cdef double* constraint_values
    cdef double* residuals
    cdef double* columns               # of the Jacobian, in the linearity's order
    cdef bint is_starting              # no step has been planned from x
    cdef bint lacks_linear_columns
    cdef bint doubts_linearity

    # The point that may become x, and what the linear model predicted for it.
    cdef double* goal
    cdef double goal_value, goal_violation
    cdef double* goal_constraints
    cdef double* goal_residuals
    cdef double* next_point            # of the phases that have a single trial
    cdef double promise, length, solved_value

    # Steps are measured in sizes, one for each variable.
    cdef public bint is_relative       # a size follows the variable's magnitude, and not its range
    cdef double* least_sizes
    cdef double* slopes                # the columns' lengths, by variable; 0 until known
    cdef double signal                 # a length of residuals that a large move would change
    cdef double radius
    cdef Py_ssize_t n_steps, n_slow
    cdef Py_ssize_t spacing            # which of the probes' spacings is in use
    cdef Py_ssize_t n_spacings_tried   # since the value last fell
    cdef double value_when_stuck
    cdef readonly double floor         # the value that rounding alone leaves
    cdef bint has_seen_jump            # in any descent so far

    # The descent from a guess measures steps by their effect on the residuals instead.
    cdef bint is_classic
    cdef bint is_solved                # its start needs no solving for the linear variables
    cdef double* steepest              # the largest of `slopes` so far

    cdef void try_point(self, const double* point) noexcept nogil
    # Called when a starting point has had its linear variables solved for.
    cdef void arrive(self) noexcept nogil
    cdef void descend(self) noexcept nogil
    cdef Py_ssize_t propose_probes(
        self, const double* x, Py_ssize_t first, Py_ssize_t end, bint are_long
    ) noexcept nogil
    cdef bint read_probes(
        self, double* columns, const double* x, const double* residuals, Py_ssize_t first
    ) noexcept nogil

    cdef void read_gradients(self, Py_ssize_t first, Py_ssize_t n_probes) noexcept nogil
    cdef void set_margins(self) noexcept nogil
    cdef double reweigh(self, double predicted) noexcept nogil
    cdef void drop_penalty(self) noexcept nogil

    cdef void ask_for_columns(self, Py_ssize_t phase) noexcept nogil
    cdef double size_of(self, Py_ssize_t j) noexcept nogil
    cdef double probe_offset(self, Py_ssize_t j) noexcept nogil
    cdef double solve(
        self, const double* columns, Py_ssize_t n, const double* x, const double* residuals,
        const double* constraint_values, double radius
    ) noexcept nogil
    cdef bint advance(self) noexcept nogil
    cdef void restart_if_interrupted(self) noexcept nogil
    cdef bint is_jump(self) noexcept nogil
    cdef bint take_goal(self) noexcept nogil
    cdef bint correct(self) noexcept nogil
    cdef bint project(self) noexcept nogil
    cdef bint solve_linear(self) noexcept nogil
    cdef bint confirm(self) noexcept nogil
    cdef void resize(self, double gain) noexcept nogil
    cdef void move_to_goal(self) noexcept nogil
    cdef bint judge_goal(self) noexcept nogil
    cdef void measure_columns(self) noexcept nogil
    cdef void plan_step(self) noexcept nogil
    cdef void come_to_rest(self) noexcept nogil
    cdef double behind(self) noexcept nogil

    cdef inline double* residuals_of(self, Py_ssize_t i) noexcept nogil:
        return self.vector_of(i)

    cdef inline double* column(self, Py_ssize_t i) noexcept nogil:
        return self.columns + i * self.residual_stride

    cdef inline double penalty(self, const double* values, const double* step) noexcept nogil:
        return self.constraints.penalty(values, step) if self.n_constraints else 0

    cdef inline bint is_outside(self) noexcept nogil:
        return self.n_constraints > 0 and self.violation > 0

    cdef inline double norm(self, const double* row) noexcept nogil:
        return sqrt(self.kernels.dot(row, row, self.residual_stride))

    cdef inline Py_ssize_t first_probed(self) noexcept nogil:
        return 0 if self.lacks_linear_columns else self.linearity.n_linear
