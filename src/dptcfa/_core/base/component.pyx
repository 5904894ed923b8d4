"""What all stateful parts share: owned memory, saved state, and copies to and from NumPy."""

cimport numpy as cnp
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.mem cimport PyMem_RawCalloc, PyMem_RawFree, PyMem_RawMalloc
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

import numpy as np


cdef extern from *:
    """
    /* Slack would hide small overruns from AddressSanitizer. */
    #ifdef DPTCFA_SANITIZE
    #define DP_ALIGNMENT 8
    #define DP_SPARE_BYTES 0
    #else
    #define DP_ALIGNMENT 64
    #define DP_SPARE_BYTES 768
    #endif
    """
    const size_t DP_ALIGNMENT
    const size_t DP_SPARE_BYTES  # after a block's first array, for small ones that follow


cdef class Component:
    """A part of a run. Its sizes come from its constructor alone, never from restored state."""

    cdef void* allocate(self, Py_ssize_t count, size_t item_size) except NULL:
        cdef void** block = NULL
        cdef bint is_possible = 0 <= count <= PY_SSIZE_T_MAX // 64
        cdef size_t n_bytes = (count * item_size + DP_ALIGNMENT - 1) & ~(DP_ALIGNMENT - 1)
        # The system zeroes a large block as it is used, which does not hold up Ctrl-C.
        cdef bint is_large = n_bytes > 1 << 22
        if not (is_possible and 0 < n_bytes <= self.n_spare_bytes):
            if is_possible and is_large:
                block = <void**> PyMem_RawCalloc(DP_ALIGNMENT + n_bytes + DP_SPARE_BYTES, 1)
            elif is_possible:
                block = <void**> PyMem_RawMalloc(DP_ALIGNMENT + n_bytes + DP_SPARE_BYTES)
            if block == NULL:
                raise MemoryError(f"cannot allocate {count} items of {item_size} bytes")
            block[0] = self.last_block
            self.last_block = block
            self.spare_room = <char*> ((<size_t> block + DP_ALIGNMENT) & ~(DP_ALIGNMENT - 1))
            self.n_spare_bytes = n_bytes + DP_SPARE_BYTES
        self.spare_room += n_bytes
        self.n_spare_bytes -= n_bytes
        return memset(self.spare_room - n_bytes, 0, 0 if is_large else n_bytes)

    cdef double* new_reals(self, Py_ssize_t count) except NULL:
        return <double*> self.allocate(count, sizeof(double))

    cdef Py_ssize_t* new_indices(self, Py_ssize_t count) except NULL:
        return <Py_ssize_t*> self.allocate(count, sizeof(Py_ssize_t))

    def __dealloc__(self):
        cdef void* block
        while self.last_block != NULL:
            block = self.last_block
            self.last_block = (<void**> block)[0]
            PyMem_RawFree(block)

    cdef int describe(self, State state) except -1:
        return 0

    def save(self, str prefix not None):
        """Return copies of the state, as flat arrays whose names begin with `prefix`."""
        cdef dict arrays = {}
        self.describe(State(arrays, prefix, is_restoring=False))
        return arrays

    def restore(self, dict arrays not None, str prefix not None):
        """Take back what `save` gave. After a ValueError the component must not be used."""
        self.describe(State(arrays, prefix, is_restoring=True))


