# Copies between NumPy arrays and padded rows. Shapes from Python are checked here.
from cpython.ref cimport PyObject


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
