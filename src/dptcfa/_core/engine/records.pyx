"""What passes between a run and whoever evaluates for it: proposals out, and records back.

A proposal's identity is the number of proposals that the run made before it.
"""

cimport cython


@cython.final
cdef class Proposals:
    def __cinit__(self, Py_ssize_t first_id, points):
        self.first_id = first_id
        self.points = points

    def answer(self, Py_ssize_t row, values, constraints):
        """Return the records of the points from `row` on, with the constraints evaluated there."""
        cdef Py_ssize_t count = len(values)
        points = self.points if count == len(self.points) else self.points[row:row + count]
        residuals = None if constraints is None else constraints.residuals(points)
        return Records(self.first_id + row, points, values, residuals)


@cython.final
cdef class Records:
    def __cinit__(self, Py_ssize_t first_id, points, values, residuals):
        self.first_id = first_id
        self.points = points
        self.values = values
        self.residuals = residuals
