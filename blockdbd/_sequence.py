"""The paper's optimisation of one sequence, for values that fit in memory."""

import numbers
import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from blockdbd._core.annealing import anneal
from blockdbd._errors import BlockdbdError, BlockdbdWarning, counted, listing

_METHODS = ("circular", "tactical")
_MOST_ITERATIONS = 10**15


def optimize_sequence(
    x: ArrayLike,
    n: int,
    method: str = "circular",
    iterations: int | None = None,
    seed: int | np.random.Generator | None = None,
    *,
    temperature: float | None = None,
    cooling: float | None = None,
) -> NDArray[np.int64]:
    """Order a population so that every window of `n` units resembles the whole.

    Parameters
    ----------
    x : array or DataFrame of shape (N, p) or (N,)
        The auxiliary variables, a row a unit. They are used as given, so standardise them
        first if their scales differ.
    n : int
        The sample size, from 1 to N.
    method : {"circular", "tactical"}
        A circular sample starts at any position and wraps round the end. A tactical sample
        starts at a multiple of `n`. If `n` does not divide N, "tactical" warns and gives a
        circular sequence.
    iterations : int, optional
        The number of annealing steps, each of which proposes one swap. The default grows with N.
    seed : int or numpy.random.Generator, optional
        One seed gives one sequence on one kind of processor.
    temperature : float, optional
        The paper's initial temperature, in units of expected energy. By default it is set
        from the data.
    cooling : float, optional
        The paper's cooling rate, in (0, 1], which multiplies the temperature at each step.
        By default the run ends cold, whatever its length.

    Returns
    -------
    numpy.ndarray
        A permutation of the row numbers 0 to N - 1. Drawing the start uniformly gives
        every unit the inclusion probability n / N.

    Examples
    --------
    >>> x = np.repeat([0.0, 1.0, 2.0], 4)
    >>> sequence = optimize_sequence(x, 3, seed=1)
    >>> start = np.random.default_rng(7).integers(len(x))
    >>> rows = sequence.take(range(start, start + 3), mode="wrap")
    >>> sorted(x[rows].tolist())
    [0.0, 1.0, 2.0]
    """
    values = _validate_values(x)
    n = _validate_whole("n", n, 1, len(values), ", the number of rows of x")
    if not isinstance(method, str) or method not in _METHODS:
        raise BlockdbdError(f"There is no method {method!r}. Use 'circular' or 'tactical'.")
    if iterations is not None:
        iterations = _validate_whole("iterations", iterations, 0, _MOST_ITERATIONS)
    if temperature is not None and not (_is_number(temperature) and 0 <= temperature < np.inf):
        raise BlockdbdError(f"temperature is {temperature!r}. Give a finite number, 0 or more.")
    if cooling is not None and not (_is_number(cooling) and 0 < cooling <= 1):
        raise BlockdbdError(f"cooling is {cooling!r}. Give a number above 0 and at most 1.")
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise BlockdbdError(f"seed is {seed!r}. Give a whole number, 0 or more.") from None
    tactical = method == "tactical"
    if tactical and len(values) % n:
        tactical = False
        warnings.warn(
            f"n = {n:,} does not divide the {len(values):,} rows of x, so the sequence is "
            "circular, not tactical. Draw its start from all positions.",
            BlockdbdWarning,
            stacklevel=2,
        )
    return anneal(
        values,
        n,
        tactical=tactical,
        rng=rng,
        iterations=iterations,
        temperature=None if temperature is None else float(temperature),
        cooling=None if cooling is None else float(cooling),
    ).order


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _validate_whole(name: str, value: Any, least: int, most: int, meaning: str = "") -> int:
    if not (_is_number(value) and least <= value <= most and value == int(value)):
        raise BlockdbdError(
            f"{name} is {value!r}. Give a whole number from {least} to {most:,}{meaning}."
        )
    return int(value)


def _validate_values(x: Any) -> NDArray[np.float64]:
    if isinstance(x, pd.Series | pd.DataFrame):
        table = pd.DataFrame(x).infer_objects()
        others = [name for name, dtype in table.dtypes.items() if dtype.kind not in "biuf"]
        if others:
            raise BlockdbdError(
                f"x has columns that are not numbers: {listing(others)}. Drop or encode them."
            )
        x = table.to_numpy(np.float64, na_value=np.nan)
    try:
        given = np.asarray(x)
        if given.dtype.kind not in "biufO":
            raise TypeError(f"its type is {given.dtype}")
        values = given.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise BlockdbdError(
            f"x is not a table of real numbers ({error}). "
            "Drop or encode text, and drop or fill missing values."
        ) from None
    if values.ndim not in (1, 2) or not values.size:
        raise BlockdbdError(
            f"x has shape {values.shape}. Give a row for each unit and a column for each "
            "variable, with at least one of each."
        )
    values = values.reshape(len(values), -1)
    missing = ~np.isfinite(values)
    if np.ma.isMaskedArray(x):
        missing |= np.ma.getmaskarray(x).reshape(values.shape)
    rows = np.flatnonzero(missing.any(axis=1))
    if len(rows):
        raise BlockdbdError(
            f"x has missing or infinite values in {counted(len(rows), 'row')} "
            f"({listing(rows)}). Drop or fill them."
        )
    return values
