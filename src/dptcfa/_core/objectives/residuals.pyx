"""Objectives that return an array: a fit's residuals, or the values of several objectives.

A loss turns the array into one value, and sees that its size never changes.
"""

cimport cython
cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_Check
from libc.math cimport INFINITY, NAN, atan, fabs, log1p, sqrt
from libc.stdint cimport uint64_t, uintptr_t
from libc.string cimport memcpy

import numpy as np

from ..base.component cimport is_plain, row_to_array
from .objective cimport Objective

from .masks import unmasked_residuals
from .records import Records
from .values import as_residuals, quiet_arithmetic


NAMES = ("linear", "soft_l1", "huber", "cauchy", "arctan")
MAX_OBJECTIVES = MOST_OBJECTIVES
_KINDS = (*NAMES, "objectives")


cdef inline double rho(int kind, double z) noexcept nogil:
    if not z < INFINITY:
        return z
    if kind == SOFT_L1:
        return 2 * z / (sqrt(1 + z) + 1)
    if kind == HUBER:
        return z if z <= 1 else 2 * sqrt(z) - 1
    return log1p(z) if kind == CAUCHY else atan(z)


cdef inline double sum_of_squares(const double* x, Py_ssize_t n) noexcept nogil:
    """Four sums side by side are quicker than one, and have the same order on every machine."""
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef Py_ssize_t i = 0
    while i + 4 <= n:
        a += x[i] * x[i]
        b += x[i + 1] * x[i + 1]
        c += x[i + 2] * x[i + 2]
        d += x[i + 3] * x[i + 3]
        i += 4
    while i < n:
        a += x[i] * x[i]
        i += 1
    return (a + b) + (c + d)


@cython.final
cdef class Loss:
    """Turns a fit's residuals into the one value that is minimized. The losses are SciPy's."""

    def __cinit__(
        self, str name, double scale, Py_ssize_t most_residuals, Py_ssize_t n_residuals=0, mask=None
    ):
        self.kind = _KINDS.index(name)
        self.scale = scale
        self.most_residuals = most_residuals
        self.n_residuals, self.mask = n_residuals, mask

    def __reduce__(self):
        return Loss, (self.name, self.scale, self.most_residuals, self.n_residuals, self.mask)

    @property
    def name(self):
        return _KINDS[self.kind]

    cdef double total(self, const double* residuals, Py_ssize_t n) noexcept nogil:
        cdef double ratio, total = 0
        cdef Py_ssize_t i
        if self.kind == LINEAR:
            return sum_of_squares(residuals, n)
        if self.kind == OBJECTIVES:
            for i in range(n):
                if not fabs(residuals[i]) < INFINITY:
                    return NAN
            return 0
        for i in range(n):
            ratio = residuals[i] / self.scale
            total += rho(self.kind, ratio * ratio)
        return total * self.scale * self.scale

    cdef double weight(self, double residual) noexcept nogil:
        cdef double z = (residual / self.scale) * (residual / self.scale)
        if self.kind == SOFT_L1:
            return 1 / sqrt(1 + z)
        if self.kind == HUBER:
            return 1 if z <= 1 else 1 / sqrt(z)
        if self.kind == CAUCHY:
            return 1 / (1 + z)
        return 1 / (1 + z * z) if self.kind == ARCTAN else 1

    cdef double term(self, double residual) noexcept nogil:
        return self.total(&residual, 1)

    cdef double curvature(self, double residual) noexcept nogil:
        cdef double z = (residual / self.scale) * (residual / self.scale)
        cdef double weight = self.weight(residual)
        if self.kind == SOFT_L1:
            return weight * weight * weight
        if self.kind == HUBER:
            return z <= 1
        if self.kind == CAUCHY:
            return weight * (2 * weight - 1)
        return weight * (4 * weight - 3) if self.kind == ARCTAN else 1

    def leave_out(self, mask):
        """From now on, leave out the returned values at which this flat array is True."""
        self.mask, self.n_residuals = mask, 0
        self.confirm(max(len(mask) - mask.sum(), 1))

    @property
    def has_objectives(self):
        return self.kind == OBJECTIVES

    def expect(self, Py_ssize_t width):
        """Take the width of a task's vectors. Those of objectives have room for any number."""
        if width and self.kind != OBJECTIVES:
            self.confirm(width)

    cdef int confirm_objectives(self, Py_ssize_t count) except -1:
        if self.n_residuals and count != self.n_residuals:
            raise ValueError(
                f"the number of objectives must not change, but a point has {count} after "
                f"{self.n_residuals} earlier. For one that has no value, give NaN"
            )
        if not 2 <= count <= MOST_OBJECTIVES:
            raise ValueError(
                f"pareto takes from 2 to {MOST_OBJECTIVES} objectives, but a point has {count:,}"
                + ". For one, use dptcfa.minimize" * (count == 1)
                + ". For residuals, use dptcfa.fit" * (count > 1)
            )
        self.n_residuals = count
        return 0

    cpdef int confirm(self, Py_ssize_t count) except -1:
        """Take the number of residuals of one evaluation, which must be the same each time."""
        if self.kind == OBJECTIVES:
            return self.confirm_objectives(count)
        if count <= 0:
            raise ValueError("residuals returned no values")
        if self.n_residuals and count != self.n_residuals:
            is_double = max(count, self.n_residuals) == 2 * min(count, self.n_residuals)
            raise ValueError(
                f"residuals returned {count} values after {self.n_residuals} earlier: their number "
                "must not change. To leave a datum out at some points, return 0 for it"
                + ". A complex one counts as two, so return those always or never" * is_double
            )
        if count > self.most_residuals:
            raise ValueError(
                f"residuals returned {count:,} values, past the limit of {self.most_residuals:,} "
                "for this many parameters"
            )
        self.n_residuals = count
        return 0


