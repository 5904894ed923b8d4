"""The bytes of a checkpoint: a JSON header and plain arrays, under a version and a checksum.

docs/checkpoints.md describes the format. Every later release must read what this one writes.
"""

import hashlib
import json
import math
import struct
from typing import Any

import numpy as np

from .._types import Arrays

MAGIC = b"\x89DPTCFA\n"
FORMAT_VERSION = 9
MAX_HEADER_BYTES = 2**24
MAX_FILE_BYTES = 2**33

PREAMBLE = struct.Struct("<8sIIQ")  # magic, version, the lengths of the header and of the arrays
_CHECKSUM_BYTES = 32
_DTYPES = ("<f8", "<i8", "<u8", "|u1")


class Unreadable(ValueError):
    """The message completes a sentence that begins with the file's name."""


def pack(header: dict[str, Any], arrays: Arrays) -> bytes:
    stored = {
        name: np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        for name, array in arrays.items()
    }
    table = [[name, array.dtype.str, array.shape] for name, array in stored.items()]
    text = json.dumps({**header, "arrays": table}, separators=(",", ":")).encode()
    n_bytes = sum(array.nbytes for array in stored.values())
    pieces: list[Any] = [PREAMBLE.pack(MAGIC, FORMAT_VERSION, len(text), n_bytes), text]
    pieces += [array.reshape(-1).data for array in stored.values()]
    checksum = hashlib.sha256()
    for piece in pieces:
        checksum.update(piece)
    return b"".join([*pieces, checksum.digest()])


def check_preamble(beginning: bytes, size: int) -> int:
    """Judge a file by its first bytes and its size, and return the header's length."""
    if not MAGIC.startswith(beginning[: len(MAGIC)]):
        raise Unreadable("is not a dptcfa checkpoint")
    if len(beginning) < PREAMBLE.size:
        raise Unreadable(f"is truncated: it has only {size} bytes" if size else "is empty")
    _, version, n_header, n_arrays = PREAMBLE.unpack_from(beginning)
    if version > FORMAT_VERSION:
        raise Unreadable(
            f"has format version {version}, and this release reads up to {FORMAT_VERSION}: "
            "it needs a newer dptcfa"
        )
    expected = PREAMBLE.size + n_header + n_arrays + _CHECKSUM_BYTES
    if version < 1 or n_header > MAX_HEADER_BYTES or expected > MAX_FILE_BYTES:
        raise Unreadable("is damaged: its version or its lengths are past the limits")
    if size != expected:
        fault = "truncated" if size < expected else "damaged"
        raise Unreadable(f"is {fault}: it has {size:,} bytes, not {expected:,}")
    return int(n_header)


def _read_arrays(table: Any, data: memoryview) -> Arrays:
    arrays: Arrays = {}
    start = 0
    for name, dtype, shape in table:
        is_shape = len(shape) <= 2 and all(type(n) is int and n >= 0 for n in shape)
        if not is_shape or dtype not in _DTYPES or name in arrays:
            raise ValueError(f"the array {name!r} is described wrongly")
        end = start + math.prod(shape) * np.dtype(dtype).itemsize
        if end > len(data):
            raise ValueError(f"the array {name!r} is larger than the file")
        array = np.frombuffer(data[start:end], dtype).reshape(shape)
        arrays[name], start = array.astype(array.dtype.newbyteorder("=")), end
    return arrays


def unpack(content: bytes) -> tuple[dict[str, Any], Arrays]:
    start = PREAMBLE.size + check_preamble(content[: PREAMBLE.size], len(content))
    checked = memoryview(content)[:-_CHECKSUM_BYTES]
    if hashlib.sha256(checked).digest() != content[-_CHECKSUM_BYTES:]:
        raise Unreadable("is damaged: its checksum does not match")
    header = json.loads(content[PREAMBLE.size : start])
    return header, _read_arrays(header["arrays"], checked[start:])
