"""Owns the C kernels, and chooses their instruction set once, at import."""

import os


cdef extern from "dptcfa.h":
    const dp_kernels* dp_available(int position)


def available_paths():
    """Return the SIMD paths that this machine can run, best first."""
    cdef list names = []
    while dp_available(len(names)) != NULL:
        names.append(dp_available(len(names)).name.decode())
    return names


cdef const dp_kernels* named(str path, str source) except NULL:
    names = available_paths()
    if path not in names:
        raise ValueError(f"{source} is {path!r}, but this machine runs: {', '.join(names)}")
    return dp_available(names.index(path))


cdef const dp_kernels* chosen = named(
    os.environ.get("DPTCFA_SIMD") or available_paths()[0], "DPTCFA_SIMD"
)


cdef const dp_kernels* find_kernels(str path) except NULL:
    return chosen if path is None else named(path, "the SIMD path")


def simd_path():
    """Return the instruction set in use: "avx512", "avx2", "neon" or "baseline".

    The environment variable DPTCFA_SIMD, read at import, forces one. All give the same bits.
    """
    return chosen.name.decode()


def table_address(str path):
    """Return where a path's table of kernels is, for tests that call each kernel alone."""
    return <size_t> find_kernels(path)
