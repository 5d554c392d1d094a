"""Weights for the plots that were reached, and the groups inside which variances are taken."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Response:
    """A row for each stratum: what was drawn for this estimate, and what came of it."""

    #: The units that the stratum's plots stand for: its size, unless `absence` is above 0.
    masses: np.ndarray
    #: For a stratum with fewer plots than panels: the chance that a plot is in another panel.
    absence: np.ndarray
    drawn: np.ndarray
    #: Counting the reserves that were used.
    reached: np.ndarray
    reserves: np.ndarray
    centres: np.ndarray
    user_strata: np.ndarray


@dataclass(frozen=True)
class Weighting:
    """A row for each stratum."""

    weights: np.ndarray
    #: Itself, or the stratum that takes its weight (no plot) or lends it a spread (one plot).
    hosts: np.ndarray
    #: The part of its units that was not seen.
    unseen: np.ndarray
    #: How far lost plots and reserves have made its sample like a random one, from 0 to 1.
    randomness: np.ndarray


def weigh(response: Response) -> Weighting:
    """Spread each stratum's mass over its plots. One with under two joins its nearest.

    A stratum of one unit is taken whole, and stays apart.
    """
    reached, masses = response.reached, response.masses.astype(np.float64)
    hosts = np.arange(len(reached))
    for empty in np.flatnonzero((reached == 0) & (masses > 0)).tolist():
        hosts[empty] = _nearest(response, empty, reached > 0)
        masses[hosts[empty]] += masses[empty]
    lenders = reached > 1 if (reached > 1).any() else reached > 0
    for lone in np.flatnonzero((reached == 1) & (masses > 1)).tolist():
        others = lenders & (np.arange(len(hosts)) != lone)
        if others.any():
            hosts[lone] = _nearest(response, lone, others)
    counts = np.maximum(reached, 1)
    lost = response.drawn - (reached - response.reserves)
    # Losing plots at random is a second phase of simple random sampling, and so is adding some.
    randomness = (lost * counts / np.maximum(response.drawn, 1) + response.reserves) / counts
    unseen = 1 - reached / np.maximum(masses, 1)
    return Weighting(masses / counts, hosts, unseen, np.minimum(randomness, 1))


def _nearest(response: Response, stratum: int, allowed: np.ndarray) -> int:
    """Stay inside the user's own stratum where that can be done."""
    related = allowed & (response.user_strata == response.user_strata[stratum])
    distances = ((response.centres - response.centres[stratum]) ** 2).sum(axis=1)
    return int(np.argmin(np.where(related if related.any() else allowed, distances, np.inf)))
