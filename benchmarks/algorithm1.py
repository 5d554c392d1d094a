"""The baseline of kernel.py: the paper's Algorithm 1 in float64, with uniform swaps."""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numba
import numpy as np

# The defaults of rsamplr. They leave only descent, so the last state is the best.
TEMPERATURE, COOLING = 0.1, 0.999


@numba.njit(forceinline=True, _nrt=False)
def _distance(x, first, second):
    first, second = np.uint64(first), np.uint64(second)  # Spares checks for negative indices.
    squares = 0.0
    for j in range(x.shape[1]):
        squares += (x[first, j] - x[second, j]) ** 2
    return np.sqrt(squares)


@numba.njit("void(f8[:, ::1], i8[::1], i8, i8)", error_model="numpy")
def own(x, order, n, iterations):
    """Anneal `order` in place."""
    length, temperature = len(order), TEMPERATURE
    np.random.seed(1)  # noqa: NPY002
    for _ in range(iterations):
        a = np.random.randint(length)  # noqa: NPY002
        b = (a + np.random.randint(1, length)) % length  # noqa: NPY002
        gain = 0.0
        for here, there in ((a, b), (b, a)):
            position = (here - n) % length
            for offset in range(1 - n, n):
                position = position + 1 if position + 1 < length else 0
                if position != here and position != there:
                    other = order[position]
                    change = _distance(x, order[there], other) - _distance(x, order[here], other)
                    gain += (n - abs(offset)) * change
        rise = -2 * gain / (length * n * n)
        if rise < 0 or (temperature and np.random.random() < np.exp(-rise / temperature)):  # noqa: NPY002
            order[a], order[b] = order[b], order[a]
        temperature = temperature * COOLING if temperature > 1e-300 else 0.0


def from_c(path):
    """Compile a C file with the same algorithm, and wrap it to be called as `own` is."""
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "algorithm1.so"
        flags = ["-O3", "-march=native", "-fno-math-errno", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, str(path), "-o", str(library), "-lm"], check=True)
        anneal = ctypes.CDLL(str(library)).anneal
    anneal.restype = None
    anneal.argtypes = (
        [ctypes.c_void_p] * 2 + [ctypes.c_long] * 4 + [ctypes.c_double] * 2 + [ctypes.c_uint64]
    )
    return lambda x, order, n, iterations: anneal(
        x.ctypes.data, order.ctypes.data, *x.shape, n, iterations, TEMPERATURE, COOLING, 1
    )
