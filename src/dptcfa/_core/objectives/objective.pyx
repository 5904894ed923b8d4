"""The kinds of objective that the compiled loop can call."""

cimport cython
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_Check
from cpython.pycapsule cimport (
    PyCapsule_CheckExact, PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer,
)
from cpython.ref cimport PyObject
from libc.math cimport NAN, isfinite
from libc.stdint cimport uint64_t, uintptr_t
from libc.string cimport memcpy

from ..base.component cimport (
    Component, array_to_row, array_to_rows, refill, row_to_array, rows_to_array,
)
from ..base.kernels cimport DP_N_FUNCTIONS, dp_function, dp_mix, dp_unit, find_kernels, padded

from .records import Records, Task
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

    cdef int evaluate_with_vector(
        self, const double* x, Py_ssize_t dim, double* out, Py_ssize_t n_wanted, double* value
    ) except -1 nogil:
        with gil:
            raise TypeError("this objective has neither residuals nor a gradient")

    def evaluate_rows(self, points, uint64_t first_seed=0):
        """Return the values at the rows of `points`. Safe in several threads at once."""
        records, error = self.try_task(Task(points, first_seed), bytes(1))
        if error is not None:
            raise error
        return records.values

    def try_task(self, task, halt):
        """Return the records of the first rows, and the exception that the next raised, or None.

        Another thread can end this after the current row, by setting the first byte of `halt`.
        """
        cdef Component owner = Component()
        cdef Py_ssize_t n_rows, dim, n_done = 0
        cdef uint64_t first_seed = task.first_seed
        points = task.points
        n_rows, dim = points.shape
        cdef Py_ssize_t stride = padded(dim)
        cdef double* rows = owner.new_reals(n_rows * stride)
        cdef double* values = owner.new_reals(n_rows)
        cdef Py_ssize_t n_with = task.n_with_vectors, width = task.vector_size
        cdef double* vectors = owner.new_reals(n_with * width)
        cdef const char* flag = halt
        error = None
        array_to_rows(points, rows, n_rows, dim, stride)
        try:
            with nogil:
                while n_done < n_rows and not (<const shared_byte*> flag)[0]:
                    if n_done < n_with:
                        self.evaluate_with_vector(
                            rows + n_done * stride, dim, vectors + n_done * width, width,
                            values + n_done,
                        )
                    else:
                        self.evaluate(
                            rows + n_done * stride, dim, first_seed + n_done, values + n_done
                        )
                    n_done += 1
        except BaseException as raised:
            error = raised
        found = rows_to_array(vectors, min(n_with, n_done), width, width) if n_with else ()
        return Records(row_to_array(values, n_done), found), error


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


# Objectives that are somebody else's machine code, called through an address. None of them changes
# after it is made, so any number of threads may call one. None is `is_brief`: a function that has
# been quick so far may take seconds at the next point, and Ctrl-C must be seen.
ctypedef double (*plain_function)(int, double*) noexcept nogil
ctypedef double (*function_with_data)(int, double*, void*) noexcept nogil
ctypedef int (*raising_function)(Py_ssize_t, const double*, void*, double*) except -1 nogil


cdef class ForeignObjective(Objective):
    cdef uintptr_t address
    cdef void* data
    cdef object owners  # whatever keeps the code and the data alive

    def __cinit__(self, uintptr_t address, uintptr_t data, owners):
        if address == 0:
            raise ValueError("the objective is a null function pointer")
        self.address = address
        self.data = <void*> data
        self.owners = owners
        self.may_write = True


@cython.final
cdef class PlainPointer(ForeignObjective):
    """double f(int n, double *x)"""

    cdef int evaluate(
        self, double* x, Py_ssize_t dim, uint64_t noise_seed, double* value
    ) except -1 nogil:
        value[0] = (<plain_function> self.address)(<int> dim, x)
        return 0


@cython.final
cdef class PointerWithData(ForeignObjective):
    """double f(int n, double *x, void *data)"""

    cdef int evaluate(
        self, double* x, Py_ssize_t dim, uint64_t noise_seed, double* value
    ) except -1 nogil:
        value[0] = (<function_with_data> self.address)(<int> dim, x, self.data)
        return 0


@cython.final
cdef class RaisingPointer(ForeignObjective):
    """int f(ssize_t n, const double *x, void *data, double *value); -1 with an exception set."""

    def __cinit__(self):
        self.may_write = False

    cdef int evaluate(
        self, double* x, Py_ssize_t dim, uint64_t noise_seed, double* value
    ) except -1 nogil:
        return (<raising_function> self.address)(dim, x, self.data, value)


def is_capsule(candidate):
    return PyCapsule_CheckExact(candidate)


def open_capsule(capsule):
    """Return a capsule's name, pointer and context."""
    cdef const char* name = PyCapsule_GetName(capsule)
    return (
        "" if name == NULL else name.decode(errors="replace"),
        <uintptr_t> PyCapsule_GetPointer(capsule, name),
        <uintptr_t> PyCapsule_GetContext(capsule),
    )


@cython.final
cdef class Formula(Objective):
    """One of the compiled test functions, as an objective.

    Function `number` of x - shift. Nothing in it changes, so threads can share it.
    """

    cdef Component memory
    cdef dp_function function
    cdef double* shift
    cdef Py_ssize_t number, dim
    cdef bint is_noisy

    def __cinit__(self, Py_ssize_t number, shift, bint is_noisy, str path=None):
        self.dim = len(shift)
        if not 1 <= number <= DP_N_FUNCTIONS or self.dim < 1:
            raise ValueError(f"there is no function {number} of {self.dim} variables")
        self.number = number
        self.function = find_kernels(path).functions[number - 1]
        self.is_noisy = is_noisy
        self.is_brief = True
        self.memory = Component()
        self.shift = self.memory.new_reals(padded(self.dim))
        array_to_row(shift, self.shift, self.dim)

    def __reduce__(self):
        return Formula, (self.number, row_to_array(self.shift, self.dim), self.is_noisy)

    cdef int evaluate(
        self, double* x, Py_ssize_t dim, uint64_t noise_seed, double* value
    ) except -1 nogil:
        if dim != self.dim:
            return self.refuse(dim)
        value[0] = self.function(x, self.shift, dim)
        if self.is_noisy:
            value[0] += dp_unit(dp_mix(dp_mix(noise_seed)))
        return 0

    cdef int refuse(self, Py_ssize_t dim) except -1 with gil:
        raise ValueError(f"the function takes {self.dim} variables, not {dim}")

    def value_at(self, x, uint64_t noise_seed):
        """Return the value at one point, or NaN unless the point is finite.

        The point joins the seed, so that copies sent to other processes draw different noise.
        """
        cdef Component owner = Component()
        cdef double* row = owner.new_reals(padded(self.dim))
        cdef double value = NAN
        cdef uint64_t bits = 0
        cdef Py_ssize_t j
        array_to_row(x, row, self.dim)
        for j in range(self.dim):
            if not isfinite(row[j]):
                return value
            if self.is_noisy:
                memcpy(&bits, row + j, sizeof(double))
                noise_seed = dp_mix(noise_seed) ^ bits
        self.evaluate(row, self.dim, noise_seed, &value)
        return value
