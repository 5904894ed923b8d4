"""The border between NumPy's arrays and the padded rows that the kernels work on."""

cimport numpy as cnp
from libc.string cimport memcpy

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
