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
            x0 = [0.25 * low + 0.75 * high for low, high in f.bounds] if method == "local" else None
            options = {"method": method, "x0": x0, "max_evals": 200 * dim, "rng": dim}
            result = dptcfa.minimize(f, f.bounds, **options)
            digest.update(np.append(result.x, [result.fun, result.nit]).tobytes())
        print(method, name, digest.hexdigest()[:16])
