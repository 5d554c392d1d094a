"""The local mean estimator on the residuals of a smooth fit.

A design of low energy balances the leading eigenvectors of the distance matrix, so what a variable
has along them adds little to the error. The fit takes most of that out, but never all of it: a
variable that the auxiliaries explain exactly still has an error.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from blockdbd._core.kdorder import kd_cells
from blockdbd._core.one_thread import one_thread
from blockdbd._estimation.local_mean import NEIGHBOURHOOD_SIZE, Neighbourhoods

#: A larger stratum is fitted in compact blocks, so that the cost stays linear in the plots.
_LARGEST_BLOCK = 200
_CELLS_AT_ONCE = 500_000
#: The part that is kept of even the smoothest component.
_LEAST_KEPT = 0.4
_NEGLIGIBLE = 1e-9


class SmoothResiduals:
    def __init__(self, groups: Sequence[np.ndarray]) -> None:
        """`groups` holds the points of each stratum's plots, in the order of the values' rows."""
        points, by_size = np.concatenate(groups), defaultdict(list)
        for block in _blocks(groups):
            by_size[len(block)].append(block)
        with one_thread():
            self._batches = [
                (rows, _contrasts(points[rows]))
                for size, blocks in by_size.items()
                for rows in np.array_split(blocks, 1 + len(blocks) * size**2 // _CELLS_AT_ONCE)
            ]

    def squares(self, values: np.ndarray) -> np.ndarray:
        """Give each plot's part in the variance of each column's sum."""
        found = np.empty(values.shape)
        for rows, contrasts in self._batches:
            own = values[rows]
            found[rows] = (contrasts @ (own - own[:, :1])) ** 2
        return found


def _blocks(groups: Sequence[np.ndarray]) -> Iterator[np.ndarray]:
    first = 0
    for points in groups:
        count = -(-len(points) // _LARGEST_BLOCK)
        bounds = np.arange(count + 1) * len(points) // count
        yield from np.split(first + kd_cells(points, bounds), bounds[1:-1])
        first += len(points)


def _contrasts(blocks: np.ndarray) -> np.ndarray:
    """For blocks of one size: the matrices from values to their residuals' local deviations.

    Each row has length 1, so that the square of a deviation is unbiased for pure noise.
    """
    count, size, _ = blocks.shape
    kernels = np.stack([-cdist(points, points) for points in blocks])
    for axis in 1, 2:
        kernels -= kernels.mean(axis, keepdims=True)
    strengths, vectors = np.linalg.eigh(kernels)
    strengths = np.maximum(strengths, _NEGLIGIBLE * strengths[:, -1:] + np.finfo(float).tiny)
    # By strength and not by rank, so that the arbitrary order of tied vectors has no effect.
    kept = np.clip(strengths[:, (size - 1) // 2, None] / strengths, _LEAST_KEPT, 1)
    residuals = (vectors * kept[:, None]) @ vectors.transpose(0, 2, 1)
    neighbourhoods = Neighbourhoods(list(blocks), NEIGHBOURHOOD_SIZE)
    contrasts = neighbourhoods.deviations(residuals.reshape(-1, size))
    contrasts /= np.linalg.norm(contrasts, axis=1, keepdims=True)
    return contrasts.reshape(count, size, size)
