"""Lets Ctrl-C, or a deadline, break off a long computation that cannot raise an exception.

What a signal's handler raises is handed back to the interpreter, which raises it in the next Python
code that runs, as if the signal had come then.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals, PyErr_SetObject
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.math cimport INFINITY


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
    def __cinit__(self, double seconds=INFINITY):
        self.deadline = dp_fine_clock() + seconds

    cdef void check(self) noexcept nogil:
        self.work = 0
        with gil:
            self.is_set = handle_signals() or dp_fine_clock() > self.deadline
