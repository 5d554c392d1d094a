"""The paper's design by hand, on simulated points: one circle, one window, one variance."""

import numpy as np

import blockdbd

population_size, sample_size = 1000, 50
rng = np.random.default_rng(0)
x = rng.random((population_size, 2))
y = np.sin(3 * x[:, 0]) + x[:, 1] ** 2

sequence = blockdbd.optimize_sequence(x, sample_size, seed=1)
start = rng.integers(population_size)
rows = sequence.take(range(start, start + sample_size), mode="wrap")

weight = population_size / sample_size
variance = blockdbd.local_mean_variance(y[rows], x[rows], weight)
print(
    f"Total {weight * y[rows].sum():.1f}, standard error {variance**0.5:.1f}, truth {y.sum():.1f}"
)
