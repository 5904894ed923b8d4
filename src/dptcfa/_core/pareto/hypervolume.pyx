"""The volume that some points dominate, up to a reference point.

It is exact for two and three objectives. For more it is, after Deng and Zhang (2019), a mean over
directions from the reference point, which are the same each time, so that two fronts compare well.
"""

from libc.math cimport INFINITY
from libc.string cimport memmove

import numpy as np

from ..base.component cimport Component, array_to_rows
from ..base.stream cimport Stream


cdef enum:
    N_DIRECTIONS = 2520  # a multiple of each number of objectives


cdef double sweep(const double* sides, Py_ssize_t n, Py_ssize_t k, double* steps) noexcept nogil:
    """Each box has a corner at 0. They come by their last side, the longest first."""
    cdef Py_ssize_t i, first, end, count = 0  # steps (a, b) of the area, with a falling
    cdef double a, b, left, level, depth, area = 0, volume = 0
    cdef bint is_covered
    for i in range(n):
        a, b, first = sides[i * k], sides[i * k + 1], 0
        if k == 2:
            volume, area = volume + max(a - area, 0) * b, max(area, a)
            continue
        while first < count and steps[2 * first] > a:
            first += 1
        level = steps[2 * first - 1] if first else 0
        is_covered = first < count and steps[2 * first] == a and steps[2 * first + 1] >= b
        if level < b and not is_covered:
            end, left = first, a
            while end < count and steps[2 * end + 1] <= b:
                area += (left - steps[2 * end]) * (b - level)
                left, level = steps[2 * end], steps[2 * end + 1]
                end += 1
            area += (left - (steps[2 * end] if end < count else 0)) * (b - level)
            memmove(steps + 2 * first + 2, steps + 2 * end, 2 * (count - end) * sizeof(double))
            steps[2 * first], steps[2 * first + 1] = a, b
            count += first + 1 - end
        depth = sides[i * k + 2] - (sides[(i + 1) * k + 2] if i + 1 < n else 0)
        volume += area * depth
    return volume


def hypervolume(values, reference):
    """`values` has a row for each point."""
    sides = np.asarray(reference) - values
    sides = sides[(sides > 0).all(axis=1)]
    cdef Py_ssize_t i, j, n = len(sides), k = sides.shape[1]
    cdef Component owner = Component()
    cdef double* rows = owner.new_reals(n * k)
    cdef double* work = owner.new_reals(2 * n + 2 + k)
    if n == 0:
        return 0.0
    if k <= 3:
        array_to_rows(sides[np.argsort(-sides[:, k - 1], kind="stable")], rows, n, k, k)
        return sweep(rows, n, k, work)
    units = sides.max(axis=0)
    array_to_rows(sides / units, rows, n, k, k)
    cdef Stream stream = Stream(0)
    cdef double reach, farthest, power, total = 0
    cdef Py_ssize_t direction
    for direction in range(N_DIRECTIONS):
        # One that is uniform on the far faces of the unit cube, each of whose pyramids is 1 / k.
        for j in range(k):
            work[j] = 1 if j == direction % k else 1 / (1 - stream.unit())
        farthest, power = 0, 1
        for i in range(n):
            reach = INFINITY
            for j in range(k):
                reach = min(reach, rows[i * k + j] * work[j])
            farthest = max(farthest, reach)
        for _side in range(k):
            power *= farthest
        total += power
    return float(np.prod(units)) * total / N_DIRECTIONS
