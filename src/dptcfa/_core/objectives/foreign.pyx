"""Objectives that are somebody else's machine code, called through an address.

None of them changes after it is made, so any number of threads may call one. None is `is_brief`:
a function that has been quick so far may take seconds at the next point, and Ctrl-C must be seen.
"""

cimport cython
from cpython.pycapsule cimport (
    PyCapsule_CheckExact,
    PyCapsule_GetContext,
    PyCapsule_GetName,
    PyCapsule_GetPointer,
)
from libc.stdint cimport uint64_t, uintptr_t

from .objective cimport Objective

ctypedef double (*plain_function)(int, double*) noexcept nogil
ctypedef double (*function_with_data)(int, double*, void*) noexcept nogil
ctypedef int (*raising_function)(Py_ssize_t, const double*, void*, double*) except -1 nogil


cdef class ForeignObjective(Objective):
    cdef uintptr_t address
    cdef void* data
    cdef object owners  # whatever keeps the code and the data alive

    def __cinit__(self, uintptr_t address, uintptr_t data, owners):
        if address == 0:
            raise ValueError("the objective is a null function pointer")
        self.address = address
        self.data = <void*> data
        self.owners = owners
        self.may_write = True


@cython.final
cdef class PlainPointer(ForeignObjective):
    """double f(int n, double *x)"""

    cdef int evaluate(
        self, double* x, Py_ssize_t dim, uint64_t noise_seed, double* value
    ) except -1 nogil:
        value[0] = (<plain_function> self.address)(<int> dim, x)
        return 0


@cython.final
cdef class PointerWithData(ForeignObjective):
    """double f(int n, double *x, void *data)"""

    cdef int evaluate(
        self, double* x, Py_ssize_t dim, uint64_t noise_seed, double* value
    ) except -1 nogil:
        value[0] = (<function_with_data> self.address)(<int> dim, x, self.data)
        return 0


@cython.final
cdef class RaisingPointer(ForeignObjective):
    """int f(ssize_t n, const double *x, void *data, double *value); -1 with an exception set."""

    def __cinit__(self):
        self.may_write = False

    cdef int evaluate(
        self, double* x, Py_ssize_t dim, uint64_t noise_seed, double* value
    ) except -1 nogil:
        return (<raising_function> self.address)(dim, x, self.data, value)


def is_capsule(candidate):
    return PyCapsule_CheckExact(candidate)


def open_capsule(capsule):
    """Return a capsule's name, pointer and context."""
    cdef const char* name = PyCapsule_GetName(capsule)
    return (
        "" if name == NULL else name.decode(errors="replace"),
        <uintptr_t> PyCapsule_GetPointer(capsule, name),
        <uintptr_t> PyCapsule_GetContext(capsule),
    )
