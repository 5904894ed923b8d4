cimport cython

from ..base.component cimport Component
from ..base.kernels cimport dp_kernels
from ..objectives.residuals cimport Loss


# Rows with no value are left out, so its own arrays and all residuals have `n_used` numbers and
# then zeros. Predictions have all the rows.
@cython.final
cdef class DataSet(Component):
    cdef const dp_kernels* kernels
    cdef Py_ssize_t n_rows, stride, n_used
    cdef Py_ssize_t* rows     # those that are used
    cdef double* values
    cdef double* weights      # 1 / sigma
    cdef bint has_weights
    cdef bint are_counts
    cdef bint uses_deviance   # of those, until their variances are fixed
    cdef double* work

    # `sigma` may be NULL.
    cdef void load(self, const double* values, const double* sigma) noexcept nogil
    cdef void weigh(self, double* out, const double* column) noexcept nogil
    cdef void find_residuals(self, double* out, const double* predictions) noexcept nogil
    # Turns to least squares with the variances that these predictions give the counts.
    cdef void fix_variances(self, const double* predictions) noexcept nogil
    # The Poisson deviance, exactly.
    cdef double deviance(self, const double* predictions) noexcept nogil
    cdef bint has_negative(self, const double* predictions) noexcept nogil
    # The loss of the best constant.
    cdef double value_of_mean(self, Loss loss) noexcept nogil
    # A statistic that is about standard normal for noise. Only counts need the predictions.
    cdef double pattern(
        self, const double* residuals, const double* predictions, Loss loss, Py_ssize_t n_fitted
    ) noexcept nogil
    cdef bint underflows(self) noexcept nogil


cdef inline bint is_used(double value, const double* sigma, Py_ssize_t row) noexcept nogil:
    return value - value == 0 and (sigma == NULL or sigma[row] - sigma[row] == 0)
