"""The kinds of objective that the compiled loop can call."""

cimport cython
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_Check
from cpython.ref cimport PyObject

from ..base.arrays cimport array_to_rows, refill, row_to_array
from ..base.component cimport Component
from ..base.kernels cimport padded

from .values import as_value


cdef extern from *:
    """
    #ifdef Py_GIL_DISABLED
    #define HAS_GIL 0
    #else
    #define HAS_GIL 1
    #endif
    """
    const bint HAS_GIL
    ctypedef char shared_byte "volatile char"


cdef class Objective:
    cdef int evaluate(
        self, double* x, Py_ssize_t dim, uint64_t noise_seed, double* value
    ) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int evaluate_misfits(
        self, const double* x, Py_ssize_t dim, double* out, Py_ssize_t n_wanted, double* value
    ) except -1 nogil:
        with gil:
            raise TypeError("this objective has no residuals")

    def evaluate_rows(self, points, uint64_t first_seed=0):
        """Return the values at the rows of `points`. Safe in several threads at once."""
        values, error = self.try_rows(points, first_seed, bytes(1))
        if error is not None:
            raise error
        return values

    def try_rows(self, points, uint64_t first_seed, halt):
        """Return the values at the first rows, and the exception that the next raised, or None.

        Another thread can end this after the current row, by setting the first byte of `halt`.
        """
        cdef Component owner = Component()
        cdef Py_ssize_t n_rows, dim, n_done = 0
        n_rows, dim = points.shape
        cdef Py_ssize_t stride = padded(dim)
        cdef double* rows = owner.new_reals(n_rows * stride)
        cdef double* values = owner.new_reals(n_rows)
        cdef const char* flag = halt
        array_to_rows(points, rows, n_rows, dim, stride)
        try:
            with nogil:
                while n_done < n_rows and not (<const shared_byte*> flag)[0]:
                    self.evaluate(
                        rows + n_done * stride, dim, first_seed + n_done, values + n_done
                    )
                    n_done += 1
        except BaseException as error:
            return row_to_array(values, n_done), error
        return row_to_array(values, n_done), None


@cython.final
cdef class PythonObjective(Objective):
    """Calls fun(x, *args) with an array of its own, which the function may change or keep."""

    cdef object fun
    cdef tuple args
    cdef object spare  # the last call's array, which saves making one if nobody has kept it

    def __cinit__(self, fun, tuple args not None):
        self.fun = fun
        self.args = args
        self.needs_gil = True

    cdef int evaluate(
        self, double* x, Py_ssize_t dim, uint64_t noise_seed, double* value
    ) except -1 nogil:
        with gil:
            point = None
            if HAS_GIL:  # without one, another thread could take the same spare
                point, self.spare = self.spare, None
            if not refill(<PyObject*> point, x, dim):
                point = row_to_array(x, dim)
            returned = self.fun(point, *self.args) if self.args else self.fun(point)
            if HAS_GIL:
                self.spare = point
            if PyFloat_Check(returned):
                value[0] = PyFloat_AS_DOUBLE(returned)
            else:
                value[0] = as_value(returned)
        return 0
