"""The variance of residuals, less what a fitted model says that it counts too much.

The values are taken as noise plus a random field whose variogram is the distance. The squares of
the residuals are unbiased for the noise. For the field they are too high, because a design of low
energy balances it more finely than neighbouring plots can show.
"""

from collections.abc import Sequence

import numpy as np

from blockdbd._core.one_thread import one_thread
from blockdbd._estimation.residuals import Batch, batches

#: The field's true error over what its squares count. The designs' energies put it at 0.44 to 0.73
#: on the four populations that it was chosen on.
_FIELD_KEPT = 0.75
#: The field's possible shares of the squares. Some noise must stay, for plots at one position.
_SHARES = np.arange(20) / 20


class FieldModel:
    def __init__(self, groups: Sequence[np.ndarray]) -> None:
        """`groups` holds the points of each stratum's plots, in the order of the values' rows."""
        with one_thread():
            self._fits = [_Fit(batch) for batch in batches(groups)]

    def squares(self, values: np.ndarray) -> np.ndarray:
        """Give each plot's part in the variance of each column's sum."""
        found = np.empty(values.shape)
        for fit in self._fits:
            found[fit.batch.rows] = fit.squares(values[fit.batch.rows])
        return found


class _Fit:
    """Restricted maximum likelihood, for each block and column, in the field's eigenvectors."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        counted = ((batch.contrasts @ batch.vectors) ** 2).mean(axis=1)
        field = batch.strengths / (counted * batch.strengths).sum(axis=1, keepdims=True)
        spectra = 1 + _SHARES[:, None] * (field[:, None] - 1)
        self._precisions = 1 / spectra
        # The weakest vector stands for the mean. The penalty on the share makes a few plots,
        # which cannot tell field from noise, count as noise.
        self._penalties = np.log(spectra[..., 1:]).sum(axis=2) + 2 * _SHARES

    def squares(self, values: np.ndarray) -> np.ndarray:
        values = values - values[:, :1]  # So that a constant is 0, with no rounding.
        values -= values.mean(axis=1, keepdims=True)
        powers = (self.batch.vectors.transpose(0, 2, 1) @ values) ** 2
        scales = np.maximum(self._precisions @ powers, np.finfo(float).tiny)
        deviances = (values.shape[1] - 1) * np.log(scales) + self._penalties[..., None]
        shares = _SHARES[deviances.argmin(axis=1, keepdims=True)]
        return (self.batch.contrasts @ values) ** 2 * (1 - (1 - _FIELD_KEPT) * shares)
