"""Fit the tree of centres to a pilot sample, with k-means at each node."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from blockdbd._core.allocation import apportion
from blockdbd._core.tree import Tree

_MOST_BRANCHES = 16
#: Centres are seeded from, and then fitted to, at most this many points for each.
_SEEDING_POINTS = 100
_FITTING_POINTS = 2_000
_SEED_TRIALS = 5
_MOST_ROUNDS = 30


@dataclass(frozen=True)
class Clusters:
    """A tree, and a row for each of its leaves."""

    tree: Tree
    root: np.ndarray
    centre: np.ndarray
    #: The part of its root's pilot that the leaf holds.
    share: np.ndarray


def fit_clusters(
    pilots: list[np.ndarray], counts: np.ndarray, rng: np.random.Generator, *, even_out: bool
) -> Clusters:
    """Split each pilot into about counts[g] clusters. Tied points give fewer.

    With `even_out`, a cluster of more than twice the average size is split again.
    """
    waiting = deque((root, pilot, int(counts[root])) for root, pilot in enumerate(pilots))
    branches: list[tuple[int, np.ndarray, int]] = []
    leaves: list[tuple[int, np.ndarray, float]] = []
    node = 0
    while waiting:
        root, points, count = waiting.popleft()
        levels = max(1, math.ceil(math.log(count, _MOST_BRANCHES) - 1e-9))
        centres, parts = _split(points, math.ceil(count ** (1 / levels) - 1e-9), rng)
        sizes = np.array([len(part) for part in parts])
        part_counts = apportion(sizes, min(count, len(points)), 1, sizes)
        if even_out:
            deserved = sizes * counts[root] / len(pilots[root])
            part_counts = np.where(deserved > 2 * part_counts, np.round(deserved), part_counts)
        for centre, part, part_count in zip(centres, parts, part_counts, strict=True):
            if part_count > 1 and len(parts) > 1:
                waiting.append((root, part, int(part_count)))
                branches.append((node, centre, node + len(waiting)))
            else:
                mean = part.mean(axis=0, dtype=np.float64)
                leaves.append((root, mean, len(part) / len(pilots[root])))
                branches.append((node, centre, -len(leaves)))
        node += 1
    tree = Tree(*(np.array(column) for column in zip(*branches, strict=True)))
    return Clusters(tree, *(np.array(column) for column in zip(*leaves, strict=True)))


def _split(
    points: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Give up to `count` centres, and the points nearest to each. No part is empty."""
    if min(count, len(points)) == 1 or (points == points[0]).all():
        return points.mean(axis=0, keepdims=True, dtype=np.float32), [points]
    centres = _k_means(points, min(count, len(points)), rng)
    labels = _nearest(np.ascontiguousarray(points.T), centres)
    used = np.unique(labels)
    return centres[used], [points[labels == label] for label in used]


def _nearest(by_axis: np.ndarray, centres: np.ndarray) -> np.ndarray:
    flat = Tree(np.zeros(len(centres), np.int64), centres, -1 - np.arange(len(centres)))
    return flat.clusters(by_axis, np.zeros(by_axis.shape[1], np.int32))


def _k_means(points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Lloyd's algorithm. Importing scikit-learn's would take longer than all the fits."""
    by_axis = points[rng.permutation(len(points))[: _FITTING_POINTS * count]].T.copy()
    exact = by_axis.astype(np.float64)
    centres = _seeds(exact[:, : _SEEDING_POINTS * count], count, rng)
    if len(centres) < count:  # Those points were tied, but the rest may differ.
        centres = _seeds(points.T.astype(np.float64), count, rng)
    for _ in range(_MOST_ROUNDS):
        labels, before = _nearest(by_axis, centres).astype(np.intp), centres.copy()
        sizes = np.bincount(labels, minlength=len(centres))[:, None]
        sums = np.transpose([np.bincount(labels, axis, len(centres)) for axis in exact])
        np.divide(sums, sizes, out=centres, where=sizes > 0)
        if (centres == before).all():
            break
    return centres


def _seeds(by_axis: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Greedy k-means++: each centre is the best of a few points that lie far from the others."""

    def squares_to(point: int) -> np.ndarray:
        return ((by_axis - by_axis[:, point, None]) ** 2).sum(axis=0)

    chosen = [int(rng.integers(by_axis.shape[1]))]
    squares = squares_to(chosen[0])
    while len(chosen) < count and squares.any():
        trials = rng.choice(len(squares), _SEED_TRIALS, p=squares / squares.sum())
        outcomes = np.minimum(squares, [squares_to(trial) for trial in trials])
        best = outcomes.sum(axis=1).argmin()
        chosen.append(trials[best])
        squares = outcomes[best]
    return np.ascontiguousarray(by_axis[:, chosen].T, np.float32)
