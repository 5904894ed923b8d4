"""What passes between a run and whoever evaluates for it: proposals out, and records back.

A proposal's identity is the number of proposals that the run made before it.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt


cdef Excess measure(const double* residuals, const double* tolerances, Py_ssize_t n) noexcept nogil:
    cdef Excess excess = Excess(0, 0, 0)
    cdef double violation, beyond
    cdef Py_ssize_t k
    for k in range(n):
        violation = fabs(residuals[k]) if tolerances[k] > 0 else residuals[k]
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
    def __cinit__(self, Py_ssize_t first_id, points, residuals=None, n_with_misfits=0):
        self.first_id = first_id
        self.points = points
        self.residuals = residuals
        self.n_with_misfits = n_with_misfits

    def answer(self, Py_ssize_t row, values, constraints, misfits=()):
        """Return the records of the points from `row` on, with the constraints evaluated there."""
        cdef Py_ssize_t count = len(values)
        points = self.points if count == len(self.points) else self.points[row:row + count]
        if self.residuals is not None:
            residuals = self.residuals[row:row + count]
        else:
            residuals = None if constraints is None else constraints.residuals(points)
        return Records(self.first_id + row, points, values, residuals, misfits)


@cython.final
cdef class Records:
    def __cinit__(self, Py_ssize_t first_id, points, values, residuals, misfits=()):
        self.first_id = first_id
        self.points = points
        self.values = values
        self.misfits = misfits
        self.residuals = residuals
