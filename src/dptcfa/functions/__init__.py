"""The 26 test functions of the DPTCFA paper, compiled.

>>> f = get("rastrigin", dim=2, shift=[1, -2])
>>> f([1, -2]), f.minimum
(0.0, 0.0)
"""

from ._function import get, names

__all__ = ["get", "names"]
