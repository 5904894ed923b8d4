cimport cython
from libc.math cimport INFINITY

from ..base.box cimport Box
from ..base.component cimport Component
from ..base.kernels cimport by_rows, dp_kernels


@cython.final
cdef class Projection(Component):
    cdef const dp_kernels* kernels
    cdef Py_ssize_t dim, stride, n_planes
    cdef double least_angle   # a normal closer than this to the active ones depends on them
    # The half-spaces come in opposite pairs.
    cdef double* normals      # a row of length 1, or 0, for each half-space: normal . z <= limit
    cdef double* limits
    cdef double* multipliers  # of the last solution
    cdef Py_ssize_t* broken   # the pairs that the last scan found broken
    cdef double* excesses     # and by how much

    cdef Py_ssize_t n_active
    cdef Py_ssize_t* active
    cdef double* basis        # orthonormal rows that span the active normals
    cdef double* triangle     # row k: the k-th active normal in that basis
    cdef double* shares       # of each active normal, in the one that enters
    # If set, the first n_active + 1 planes in `active` have no common point: their normals,
    # weighted by -shares, add up to 0.
    cdef bint has_conflict

    # Moves z to the nearest point in all half-spaces. Returns False if it finds none.
    cdef bint solve(self, double* z) noexcept nogil
    # Of the pair that begins at i, the plane that z is farther beyond; with 0 if one is active.
    cdef Py_ssize_t most_broken(self, const double* z, Py_ssize_t i, double* excess) noexcept nogil
    cdef bint enter(self, double* z, Py_ssize_t plane) noexcept nogil
    cdef double split(self, Py_ssize_t plane) noexcept nogil
    cdef void activate(self, Py_ssize_t plane, double rest) noexcept nogil
    cdef void drop(self, Py_ssize_t position) noexcept nogil


# What is known of a constraint or a variable. The first two say which of its half-spaces is
# held as an equality: for a constraint always the upper one.
cdef enum:
    AT_UPPER, AT_LOWER
    UNKNOWN
    REDUNDANT  # it holds wherever those do
    SLACK      # it seemed redundant, but was not


@cython.final
cdef class ImplicitEqualities(Component):
    # Gradients and distances are in widths of the searcher's scaling box.
    cdef Box box
    cdef const dp_kernels* kernels
    cdef Py_ssize_t n_constraints
    cdef const double* inverse_width  # the searcher's
    cdef const double* gradients      # the subproblem's
    cdef const double* tolerances     # likewise
    cdef Py_ssize_t* roles            # for each constraint value, then each variable

    cdef Projection projection
    cdef double* slopes               # the length of each gradient
    cdef double* work

    cdef void reset(self) noexcept nogil
    # Brings the roles up to date, given the gradients' relative error. Returns whether it has
    # found new implicit equalities.
    cdef bint update(self, const double* x, const double* constraints, double error) noexcept nogil
    cdef void set_normals(self) noexcept nogil
    cdef void drop_if_refuted(self, const double* x, const double* constraints) noexcept nogil
    cdef void set_limits(self, const double* x, const double* constraints) noexcept nogil
    cdef bint read_conflict(self, const double* x, double distance) noexcept nogil
    # How far from 0 a constraint value at x may be by rounding alone.
    cdef double rounding(self, Py_ssize_t k, const double* x) noexcept nogil
    # The one variable that a constraint depends on, or -1.
    cdef Py_ssize_t sole_variable(self, Py_ssize_t k) noexcept nogil
    # Whether some implicit equality depends on several variables.
    cdef bint couples_variables(self) noexcept nogil
    # Corrects a step, so that a variable which is held alone lands exactly on its value.
    cdef void land(self, double* step, const double* x, const double* constraints) noexcept nogil
    # Whether the constraint values are within rounding of 0 if implicit equalities, and else
    # feasible.
    cdef bint are_met(self, const double* x, const double* constraints) noexcept nogil
    # Whether the implicit equalities have a common point, but for the last bits of their terms.
    cdef bint are_consistent(self, const double* x, const double* constraints) noexcept nogil

    cdef inline bint includes(self, Py_ssize_t k) noexcept nogil:
        return self.roles[k] != UNKNOWN and self.roles[k] != SLACK

    cdef inline void hold(self, double* limits, Py_ssize_t k) noexcept nogil:
        # Change the limits of two opposite half-spaces as the role demands.
        if self.roles[k] == REDUNDANT:
            limits[2 * k] = limits[2 * k + 1] = INFINITY
        elif self.roles[k] == AT_UPPER:
            limits[2 * k + 1] = -limits[2 * k]
        elif self.roles[k] == AT_LOWER:
            limits[2 * k] = -limits[2 * k + 1]


@cython.final
cdef class Subproblem(Component):
    # Steps and gradients are in widths of the searcher's scaling box.
    cdef Box box
    cdef const double* inverse_width  # the searcher's
    cdef const dp_kernels* kernels
    cdef Py_ssize_t n_constraints
    cdef double* tolerances    # above 0 for an equality
    cdef double* gradients     # a row for each constraint value, then the objective's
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
        self, double* step, const double* x, const double* constraints, double margin,
        double pull
    ) noexcept nogil
    cdef void set_limits(
        self, const double* x, const double* constraints, double margin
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
