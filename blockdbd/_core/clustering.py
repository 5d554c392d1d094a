"""Fit the tree of centres to a pilot sample, with MiniBatchKMeans at each node."""

import math
import warnings
from collections import deque
from dataclasses import dataclass

import numpy as np

from blockdbd._core.allocation import apportion
from blockdbd._core.one_thread import one_thread
from blockdbd._core.tree import Tree

_MOST_BRANCHES = 16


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
    flat = Tree(np.zeros(len(centres), np.int64), centres, -1 - np.arange(len(centres)))
    labels = flat.clusters(np.ascontiguousarray(points.T), np.zeros(len(points)))
    used = np.unique(labels)
    return centres[used], [points[labels == label] for label in used]


def _k_means(points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    # Imported here, as it takes a second and only one task in a build needs it.
    from sklearn.cluster import MiniBatchKMeans
    from sklearn.exceptions import ConvergenceWarning

    model = MiniBatchKMeans(
        count, n_init=3, compute_labels=False, random_state=int(rng.integers(2**32))
    )
    with one_thread(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return model.fit(points).cluster_centers_.astype(np.float32)