cnp.import_array()


# Takes the residuals while the array that holds them still lives. Compiled code calls `receive`.
cdef struct Sink:
    void (*receive)(Sink*, const double*, Py_ssize_t) noexcept nogil
    void* loss
    double* out
    Py_ssize_t n_wanted
    Py_ssize_t count
    double value


ctypedef int (*sinking_function)(Py_ssize_t, const double*, void*, Sink*) except -1 nogil


cdef void receive(Sink* sink, const double* residuals, Py_ssize_t count) noexcept nogil:
    sink.count = count
    sink.value = (<Loss> sink.loss).total(residuals, count)
    if 0 < count <= sink.n_wanted:
        memcpy(sink.out, residuals, count * sizeof(double))


cdef inline bint is_lone_failure(const Sink* sink) noexcept nogil:
    # One NaN or inf stands for all the objectives.
    return (<Loss> sink.loss).kind == OBJECTIVES and sink.count == 1 and sink.value != 0


cdef inline Sink open_sink(void* loss, double* out, Py_ssize_t n_wanted) noexcept nogil:
    return Sink(receive, loss, out, n_wanted, 0, NAN)


cdef bint receive_few(Sink* sink, returned):
    """Take a short tuple or list of floats, which an array would take ten times as long for."""
    cdef double[MOST_OBJECTIVES] numbers
    cdef Py_ssize_t count = 0
    if type(returned) is not tuple and type(returned) is not list:
        return False
    for number in returned:
        if count == MOST_OBJECTIVES or not PyFloat_Check(number):
            return False
        numbers[count] = PyFloat_AS_DOUBLE(number)
        count += 1
    receive(sink, numbers, count)
    return True


