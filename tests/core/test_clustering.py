import numpy as np
import pytest

from blockdbd._core.clustering import fit_clusters


def fitted(points, count, even_out=False):
    rng = np.random.default_rng(0)
    return fit_clusters([points.astype(np.float32)], np.array([count]), rng, even_out=even_out)


def walk(tree, point):
    node = 0
    while node >= 0:
        branches = np.flatnonzero(tree.node == node)
        node = tree.target[branches[((tree.centre[branches] - point) ** 2).sum(1).argmin()]]
    return -1 - node


@pytest.mark.parametrize("count", [1, 5, 40, 260])
def test_fit_clusters__tree_agrees_with_a_plain_walk(count):
    points = np.random.default_rng(1).normal(size=(9001, 3)).astype(np.float32)
    clusters = fitted(points, count)
    labels = clusters.tree.clusters(np.ascontiguousarray(points.T), np.zeros(len(points)))
    assert labels[::13].tolist() == [walk(clusters.tree, point) for point in points[::13]]
    assert np.array_equal(np.bincount(labels) / len(points), clusters.share)
    assert len(clusters.share) == count
    assert np.bincount(clusters.tree.node).max() <= 16


def test_fit_clusters__ties_give_fewer():
    points = np.repeat([[0.0], [1.0], [5.0]], 200, axis=0)
    assert sorted(fitted(points, 30).centre.ravel()) == [0, 1, 5]


def test_fit_clusters__evens_out_a_skewed_population():
    points = np.random.default_rng(2).lognormal(0, 2, size=(5000, 2))
    assert fitted(points, 10).share.max() > 0.3
    assert fitted(points, 10, even_out=True).share.max() <= 0.2
