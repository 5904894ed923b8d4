"""Prints a digest of every method's seeded runs, to compare the bits of two machines or builds."""

import hashlib
import sys

import numpy as np

import dptcfa
from dptcfa.methods.catalogue import METHODS

print(f"SIMD path: {dptcfa.simd_path()}", file=sys.stderr)
for method in METHODS:
    for name in dptcfa.functions.names():
        digest = hashlib.sha256()
        for dim in (2, 11, 30):
            f = dptcfa.functions.get(name, dim, shift=np.arange(dim) / 256)
            result = dptcfa.minimize(f, f.bounds, method=method, max_evals=200 * dim, rng=dim)
            digest.update(np.append(result.x, [result.fun, result.nit]).tobytes())
        print(method, name, digest.hexdigest()[:16])
