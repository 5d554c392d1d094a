"""Bring values of any scale and offset into the range where float32 serves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_UNITS_TO_FIND_CENTRE = 256
_OUTLIER_RADIUS = 200.0


class Conditioned(NamedTuple):
    """Two copies of the variables that vary, and the length of each copy's unit in x's own."""

    #: Scaled by a power of two, so that no square overflows and no digit is lost.
    exact: NDArray[np.float64]
    exact_unit: float
    #: Centred, with a typical radius of 1, and with extreme outliers drawn in.
    working: NDArray[np.float64]
    working_unit: float
    has_outliers: bool


def condition(x: NDArray[np.floating], sample_size: int) -> Conditioned | None:
    """Prepare finite values for annealing. None if all units are identical."""
    x = np.asarray(x, np.float64)
    varies = (x != x[0]).any(axis=0)
    if not varies.any():
        return None
    x = x if varies.all() else x[:, varies]
    exact_unit = float(np.ldexp(0.5, np.frexp(max(x.max(), -x.min()))[1]))
    exact = np.ascontiguousarray(x / exact_unit)
    # Medians, because one outlier drags a mean away and rounds the rest to a single point.
    some = np.sort(exact[:: 1 + len(x) // _UNITS_TO_FIND_CENTRE], axis=0)
    working = exact - some[len(some) // 2]
    radii = np.sqrt(np.einsum("ij,ij->i", working, working))
    positive = radii[radii > 0]
    # Far units that are common enough to be in every window are no outliers.
    rank = len(positive) - 1 - min((len(positive) + 2) // 4, len(x) // min(sample_size, 100))
    typical = float(np.partition(positive, rank)[rank])
    working /= typical
    # A far outlier acts on the rest by its direction alone, while its rounding error would
    # drown their distances. The logarithm keeps outliers in their order.
    excess = radii / (typical * _OUTLIER_RADIUS)
    far = excess > 1
    working[far] *= ((1 + np.log(excess[far])) / excess[far])[:, None]
    return Conditioned(exact, exact_unit, working, exact_unit * typical, bool(far.any()))
