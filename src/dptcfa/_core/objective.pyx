"""The kinds of objective that the compiled loop can call."""

cimport cython
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_Check

from .arrays cimport array_to_rows, row_to_array
from .component cimport Component
from .kernels cimport padded

from .._values import as_value


cdef class Objective:
    cdef int evaluate(
        self, double* x, Py_ssize_t dim, uint64_t ticket, double* value
    ) except -1 nogil:
        with gil:
            raise NotImplementedError

    def evaluate_rows(self, points, uint64_t first_ticket=0):
        """Return the values at the rows of `points`. Safe in several threads at once."""
        cdef Component owner = Component()
        cdef Py_ssize_t i, n_rows, dim
        n_rows, dim = points.shape
        cdef Py_ssize_t stride = padded(dim)
        cdef double* rows = owner.new_reals(n_rows * stride)
        cdef double* values = owner.new_reals(n_rows)
        array_to_rows(points, rows, n_rows, dim, stride)
        with nogil:
            for i in range(n_rows):
                self.evaluate(rows + i * stride, dim, first_ticket + i, values + i)
        return row_to_array(values, n_rows)


@cython.final
cdef class PythonObjective(Objective):
    """Calls fun(x, *args) with a new array each time, which the function may change or keep."""

    cdef object fun
    cdef tuple args

    def __cinit__(self, fun, tuple args not None):
        self.fun = fun
        self.args = args
        self.needs_gil = True

    cdef int evaluate(
        self, double* x, Py_ssize_t dim, uint64_t ticket, double* value
    ) except -1 nogil:
        with gil:
            if self.args:
                returned = self.fun(row_to_array(x, dim), *self.args)
            else:
                returned = self.fun(row_to_array(x, dim))
            if PyFloat_Check(returned):
                value[0] = PyFloat_AS_DOUBLE(returned)
            else:
                value[0] = as_value(returned)
        return 0