cdef int receive_array(Sink* sink, returned) except -1:
    cdef Loss loss = <Loss> sink.loss
    cdef cnp.ndarray array
    if is_plain(returned) and loss.mask is None:
        array = returned
    elif loss.kind != OBJECTIVES:
        array = unmasked_residuals(loss, returned)
    elif receive_few(sink, returned):
        return 0
    else:
        array = as_residuals(returned, "fun")
    receive(sink, <const double*> cnp.PyArray_DATA(array), cnp.PyArray_SIZE(array))
    return 0


def read_residuals(Loss loss not None, returned, cnp.ndarray out not None):
    """Return the value of residuals that are already known. Copy them, unless `out` is empty."""
    cdef Sink sink = open_sink(<void*> loss, <double*> cnp.PyArray_DATA(out), cnp.PyArray_SIZE(out))
    receive_array(&sink, returned)
    if not is_lone_failure(&sink):
        loss.confirm(sink.count)
    return sink.value


cdef class ResidualObjective(Objective):
    cdef Loss loss

    def __cinit__(self, Loss loss not None, *_args):
        self.loss = loss

    cdef int call(self, const double* x, Py_ssize_t dim, Sink* sink) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int evaluate(
        self, double* x, Py_ssize_t dim, uint64_t noise_seed, double* value
    ) except -1 nogil:
        return self.evaluate_with_vector(x, dim, NULL, 0, value)

    cdef int evaluate_with_vector(
        self, const double* x, Py_ssize_t dim, double* out, Py_ssize_t n_wanted, double* value
    ) except -1 nogil:
        cdef Sink sink = open_sink(<void*> self.loss, out, n_wanted)
        self.call(x, dim, &sink)
        if (sink.count != self.loss.n_residuals or sink.count == 0) and not is_lone_failure(&sink):
            with gil:
                self.loss.confirm(sink.count)
        value[0] = sink.value
        return 0

    def try_task(self, task, halt):
        cdef cnp.ndarray rows = np.ascontiguousarray(task.points, float)
        cdef Py_ssize_t n_rows = cnp.PyArray_DIM(rows, 0), dim = cnp.PyArray_DIM(rows, 1), i = 0
        cdef Py_ssize_t n_with = task.n_with_vectors, width = task.vector_size
        cdef cnp.ndarray values = np.empty(n_rows), residuals = np.empty((n_with, width))
        cdef const double* x = <const double*> cnp.PyArray_DATA(rows)
        cdef double* value = <double*> cnp.PyArray_DATA(values)
        cdef double* out = <double*> cnp.PyArray_DATA(residuals)
        error = None
        try:
            self.loss.expect(width)
            with quiet_arithmetic():
                while i < n_rows and not halt[0]:
                    with nogil:
                        self.evaluate_with_vector(
                            x + i * dim, dim, out + min(i, n_with) * width, width * (i < n_with),
                            value + i,
                        )
                    i += 1
        except BaseException as raised:
            error = raised
        return Records(values[:i], residuals[:i], None, False, self.loss.n_residuals), error


@cython.final
cdef class PythonResiduals(ResidualObjective):
    cdef object fun
    cdef tuple args

    def __cinit__(self, _loss, fun, tuple args not None):
        self.fun = fun
        self.args = args
        self.needs_gil = True

    cdef int call(self, const double* x, Py_ssize_t dim, Sink* sink) except -1 nogil:
        with gil:
            point = row_to_array(x, dim)
            receive_array(sink, self.fun(point, *self.args) if self.args else self.fun(point))
        return 0


@cython.final
cdef class CompiledResiduals(ResidualObjective):
    """int f(ssize_t n, const double *x, void *data, Sink *sink); -1 with an exception set."""

    cdef uintptr_t address, data
    cdef object owners  # whatever keeps the code and the data alive

    def __cinit__(self, _loss, uintptr_t address, uintptr_t data, owners):
        self.address, self.data, self.owners = address, data, owners

    cdef int call(self, const double* x, Py_ssize_t dim, Sink* sink) except -1 nogil:
        return (<sinking_function> self.address)(dim, x, <void*> self.data, sink)
