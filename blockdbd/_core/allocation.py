"""Share a sample size among strata, and merge the clusters that are too small for a share."""

import numpy as np


def apportion(
    weights: np.ndarray, total: int, lower: np.ndarray | int, upper: np.ndarray | int
) -> np.ndarray:
    """Give whole numbers that sum to `total`, as near to proportional as the bounds allow.

    >>> apportion(np.array([1, 10, 100]), 20, 2, np.array([9, 9, 12])).tolist()
    [2, 6, 12]
    """
    lowest, highest = np.broadcast_to(lower, len(weights)), np.broadcast_to(upper, len(weights))
    if not lowest.sum() <= total <= highest.sum():
        raise ValueError(f"No allocation of {total} fits the bounds.")
    # A weight of zero still takes up what the others have no room for.
    shares = np.maximum(weights / (weights.max() or 1.0), 1e-18)
    too_small, large_enough = 1e-3, float((highest / shares).max()) + 1.0
    for _ in range(80):
        factor = (too_small * large_enough) ** 0.5
        if np.clip(factor * shares, lowest, highest).sum() < total:
            too_small = factor
        else:
            large_enough = factor
    quotas = np.clip(too_small * shares, lowest, highest)
    sizes = np.floor(quotas).astype(np.int64)
    # Rounded, so that equal remainders are settled by position and not by noise.
    remainders = np.where(sizes < highest, np.round(quotas - sizes, 9), -1.0)
    sizes[np.argsort(-remainders, kind="stable")[: total - sizes.sum()]] += 1
    return sizes


def merge_small(sizes: np.ndarray, centres: np.ndarray, smallest: float) -> np.ndarray:
    """Join each cluster under `smallest` units to its nearest. Gives new labels from 0."""
    sizes, centres = sizes.astype(np.float64), centres.astype(np.float64)
    labels = np.arange(len(sizes))
    for _ in range(len(sizes) - 1):
        small = int(np.argmin(sizes))
        size = sizes[small]
        if size >= max(smallest, 1):
            break
        sizes[small] = np.inf
        distances = ((centres - centres[small]) ** 2).sum(axis=1)
        host = int(np.argmin(np.where(np.isinf(sizes), np.inf, distances)))
        sizes[host] += size
        centres[host] += (centres[small] - centres[host]) * size / max(sizes[host], 1)
        labels[labels == small] = host
    return np.unique(labels, return_inverse=True)[1]
