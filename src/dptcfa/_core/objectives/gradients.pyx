"""Objectives that can bring their gradient: from a second function, or with every value."""

cimport cython
cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_Check
from libc.math cimport NAN, isfinite
from libc.stdint cimport uint64_t, uintptr_t
from libc.string cimport memcpy

from ..base.component cimport Component, is_plain, row_to_array
from ..base.kernels cimport padded
from .objective cimport Objective

from .values import as_gradient, as_pair, as_value, wrong_gradient_shape


cnp.import_array()


# Takes the gradient while the array that holds it still lives. Compiled code sets `value` if it
# has one, and then calls `receive`.
cdef struct Sink:
    void (*receive)(Sink*, const double*, Py_ssize_t) noexcept nogil
    double value
    double* out  # or NULL
    Py_ssize_t dim, count


ctypedef int (*sinking_function)(Py_ssize_t, const double*, void*, Sink*) except -1 nogil


cdef void receive(Sink* sink, const double* gradient, Py_ssize_t count) noexcept nogil:
    sink.count = count
    if count == sink.dim and sink.out != NULL:
        memcpy(sink.out, gradient, count * sizeof(double))


cdef class GradientObjective(Objective):
    """Where the value is not finite, the gradient is neither asked for nor read."""

    cdef Objective values  # None if `call` gives the value too

    def __cinit__(self, Objective values, *_args):
        self.values = values
        if values is not None:
            self.needs_gil, self.may_write = values.needs_gil, values.may_write

    cdef int call(self, const double* x, Sink* sink) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int evaluate(
        self, double* x, Py_ssize_t dim, uint64_t noise_seed, double* value
    ) except -1 nogil:
        if self.values is None:
            return self.evaluate_with_vector(x, dim, NULL, 0, value)
        return self.values.evaluate(x, dim, noise_seed, value)

    cdef int evaluate_copy(self, const double* x, Py_ssize_t dim, double* value) except -1 with gil:
        cdef Component owner = Component()
        cdef double* copy = owner.new_reals(padded(dim))
        memcpy(copy, x, dim * sizeof(double))
        with nogil:
            return self.values.evaluate(copy, dim, 0, value)

    cdef int evaluate_with_vector(
        self, const double* x, Py_ssize_t dim, double* out, Py_ssize_t n_wanted, double* value
    ) except -1 nogil:
        cdef Sink sink = Sink(receive, NAN, NULL, dim, dim)
        if n_wanted == dim:
            sink.out = out
        if self.may_write:
            self.evaluate_copy(x, dim, &sink.value)
        elif self.values is not None:
            self.values.evaluate(<double*> x, dim, 0, &sink.value)
        if self.values is None or isfinite(sink.value):
            self.call(x, &sink)
        if sink.count != dim and isfinite(sink.value):
            with gil:
                raise wrong_gradient_shape((sink.count,), (dim,))
        value[0] = sink.value
        return 0


@cython.final
cdef class PythonGradient(GradientObjective):
    cdef object fun, names
    cdef tuple args
    cdef bint has_read  # a gradient, so that one of the wrong form is refused at the first call

    def __cinit__(self, _values, fun, tuple args not None, names):
        self.fun, self.args, self.names = fun, args, names
        self.needs_gil = True

    cdef int call(self, const double* x, Sink* sink) except -1 nogil:
        with gil:
            point = row_to_array(x, sink.dim)
            returned = self.fun(point, *self.args) if self.args else self.fun(point)
            if self.values is None:
                is_pair = type(returned) is tuple and len(<tuple> returned) == 2
                value, returned = returned if is_pair else as_pair(returned)
                sink.value = PyFloat_AS_DOUBLE(value) if PyFloat_Check(value) else as_value(value)
            if isfinite(sink.value) and (sink.out != NULL or not self.has_read):
                if not (is_plain(returned) and cnp.PyArray_NDIM(returned) == 1):
                    returned = as_gradient(returned, (sink.dim,), self.names)
                receive(
                    sink, <const double*> cnp.PyArray_DATA(returned), cnp.PyArray_SIZE(returned)
                )
                self.has_read = True
        return 0


@cython.final
cdef class CompiledGradient(GradientObjective):
    """int f(ssize_t n, const double *x, void *data, Sink *sink); -1 with an exception set."""

    cdef uintptr_t address, data
    cdef object owners  # whatever keeps the code and the data alive

    def __cinit__(self, _values, uintptr_t address, uintptr_t data, owners):
        self.address, self.data, self.owners = address, data, owners

    cdef int call(self, const double* x, Sink* sink) except -1 nogil:
        return (<sinking_function> self.address)(sink.dim, x, <void*> self.data, sink)
