"""QR and singular value decompositions that Ctrl-C can interrupt."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals, PyErr_SetObject
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memset

from ..base.box cimport Box
from ..base.kernels cimport padded


cdef extern from "Python.h":
    int Py_AddPendingCall(int (*)(void*) noexcept, void*)


cdef extern from "clock.h" nogil:
    double dp_fine_clock()


cdef int raise_again(void* error) noexcept:
    PyErr_SetObject(type(<object> error), <object> error)
    Py_DECREF(<object> error)
    return -1


cdef bint handle_signals() noexcept:
    """Return whether a handler has raised."""
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        Py_INCREF(error)
        Py_AddPendingCall(raise_again, <void*> error)
        return True
    return False


@cython.final
cdef class Interrupt:
    """Lets Ctrl-C, or a deadline, break off a long computation that cannot raise an exception.

    What a signal's handler raises is handed back to the interpreter, which raises it in the next
    Python code that runs, as if the signal had come then.
    """

    def __cinit__(self, double seconds=INFINITY):
        self.deadline = dp_fine_clock() + seconds

    cdef void check(self) noexcept nogil:
        self.work = 0
        with gil:
            self.is_set = handle_signals() or dp_fine_clock() > self.deadline


cdef double SPANNED = 1e-26  # of a column's square, that is left


@cython.final
cdef class Qr(Component):
    """QR by modified Gram-Schmidt. For least squares that is as stable as Householder's (Bjorck,
    1967).

    A column that the earlier ones span, or that overflows, gets no direction, and a multiple of 0.
    """

    def __cinit__(self, Box box not None, Py_ssize_t length, Interrupt interrupt not None):
        """It has room for a column for each of the box's variables."""
        self.kernels, self.interrupt = box.kernels, interrupt
        self.stride, self.short_stride = padded(length), box.stride
        self.basis = self.new_reals(box.dim * self.stride)
        self.triangle = self.new_reals(box.dim * box.stride)

    cdef void factor(self, Py_ssize_t n_columns) noexcept nogil:
        cdef Py_ssize_t i
        cdef double whole, rest
        cdef double* column
        for i in range(n_columns):
            if self.interrupt.is_set_after(2 * i * self.stride):
                memset(self.triangle, 0, n_columns * self.short_stride * sizeof(double))
                break
            column, self.n_columns = self.column(i), i
            whole = self.kernels.dot(column, column, self.stride)
            if not whole < INFINITY:
                memset(column, 0, self.stride * sizeof(double))
            self.split(self.coordinates_of(i), column)
            rest = self.kernels.dot(column, column, self.stride) if i else whole
            if rest > SPANNED * whole:
                self.coordinates_of(i)[i] = sqrt(rest)
                self.kernels.combine(column, 1 / sqrt(rest), column, 0, column, self.stride)
            else:
                memset(column, 0, self.stride * sizeof(double))
        self.n_columns = n_columns

    cdef void split(self, double* out, double* vector) noexcept nogil:
        cdef Py_ssize_t i
        memset(out, 0, self.short_stride * sizeof(double))
        for i in range(self.n_columns):
            out[i] = self.kernels.dot(self.column(i), vector, self.stride)
            self.kernels.combine(vector, 1, vector, -out[i], self.column(i), self.stride)

    cdef void solve(self, double* coordinates) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double* own
        for i in reversed(range(self.n_columns)):
            own = self.coordinates_of(i)
            coordinates[i] = coordinates[i] / own[i] if own[i] > 0 else 0
            for k in range(i):
                coordinates[k] -= coordinates[i] * own[k]


cdef enum:
    MOST_SWEEPS = 40

cdef double ORTHOGONAL = 1e-14  # a cosine
cdef double IMPLIED = 1e-7      # what is left of a normal that earlier ones span


@cython.final
cdef class Svd(Component):
    """The singular values of a square matrix A on a subspace, by Hestenes's one-sided Jacobi
    method.
    """

    def __cinit__(self, Box box not None, Interrupt interrupt not None):
        self.kernels, self.stride, self.interrupt = box.kernels, box.stride, interrupt
        self.pairs = self.new_reals(2 * box.dim * box.stride)
        self.spare = self.new_reals(2 * box.stride)

    cdef void add_axis(self, Py_ssize_t j, const double* column) noexcept nogil:
        memset(self.direction(self.count), 0, self.stride * sizeof(double))
        self.direction(self.count)[j] = 1
        self.kernels.copy(self.image(self.count), column, self.stride)
        self.count += 1

    cdef void rotate(self, Py_ssize_t i, Py_ssize_t k, double c, double s) noexcept nogil:
        cdef Py_ssize_t length = 2 * self.stride
        self.kernels.combine(self.spare, c, self.direction(i), -s, self.direction(k), length)
        self.kernels.combine(self.direction(k), s, self.direction(i), c, self.direction(k), length)
        self.kernels.copy(self.direction(i), self.spare, length)

    cdef void exclude(self, const double* normal) noexcept nogil:
        """Givens rotations gather the normal's part in the last direction, which is dropped."""
        cdef Py_ssize_t i, last = self.count - 1
        cdef double own, both, gathered
        if last < 0 or self.interrupt.is_set_after(7 * last * self.stride):
            return
        gathered = self.kernels.dot(self.direction(last), normal, self.stride)
        for i in range(last):
            own = self.kernels.dot(self.direction(i), normal, self.stride)
            if fabs(own) > 1e-100:
                both = sqrt(own * own + gathered * gathered)
                self.rotate(i, last, gathered / both, own / both)
                gathered = both
        self.count -= fabs(gathered) > IMPLIED

    cdef void decompose(self) noexcept nogil:
        cdef Py_ssize_t _sweep, i, k
        cdef double a, b, cross, ratio, tangent, cosine
        cdef bint has_rotated = True
        for _sweep in range(MOST_SWEEPS):
            if not has_rotated:
                return
            has_rotated = False
            for i in range(self.count):
                if self.interrupt.is_set_after(9 * i * self.stride):
                    return
                for k in range(i):
                    a, b = self.square(k), self.square(i)
                    cross = self.kernels.dot(self.image(k), self.image(i), self.stride)
                    if fabs(cross) > ORTHOGONAL * sqrt(a * b) and min(a, b) > 1e-40:
                        ratio = (b - a) / (2 * cross)
                        tangent = copysign(1, ratio) / (fabs(ratio) + sqrt(1 + ratio * ratio))
                        cosine = 1 / sqrt(1 + tangent * tangent)
                        self.rotate(k, i, cosine, cosine * tangent)
                        has_rotated = True
