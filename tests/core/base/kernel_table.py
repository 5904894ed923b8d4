"""Calls the C kernels through ctypes, with the signatures that csrc/dptcfa.h declares."""

import ctypes
import re
from pathlib import Path

import numpy as np

from dptcfa._core.base.kernels import table_address

HEADER = Path(__file__).parents[3] / "csrc" / "dptcfa.h"
LANES = 8


class Box(ctypes.Structure):
    _fields_ = (
        ("stride", ctypes.c_ssize_t),
        *((name, ctypes.c_void_p) for name in ("low", "high", "width")),
    )


class Flight(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("x", "brighter", "c", "d", "chances")),
        *((name, ctypes.c_double) for name in ("beta", "factor", "rate", "before", "end")),
    )


class Matrix(ctypes.Structure):
    _fields_ = (
        ("data", ctypes.c_void_p),
        *((name, ctypes.c_ssize_t) for name in ("row_step", "column_step")),
    )


C_TYPES = {
    "void": None,
    "int": ctypes.c_int,
    "double": ctypes.c_double,
    "ptrdiff_t": ctypes.c_ssize_t,
    "uint64_t": ctypes.c_uint64,
    "dp_matrix": Matrix,
}


def declared_kernels():
    pattern = r"^ +(\w+) \(\*(\w+)\)\(([^)]*)\);"
    for result, name, parameters in re.findall(pattern, HEADER.read_text(), re.MULTILINE):
        types = [
            ctypes.c_void_p if "*" in parameter else C_TYPES[parameter.split()[0]]
            for parameter in parameters.split(",")
        ]
        yield name, ctypes.CFUNCTYPE(C_TYPES[result], *types)


SIGNATURES = dict(declared_kernels())


class Table(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), *SIGNATURES.items())


def as_argument(value):
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        return value.ctypes.data
    return ctypes.byref(value) if isinstance(value, (Box, Flight)) else value


def as_matrix(array):
    return Matrix(array.ctypes.data, *(step // array.itemsize for step in array.strides))


def kernel(path, name):
    table = Table.from_address(table_address(path))
    assert table.name.decode() == path
    return lambda *arguments: getattr(table, name)(*map(as_argument, arguments))
