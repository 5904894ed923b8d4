# Copies between NumPy arrays and padded rows. Shapes from Python are checked here.
cdef object rows_to_array(const double* rows, Py_ssize_t n_rows, Py_ssize_t dim, Py_ssize_t stride)
cdef object row_to_array(const double* row, Py_ssize_t dim)
cdef int array_to_rows(
    object array, double* rows, Py_ssize_t n_rows, Py_ssize_t dim, Py_ssize_t stride
) except -1
cdef int array_to_row(object array, double* row, Py_ssize_t dim) except -1
