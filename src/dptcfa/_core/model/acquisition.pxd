cimport cython

from ..base.box cimport Box
from ..base.component cimport Component
from ..base.kernels cimport dp_kernels
from .process cimport GaussianProcess


@cython.final
cdef class BoundDescent(Component):
    cdef Box box
    cdef const dp_kernels* kernels
    cdef double* low      # the region that it keeps to
    cdef double* high
    cdef double* units    # the region's widths; 0 for a variable that is held
    cdef double* inverse  # of the Hessian, in those units
    cdef double* slope
    cdef double* new_slope
    cdef double* step
    cdef double* trial
    cdef double* product

    # Moves x downhill on the model's lower bound. Unordered variables stay.
    cdef void descend(
        self, GaussianProcess model, double* x, double boldness, bint moves_integers,
        Py_ssize_t n_calls
    ) noexcept nogil
    cdef double aim(self, const double* x) noexcept nogil
    cdef void learn(self) noexcept nogil
