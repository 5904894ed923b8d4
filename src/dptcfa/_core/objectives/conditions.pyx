"""The user's constraints, in forms that the compiled loop can call."""

cimport cython
cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_Check
from libc.stdint cimport uintptr_t
from libc.string cimport memcpy

from ..base.component cimport array_to_row, array_to_rows, is_plain, row_to_array, rows_to_array


cnp.import_array()


# Compiled code passes its array to `receive` while that still lives.
cdef struct Sink:
    void (*receive)(Sink*, const double*, Py_ssize_t) noexcept nogil
    double* out
    Py_ssize_t size, count


ctypedef int (*sinking_function)(Py_ssize_t, const double*, void*, Sink*) except -1 nogil


cdef void receive(Sink* sink, const double* values, Py_ssize_t count) noexcept nogil:
    sink.count = count
    if count == sink.size:
        memcpy(sink.out, values, count * sizeof(double))


cdef class Condition:
    cdef Py_ssize_t size  # how many values it has

    cdef int write(self, const double* x, Py_ssize_t dim, double* out) except -1 nogil:
        with gil:
            raise NotImplementedError


@cython.final
cdef class Linear(Condition):
    """A x. A BLAS product would round differently from one processor to the next."""

    cdef Component memory
    cdef double* matrix
    cdef Py_ssize_t dim

    def __cinit__(self, matrix):
        self.size, self.dim = matrix.shape
        self.memory = Component()
        self.matrix = self.memory.new_reals(self.size * self.dim)
        array_to_rows(matrix, self.matrix, self.size, self.dim, self.dim)

    def __reduce__(self):
        return Linear, (self.to_array(),)

    def to_array(self):
        return rows_to_array(self.matrix, self.size, self.dim, self.dim)

    def __call__(self, x):
        cdef Component owner = Component()
        cdef double* point = owner.new_reals(self.dim + self.size)
        array_to_row(x, point, self.dim)
        self.write(point, self.dim, point + self.dim)
        return row_to_array(point + self.dim, self.size)

    cdef int write(self, const double* x, Py_ssize_t dim, double* out) except -1 nogil:
        cdef Py_ssize_t i, j
        cdef double a, b, c, d
        cdef const double* row
        for i in range(self.size):
            row = self.matrix + i * dim
            a = b = c = d = 0
            for j in range(0, dim - 3, 4):
                a += row[j] * x[j]
                b += row[j + 1] * x[j + 1]
                c += row[j + 2] * x[j + 2]
                d += row[j + 3] * x[j + 3]
            for j in range(dim - dim % 4, dim):
                a += row[j] * x[j]
            out[i] = (a + b) + (c + d)
        return 0


@cython.final
cdef class Identity(Condition):
    def __cinit__(self, Py_ssize_t dim):
        self.size = dim

    cdef int write(self, const double* x, Py_ssize_t dim, double* out) except -1 nogil:
        memcpy(out, x, self.size * sizeof(double))
        return 0


@cython.final
cdef class PythonCondition(Condition):
    """`read` turns any unusual return into an array, or raises."""

    cdef object fun, read
    cdef tuple args

    def __cinit__(self, Py_ssize_t size, fun, tuple args not None, read):
        self.size, self.fun, self.args, self.read = size, fun, args, read

    cdef int write(self, const double* x, Py_ssize_t dim, double* out) except -1 nogil:
        with gil:
            point = row_to_array(x, dim)
            returned = self.fun(point, *self.args) if self.args else self.fun(point)
            if self.size == 1 and PyFloat_Check(returned):
                out[0] = PyFloat_AS_DOUBLE(returned)
            elif is_plain(returned) and cnp.PyArray_SIZE(returned) == self.size:
                memcpy(out, cnp.PyArray_DATA(returned), self.size * sizeof(double))
            else:
                array_to_row(self.read(returned), out, self.size)
        return 0


@cython.final
cdef class CompiledCondition(Condition):
    """`confirm` raises for a wrong number of values."""

    cdef uintptr_t address, data
    cdef object owners, confirm

    def __cinit__(self, Py_ssize_t size, uintptr_t address, uintptr_t data, owners, confirm):
        self.size, self.address, self.data = size, address, data
        self.owners, self.confirm = owners, confirm

    cdef int write(self, const double* x, Py_ssize_t dim, double* out) except -1 nogil:
        cdef Sink sink = Sink(receive, out, self.size, 0)
        (<sinking_function> self.address)(dim, x, <void*> self.data, &sink)
        if sink.count != self.size:
            with gil:
                self.confirm(sink.count)
        return 0


@cython.final
cdef class Conditions(Component):
    def __cinit__(self, tuple parts not None, Py_ssize_t dim, sources, offsets, signs, tolerances):
        cdef Py_ssize_t k, n_values = 0, n = len(sources)
        cdef Condition part
        self.owned, self.n_parts, self.n_constraints, self.dim = parts, len(parts), n, dim
        self.parts = <PyObject**> self.allocate(self.n_parts, sizeof(PyObject*))
        for k, part in enumerate(parts):
            self.parts[k] = <PyObject*> part
            n_values += part.size
        self.is_brief = all([isinstance(part, (Linear, Identity)) for part in parts])
        self.is_brief &= n_values * dim < 100_000
        self.values = self.new_reals(n_values)
        self.sources = self.new_indices(n)
        for k in range(n):
            self.sources[k] = sources[k]
            if not 0 <= self.sources[k] < n_values:
                raise IndexError(f"there is no value {self.sources[k]}")
        self.offsets = self.new_reals(4 * n)
        self.signs, self.tolerances = self.offsets + n, self.offsets + 2 * n
        self.constraints = self.offsets + 3 * n
        array_to_rows((offsets, signs, tolerances), self.offsets, 3, n, n)

    cdef int evaluate(self, const double* x) except -1 nogil:
        cdef Py_ssize_t k
        cdef double* out = self.values
        for k in range(self.n_parts):
            (<Condition> self.parts[k]).write(x, self.dim, out)
            out += (<Condition> self.parts[k]).size
        for k in range(self.n_constraints):
            self.constraints[k] = (self.values[self.sources[k]] - self.offsets[k]) * self.signs[k]
        return 0
