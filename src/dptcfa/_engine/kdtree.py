"""A k-d tree, to find the nearest of many points that come and go."""

import math
from dataclasses import dataclass

import numpy as np

from .._types import Floats

_LEAF_SIZE = 64


@dataclass(slots=True)
class _Node:
    points: dict[int, Floats]  # by identity; only a leaf has any
    capacity: int = _LEAF_SIZE
    axis: int = 0
    cut: float = 0.0
    children: "tuple[_Node, _Node] | None" = None  # below the cut, and from it on


class KdTree:
    """Distances are in `scales`. No answer depends on the tree's shape, so none need be saved."""

    def __init__(self, points: dict[int, Floats], scales: Floats) -> None:
        self._scales = np.maximum(scales, 1e-300)
        self._root = _Node(points)
        self._n_changes_left = 2 * len(points) + _LEAF_SIZE

    @property
    def is_stale(self) -> bool:
        """Whether it has changed so much that a new one would be better balanced."""
        return self._n_changes_left < 0

    def _leaf_to_change(self, x: Floats) -> _Node:
        self._n_changes_left -= 1
        node = self._root
        while node.children is not None:
            node = node.children[int(x[node.axis] >= node.cut)]
        return node

    def add(self, identity: int, x: Floats) -> None:
        self._leaf_to_change(x).points[identity] = x

    def discard(self, identity: int, x: Floats) -> None:
        self._leaf_to_change(x).points.pop(identity, None)

    def _split(self, node: _Node) -> None:
        """Cut a leaf at the median of the variable in which its points spread most."""
        rows = np.array(list(node.points.values()))
        with np.errstate(over="ignore"):
            axis = int((np.ptp(rows, axis=0) / self._scales).argmax())
        column = np.sort(rows[:, axis])
        above_least = column[column > column[0]]
        if not len(above_least):
            node.capacity = 2 * len(rows)  # they are all one point
            return
        node.axis, node.cut = axis, float(max(column[len(column) // 2], above_least[0]))
        children = _Node({}), _Node({})
        for identity, x in node.points.items():
            children[int(x[axis] >= node.cut)].points[identity] = x
        node.points, node.children = {}, children

    def nearest(self, x: Floats, reach: Floats) -> int | None:
        """Return the nearest point within `reach` in every variable; among equals, the first."""
        best = math.inf, -1  # the squared distance and the identity
        centre, scales = x.tolist(), self._scales.tolist()
        stack = [(self._root, 0.0)]  # each with a bound on the squared distance
        while stack:
            node, least = stack.pop()
            if least > best[0]:
                continue
            if len(node.points) > node.capacity:
                self._split(node)
            if node.children is not None:
                offset = centre[node.axis] - node.cut
                if abs(offset) <= reach[node.axis]:
                    gap = offset / scales[node.axis]
                    stack.append((node.children[offset < 0], max(least, gap * gap)))
                stack.append((node.children[offset >= 0], least))
            elif node.points:
                best = min(best, self._nearest_in(node, x, reach))
        return best[1] if best[1] >= 0 else None

    def _nearest_in(self, leaf: _Node, x: Floats, reach: Floats) -> tuple[float, int]:
        offsets = np.abs(np.array(list(leaf.points.values())) - x)
        (within,) = (offsets <= reach).all(axis=1).nonzero()
        with np.errstate(over="ignore"):
            squares = np.square(offsets[within] / self._scales).sum(axis=1)
        identities = np.array(list(leaf.points))[within]
        return min(zip(squares.tolist(), identities.tolist(), strict=True), default=(math.inf, -1))
