"""How large each thing is: the pilot, the strata, the pools and the sequences."""

import math

import numpy as np

from blockdbd._build.settings import LONGEST_SEQUENCE, Settings
from blockdbd._errors import BlockdbdError

SAMPLE_UNITS_A_STRATUM = 100
#: A stratum of up to this many units keeps them all in its sequence, as in the paper.
UNTHINNED_SIZE = 10_000

#: A thinned sequence holds between one and two times this many disjoint windows.
_FEWEST_WINDOWS = 24
_SHORTEST_THINNED = 1_000
#: With fewer windows, dropping a remainder costs more than the tactical method wins.
_FEWEST_WINDOWS_TO_TRIM = 8
#: One task reads the results of at most this many others, unless there are over its square.
MOST_RESULTS_READ = 128
FEWEST_PATCHES = 256
_PATCHES_A_STRATUM = 3
_STRATA_AT_FULL_EFFORT = 4
_LEAST_EFFORT = 0.25


def group_size(result_count: int) -> int:
    return max(MOST_RESULTS_READ, math.isqrt(result_count))


def group_count(result_count: int) -> int:
    """0 where the results are few enough to be read as they are."""
    return -(-result_count // group_size(result_count)) if result_count > MOST_RESULTS_READ else 0


def sketch_patches(settings: Settings) -> int:
    strata = settings.n_strata or settings.n // SAMPLE_UNITS_A_STRATUM
    return max(FEWEST_PATCHES, _PATCHES_A_STRATUM * strata)


def pilot_size(settings: Settings) -> int:
    return max(32_768, settings.n, 30 * (settings.n_strata or 1))


def pool_units_a_sample_unit(settings: Settings, column_count: int) -> int:
    """As many as are cheap to stage: the pool adds 1 / this of a random sample's variance."""
    affordable = 30_000_000 // (max(settings.n, 2_000) * (column_count + 1))
    return int(np.clip(affordable, 128, 1024))


def pool_rates(settings: Settings, base_rates: np.ndarray, likely_sizes: np.ndarray) -> np.ndarray:
    """The chance of a unit in each cluster to be staged. Sizes come from the pilot: leave room."""
    if settings.sequence_length == "all":
        return np.ones(len(base_rates))
    if settings.sequence_length is None:
        wanted = np.where(likely_sizes <= 2 * UNTHINNED_SIZE, 1.0, 0.0)
    else:
        wanted = 4 * settings.sequence_length / likely_sizes
    return np.minimum(1.0, np.maximum(base_rates, wanted))


def sequence_shape(
    settings: Settings, population_size: int, pool_size: int, sample_size: int
) -> tuple[int, int]:
    """Give the length of a stratum's sequence, and the step between its starts."""
    if settings.sequence_length == "all":
        length = pool_size
    elif settings.sequence_length is not None:
        length = min(pool_size, max(settings.sequence_length, sample_size))
    else:
        length = pool_size
        if population_size > UNTHINNED_SIZE:
            # Halving is the most exact way to thin, so the pool sets the length.
            while length // 2 >= max(_FEWEST_WINDOWS * sample_size, _SHORTEST_THINNED):
                length //= 2
    if settings.method == "tactical":
        may_trim = settings.sequence_length != "all" and (
            length >= _FEWEST_WINDOWS_TO_TRIM * sample_size
        )
        if may_trim or length % sample_size == 0:
            return length - length % sample_size, sample_size
    return length, 1


def annealing_effort(stratum_count: int, tactical: bool) -> float:
    """The part of the kernel's default steps that a stratum gets. With few strata, all is cheap."""
    return 1.0 if tactical else min(max(_STRATA_AT_FULL_EFFORT / stratum_count, _LEAST_EFFORT), 1.0)


def window_count(settings: Settings, population_size: int, sample_size: int) -> int:
    """With unequal probabilities, a sequence is a whole number of disjoint windows."""
    if isinstance(settings.sequence_length, int):
        return max(1, settings.sequence_length // sample_size)
    length = max(_SHORTEST_THINNED, population_size if population_size <= UNTHINNED_SIZE else 0)
    return max(_FEWEST_WINDOWS, -(-length // sample_size))


def pool_depths(settings: Settings, depth: int, likely_samples: np.ndarray) -> np.ndarray:
    """With unequal probabilities: the units to stage for each sample unit, in each cluster."""
    length = settings.sequence_length if isinstance(settings.sequence_length, int) else 0
    return np.maximum(depth, 4 * length / np.maximum(likely_samples, 1))


def check_sequence_length(settings: Settings, largest_stratum: float) -> None:
    asked = settings.sequence_length
    length = largest_stratum if asked == "all" else min(largest_stratum, asked or 0)
    if length > LONGEST_SEQUENCE:
        raise BlockdbdError(
            f"A sequence would hold about {length:,.0f} units, and the limit is "
            f"{LONGEST_SEQUENCE:,}. Raise --n-strata, or give a shorter --sequence-length."
        )
