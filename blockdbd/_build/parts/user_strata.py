"""The user's own strata, and the sample size of each. Without any, the frame is the only one."""

from dataclasses import dataclass

import numpy as np

from blockdbd._build.parts.tally import Tally
from blockdbd._build.settings import Settings
from blockdbd._build.sizes import SAMPLE_UNITS_A_STRATUM
from blockdbd._core.allocation import apportion
from blockdbd._core.scaling import Columns
from blockdbd._errors import BlockdbdError, counted, listing
from blockdbd._frames.sizes_table import by_stratum
from blockdbd._schema import Schema


@dataclass(frozen=True)
class UserStrata:
    codes: np.ndarray
    population_sizes: np.ndarray
    sample_sizes: np.ndarray

    def cluster_counts(self, asked: int | None) -> np.ndarray:
        """How many k-means strata to nest in each."""
        if asked is None:
            return np.maximum(1, np.round(self.sample_sizes / SAMPLE_UNITS_A_STRATUM)).astype(int)
        if asked < len(self.codes):
            raise BlockdbdError(
                f"`--n-strata {asked}` is fewer than your own {len(self.codes):,} strata, inside "
                "which they nest. Raise it, or leave it out."
            )
        most = np.maximum(1, self.sample_sizes // 2)
        return apportion(self.sample_sizes, min(asked, most.sum()), 1, most)


def allocate_to_user_strata(schema: Schema, settings: Settings, tally: Tally) -> UserStrata:
    by = schema.stratify_by
    if by is None:
        return UserStrata(np.zeros(1), np.array([tally.valid]), np.array([settings.n]))
    names = tally.named_classes(by)
    sizes = np.array([tally.classes[by][code] for code in names])
    least = max(settings.min_per_stratum or 0, 2 if len(sizes) > 1 else 1)
    lower = np.minimum(sizes, least)
    if not isinstance(settings.allocation, str):
        samples = _from_table(dict(settings.allocation), list(names.values()), lower, sizes, by)
        return UserStrata(np.array(list(names)), sizes, samples)
    if lower.sum() > settings.n:
        raise BlockdbdError(
            f"{counted(len(sizes), 'stratum', 'strata')} of {by} ({listing(names.values())}) with "
            f"at least {least:,} plots each need n = {lower.sum():,}, not {settings.n:,}. Raise "
            f"-n, {'lower --min-per-stratum' if least > 2 else 'or merge strata'}."
        )
    weights = np.ones(len(sizes)) if settings.allocation == "equal" else sizes.astype(np.float64)
    if settings.neyman_variable:
        spreads = np.array([_spread(*tally.moments[code]) for code in names])
        weights *= spreads if spreads.any() else 1
    return UserStrata(np.array(list(names)), sizes, apportion(weights, settings.n, lower, sizes))


def user_stratum_of(columns: Columns, schema: Schema, codes: np.ndarray) -> np.ndarray:
    """Give each unit's place among `codes`, which is also its root in the tree."""
    if schema.stratify_by is None:
        return np.zeros(len(next(iter(columns.values()))), np.int32)
    order, classes = np.argsort(codes), columns[schema.stratify_by]
    places = order.take(np.searchsorted(codes[order], classes), mode="clip")
    if (codes[places] != classes).any():
        raise BlockdbdError(f"{schema.stratify_by} has gained a class since it was first read.")
    return places


def _spread(count: float, mean: float, squares: float) -> float:
    """The standard deviation, without the last digits, which depend on the partitions."""
    spread = (squares / max(count - 1, 1)) ** 0.5
    return float(f"{spread:.7g}") if spread > 1e-10 * abs(mean) else 0.0


def _from_table(
    table: dict[str, int], names: list[str], lower: np.ndarray, sizes: np.ndarray, by: str
) -> np.ndarray:
    table = by_stratum(table.items(), names, by, "The allocation")
    if absent := [name for name in names if name not in table]:
        raise BlockdbdError(
            f"The allocation has no size for {by} {listing(absent)}. Every stratum needs plots; "
            "to leave one out of the frame, use --mask or --nodata."
        )
    faults = [
        f"{name} has {table[name]:,} and can take {least:,} to {most:,}"
        for name, least, most in zip(names, lower, sizes, strict=True)
        if not least <= table[name] <= most
    ]
    if faults:
        raise BlockdbdError(f"The allocation is impossible: {by} {listing(faults)}. Correct it.")
    return np.array([table[name] for name in names])
