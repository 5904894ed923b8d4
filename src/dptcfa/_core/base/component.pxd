from cpython.ref cimport PyObject
from libc.stdint cimport uint64_t


cdef class State


cdef class Component:
    cdef void* last_block  # each block begins with the address of the one before
    cdef char* spare_room  # in that block
    cdef size_t n_spare_bytes

    # Zeroed and aligned for the kernels; freed with the component.
    cdef void* allocate(self, Py_ssize_t count, size_t item_size) except NULL
    cdef double* new_reals(self, Py_ssize_t count) except NULL
    cdef Py_ssize_t* new_indices(self, Py_ssize_t count) except NULL

    # Names everything that changes during a run. It serves both saving and restoring.
    cdef int describe(self, State state) except -1


cdef class State:
    cdef dict arrays
    cdef bint is_restoring
    cdef str prefix

    cdef object stored(self, str name, str dtype, Py_ssize_t count)
    cdef int raw(self, str name, str dtype, void* data, Py_ssize_t count) except -1
    cdef int reals(self, str name, double* data, Py_ssize_t count=*) except -1
    cdef int words(self, str name, uint64_t* data, Py_ssize_t count=*) except -1
    # Restored only if all are in 0..limit-1.
    cdef int indices(self, str name, Py_ssize_t* data, Py_ssize_t count, object limit) except -1
    # Restored only if in 0..highest.
    cdef int count(self, str name, Py_ssize_t* value, object highest=*) except -1
    cdef int flag(self, str name, bint* value) except -1
    cdef int part(self, str name, Component component) except -1
    cdef int require(self, bint condition, str name) except -1


# Copies between NumPy arrays and padded rows. Shapes from Python are checked here.


cdef object rows_to_array(const double* rows, Py_ssize_t n_rows, Py_ssize_t dim, Py_ssize_t stride)
cdef object row_to_array(const double* row, Py_ssize_t dim)
# Overwrites an array from `row_to_array`, if it is as it was made and has no other reference.
cdef bint refill(PyObject* array, const double* row, Py_ssize_t dim) noexcept
# Whether it is an ndarray whose data can be read as doubles in C order.
cdef bint is_plain(object array) noexcept
cdef int array_to_rows(
    object array, double* rows, Py_ssize_t n_rows, Py_ssize_t dim, Py_ssize_t stride
) except -1
cdef int array_to_row(object array, double* row, Py_ssize_t dim) except -1
