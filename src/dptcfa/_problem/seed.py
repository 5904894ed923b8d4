"""Turns `rng` into the one integer that repeats a run."""

import numbers
import os
from typing import Any

import numpy as np

MAX_SEED_BITS = 4096
_SEED_BITS = 53  # so that a seed survives JSON and spreadsheets that hold it as a double


def read_seed(rng: Any) -> int:
    if rng is None:
        return int.from_bytes(os.urandom(8)) >> (64 - _SEED_BITS)
    if type(rng) is int or (isinstance(rng, numbers.Integral) and not isinstance(rng, bool)):
        if rng < 0:
            raise ValueError(f"rng must not be negative, but is {rng}")
        if int(rng).bit_length() > MAX_SEED_BITS:
            raise ValueError(f"rng has more than the limit of {MAX_SEED_BITS} bits")
        return int(rng)
    if isinstance(rng, np.random.SeedSequence):
        return int(rng.generate_state(1, np.uint64)[0]) >> (64 - _SEED_BITS)
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(2**_SEED_BITS))
    raise TypeError(f"rng must be an int, a SeedSequence, a Generator or None, not {rng!r}")