cdef class State:
    """Copies named fields to a dictionary of arrays, or checks them and copies them back."""

    def __cinit__(self, dict arrays not None, str prefix not None, bint is_restoring):
        self.arrays = arrays
        self.prefix = prefix
        self.is_restoring = is_restoring

    cdef object stored(self, str name, str dtype, Py_ssize_t count):
        array = self.arrays.get(self.prefix + name)
        self.require(
            isinstance(array, np.ndarray) and array.dtype == dtype and array.shape == (count,), name
        )
        return array

    cdef int raw(self, str name, str dtype, void* data, Py_ssize_t count) except -1:
        cdef bytes content
        if self.is_restoring:
            content = self.stored(name, dtype, count).tobytes()
            self.require(len(content) == 8 * count, name)
            memcpy(data, PyBytes_AS_STRING(content), 8 * count)
        else:
            content = PyBytes_FromStringAndSize(<char*> data, 8 * count)
            self.arrays[self.prefix + name] = np.frombuffer(content, dtype)
        return 0

    cdef int reals(self, str name, double* data, Py_ssize_t count=1) except -1:
        return self.raw(name, "f8", data, count)

    cdef int words(self, str name, uint64_t* data, Py_ssize_t count=1) except -1:
        return self.raw(name, "u8", data, count)

    cdef int indices(self, str name, Py_ssize_t* data, Py_ssize_t count, object limit) except -1:
        cdef Py_ssize_t i
        if not self.is_restoring:
            self.arrays[self.prefix + name] = np.array([data[i] for i in range(count)], "i8")
            return 0
        cdef list values = self.stored(name, "i8", count).tolist()
        for i in range(count):
            self.require(0 <= values[i] < limit, name)
            data[i] = values[i]
        return 0

    cdef int count(self, str name, Py_ssize_t* value, object highest=None) except -1:
        # The default leaves room to count on without overflow.
        return self.indices(name, value, 1, PY_SSIZE_T_MAX // 2 if highest is None else highest + 1)

    cdef int flag(self, str name, bint* value) except -1:
        cdef Py_ssize_t number = value[0] != 0
        self.count(name, &number, 1)
        value[0] = number
        return 0

    cdef int part(self, str name, Component component) except -1:
        return component.describe(State(self.arrays, f"{self.prefix}{name}.", self.is_restoring))

    cdef int require(self, bint condition, str name) except -1:
        if self.is_restoring and not condition:
            raise ValueError(f"the stored state has no valid {self.prefix + name!r}")
        return 0


# The border between NumPy's arrays and the padded rows that the kernels work on.
cnp.import_array()


cdef extern from *:
    """
    static int is_untouched(PyObject *object, npy_intp dim) {
        PyArrayObject *array = (PyArrayObject *)object;
        return Py_REFCNT(object) == 1 && PyArray_CheckExact(object)
            && PyArray_NDIM(array) == 1 && PyArray_DIM(array, 0) == dim
            && PyArray_TYPE(array) == NPY_DOUBLE && PyArray_ISCARRAY(array)
            && PyArray_CHKFLAGS(array, NPY_ARRAY_OWNDATA)
            && !((PyArrayObject_fields *)array)->weakreflist;
    }
    """
    bint is_untouched(PyObject* array, Py_ssize_t dim)


cdef object rows_to_array(const double* rows, Py_ssize_t n_rows, Py_ssize_t dim, Py_ssize_t stride):
    cdef cnp.npy_intp[2] shape = [n_rows, dim]
    cdef cnp.ndarray array = cnp.PyArray_SimpleNew(2, shape, cnp.NPY_DOUBLE)
    cdef double* data = <double*> cnp.PyArray_DATA(array)
    cdef Py_ssize_t i
    for i in range(n_rows):
        memcpy(data + i * dim, rows + i * stride, dim * sizeof(double))
    return array


cdef object row_to_array(const double* row, Py_ssize_t dim):
    cdef cnp.npy_intp length = dim
    array = cnp.PyArray_SimpleNew(1, &length, cnp.NPY_DOUBLE)
    memcpy(cnp.PyArray_DATA(<cnp.ndarray> array), row, dim * sizeof(double))
    return array


def are_finite(given):
    """Whether it is an ndarray of doubles in C order, all of them finite."""
    if not is_plain(given):
        return False
    cdef const double* numbers = <const double*> cnp.PyArray_DATA(given)
    cdef Py_ssize_t i
    for i in range(cnp.PyArray_SIZE(given)):
        if not -INFINITY < numbers[i] < INFINITY:
            return False
    return True


def plain_difference(one, other):
    """Subtract two equally long rows of doubles, far sooner than NumPy. Else return None."""
    if not (is_plain(one) and is_plain(other) and is_row(other, cnp.PyArray_SIZE(one))):
        return None
    cdef Py_ssize_t i, count = cnp.PyArray_SIZE(one)
    if not is_row(one, count):
        return None
    difference = row_to_array(<const double*> cnp.PyArray_DATA(one), count)
    for i in range(count):
        (<double*> cnp.PyArray_DATA(difference))[i] -= (<const double*> cnp.PyArray_DATA(other))[i]
    return difference


def plain_pairs(given):
    """Return a list of (low, high) tuples of plain numbers as rows, or None for anything else."""
    if type(given) is not list or not given:
        return None
    cdef cnp.npy_intp[2] shape = [len(given), 2]
    cdef cnp.ndarray array = cnp.PyArray_SimpleNew(2, shape, cnp.NPY_DOUBLE)
    cdef double* ends = <double*> cnp.PyArray_DATA(array)
    cdef Py_ssize_t i
    for i in range(2 * shape[0]):
        pair = (<list> given)[i // 2]
        if type(pair) is not tuple or len(<tuple> pair) != 2:
            return None
        end = (<tuple> pair)[i % 2]
        if not (end is None or type(end) is float or type(end) is int and abs(end) < 1e300):
            return None
        ends[i] = (INFINITY if i % 2 else -INFINITY) if end is None else end
    return array


cdef bint refill(PyObject* array, const double* row, Py_ssize_t dim) noexcept:
    if not is_untouched(array, dim):
        return False
    memcpy(cnp.PyArray_DATA(<cnp.ndarray> array), row, dim * sizeof(double))
    return True


cdef bint is_plain(object array) noexcept:
    return (
        cnp.PyArray_CheckExact(array)
        and cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISCARRAY_RO(array)
    )


cdef bint is_row(object array, Py_ssize_t dim) noexcept:
    """Whether it holds so many of this machine's doubles, however far apart."""
    return (
        cnp.PyArray_CheckExact(array)
        and cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISNOTSWAPPED(array)
        and cnp.PyArray_NDIM(array) == 1
        and cnp.PyArray_DIM(array, 0) == dim
    )


cdef cnp.ndarray of_shape(object array, tuple shape):
    doubles = cnp.PyArray_FROM_OTF(array, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
    if doubles.shape != shape:
        raise ValueError(f"expected an array of shape {shape}, got {doubles.shape}")
    return doubles


cdef int array_to_rows(
    object array, double* rows, Py_ssize_t n_rows, Py_ssize_t dim, Py_ssize_t stride
) except -1:
    cdef cnp.ndarray doubles = of_shape(array, (n_rows, dim))
    cdef const double* data = <const double*> cnp.PyArray_DATA(doubles)
    cdef Py_ssize_t i
    for i in range(n_rows):
        memcpy(rows + i * stride, data + i * dim, dim * sizeof(double))
    return 0


cdef int array_to_row(object array, double* row, Py_ssize_t dim) except -1:
    cdef cnp.ndarray doubles = array if is_row(array, dim) else of_shape(array, (dim,))
    cdef Py_ssize_t j, step = cnp.PyArray_STRIDE(doubles, 0)
    for j in range(dim):
        memcpy(row + j, cnp.PyArray_BYTES(doubles) + j * step, sizeof(double))
    return 0
