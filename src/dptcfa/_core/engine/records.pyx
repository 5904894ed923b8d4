"""What passes between a run and whoever evaluates for it: proposals out, and records back.

A proposal's identity is the number of proposals that the run made before it.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt


cdef Excess measure(const double* values, const double* tolerances, Py_ssize_t n) noexcept nogil:
    cdef Excess excess = Excess(0, 0, 0)
    cdef double violation, beyond
    cdef Py_ssize_t k
    for k in range(n):
        violation = fabs(values[k]) if tolerances[k] > 0 else values[k]
        if not violation < INFINITY:
            return Excess(INFINITY, INFINITY, INFINITY)
        beyond = max(violation - tolerances[k], 0)
        excess.norm += beyond * beyond
        excess.largest = max(excess.largest, beyond)
        excess.maxcv = max(excess.maxcv, violation)
    # The squares of tiny excesses underflow.
    excess.norm = max(sqrt(excess.norm), excess.largest)
    return excess


@cython.final
cdef class Proposals:
    def __cinit__(self, Py_ssize_t first_id, points, constraint_values=None, n_with_residuals=0):
        self.first_id = first_id
        self.points = points
        self.constraint_values = constraint_values
        self.n_with_residuals = n_with_residuals

    def answer(self, Py_ssize_t row, values, constraints, residuals=()):
        """Return the records of the points from `row` on, with the constraints evaluated there."""
        cdef Py_ssize_t count = len(values)
        points = self.points if count == len(self.points) else self.points[row:row + count]
        if self.constraint_values is not None:
            constraint_values = self.constraint_values[row:row + count]
        else:
            constraint_values = None if constraints is None else constraints.evaluate(points)
        return Records(self.first_id + row, points, values, constraint_values, residuals)


@cython.final
cdef class Records:
    def __cinit__(self, Py_ssize_t first_id, points, values, constraint_values, residuals=()):
        self.first_id = first_id
        self.points = points
        self.values = values
        self.residuals = residuals
        self.constraint_values = constraint_values
