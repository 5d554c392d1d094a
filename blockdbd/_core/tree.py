"""A tree of centres that gives a unit its cluster in a time that grows as log(clusters)."""

from dataclasses import dataclass

import numpy as np

from blockdbd._core.jit import kernel

_TILE = 256


@dataclass(frozen=True)
class Tree:
    """At each node a unit follows the branch with the nearest centre, the first if tied.

    Node g is the root for user stratum g. The arrays have a row for each branch.
    """

    #: The node that the branch leaves, ascending.
    node: np.ndarray
    #: float32, in the scaled space.
    centre: np.ndarray
    #: The node that the branch leads to, or -1 - c for the leaf that is cluster c.
    target: np.ndarray

    def clusters(self, points: np.ndarray, roots: np.ndarray) -> np.ndarray:
        """Walk float32 `points`, one row a variable, from their `roots` to their leaves."""
        first_branch = np.searchsorted(self.node, np.arange(self.node[-1] + 2))
        places = roots.astype(np.int32)
        _descend(points, places, first_branch, self.centre, self.target)
        return -1 - places

    def relabelled(self, labels: np.ndarray) -> "Tree":
        """The same tree, with leaf c renamed labels[c]."""
        target = self.target.copy()
        leaves = target < 0
        target[leaves] = -1 - labels[-1 - target[leaves]]
        return Tree(self.node, self.centre, target)


@kernel
def _descend(
    points: np.ndarray,
    places: np.ndarray,
    first_branch: np.ndarray,
    centres: np.ndarray,
    targets: np.ndarray,
) -> None:
    node_count = len(first_branch) - 1
    tile = np.zeros((points.shape[0], _TILE), np.float32)
    nearest = np.empty(_TILE, np.int32)
    scratch = np.empty((2, _TILE), np.float32)
    waiting = np.empty(len(places), np.int32)
    while True:
        ends = np.zeros(node_count + 1, np.int64)
        for place in places:
            if place >= 0:
                ends[place + 1] += 1
        ends = np.cumsum(ends)
        if ends[-1] == 0:
            return
        for unit in range(len(places)):
            if places[unit] >= 0:
                waiting[ends[places[unit]]] = unit
                ends[places[unit]] += 1
        for node in range(node_count):
            for start in range(ends[node - 1] if node else 0, ends[node], _TILE):
                units = waiting[start : min(start + _TILE, ends[node])]
                for axis in range(points.shape[0]):
                    for slot in range(len(units)):
                        tile[axis, slot] = points[axis, units[slot]]
                branch = first_branch[node]
                _nearest(tile, centres[branch : first_branch[node + 1]], nearest, scratch)
                for slot in range(len(units)):
                    places[units[slot]] = targets[branch + nearest[slot]]


@kernel
def _nearest(
    tile: np.ndarray, centres: np.ndarray, nearest: np.ndarray, scratch: np.ndarray
) -> None:
    # No fused or reordered arithmetic: a unit's answer must not depend on its slot.
    least, squares = scratch[0], scratch[1]
    least[:] = np.inf
    nearest[:] = 0
    for branch in range(len(centres)):
        squares[:] = 0
        for axis in range(len(tile)):
            values, centre = tile[axis], centres[branch, axis]
            for slot in range(_TILE):
                squares[slot] += (values[slot] - centre) * (values[slot] - centre)
        for slot in range(_TILE):
            nearest[slot] = branch if squares[slot] < least[slot] else nearest[slot]
            least[slot] = min(squares[slot], least[slot])
