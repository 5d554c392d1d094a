"""From a source and a target error to the sample sizes, and what they assume."""

import math
import warnings
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from blockdbd._build.allocation_option import is_table
from blockdbd._build.job import Job
from blockdbd._build.runners.progress import Bars, progress_bars
from blockdbd._build.runners.threads import Threads
from blockdbd._build.settings import MOST_SAMPLE_UNITS, MOST_STRATA
from blockdbd._checks import finite_number, whole_number
from blockdbd._comparison.population import warn_of_frame
from blockdbd._comparison.sizing import accuracy as assessment
from blockdbd._comparison.sizing import trials
from blockdbd._comparison.sizing.cochran import SIMPLE
from blockdbd._comparison.sizing.held import Held
from blockdbd._comparison.sizing.variable import Variable
from blockdbd._core.seeds import digest
from blockdbd._errors import BlockdbdError, BlockdbdWarning, counted, flag, listing
from blockdbd._frames.variables.names import require
from blockdbd._output.printing import table_text
from blockdbd._schema import SHARE

OURS = "blockdbd"
_LEAST_ERROR, _LEAST_R2, _MOST_CV = 1e-6, 0.001, 1000
_FEW_PLOTS = 30
_OF_THE_REST = (
    " The rest counts as noise, which balance cannot shrink. If the auxiliaries explain some of it,"
    " fewer will do."
)


@dataclass(frozen=True)
class Answer:
    sizes: dict[str, float]
    #: What is counted, and what `error` means.
    noun: str
    target: str
    notes: list[str]

    @property
    def table(self) -> pd.DataFrame:
        exact = pd.Series(self.sizes, dtype=float).rename_axis("design")
        # Rounding error must not add a plot.
        return pd.DataFrame({"n": np.ceil(exact * (1 - 1e-12)).astype(int), "n_unrounded": exact})


def sample_size(
    source: Any,
    y: str | None = None,
    *,
    error: float,
    r2: float | None = None,
    cv: float | None = None,
    accuracy: Any = None,
    workers: int | None = None,
    progress: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Find how many plots a target error needs, for blockdbd and for random sampling.

    Parameters
    ----------
    source : path, list of paths, array, DataFrame or xarray object
        The population. It is read once, and a large one is never held whole.
    y : str
        The proxy: a variable that is known for every unit and predicts the one that you will
        measure. With `accuracy`, the map's classes.
    error : float
        The standard error of the total or the mean, over its value: 0.05 for 5%. A 95% interval
        reaches about twice as far each way. With `accuracy`, the standard error of the overall
        accuracy.
    r2 : float, optional
        The share of the real variable's variance that the proxy explains. By default all of it.
    cv : float, optional
        The real variable's standard deviation over its mean. By default the real variable is
        taken as a multiple of the proxy, plus noise.
    accuracy : float or dict, optional
        For a map's assessment: the user's accuracy that you expect, in all classes or in each.
    workers : int, optional
        How many threads to use. By default every core.
    progress : bool
        Show progress on standard error.
    **options
        The options of `build_design` that shape the frame and the design, such as `aux`, `mask`,
        `stratify_by`, `tract`, `method` and `seed`.

    Returns
    -------
    DataFrame
        `n` and `n_unrounded` for the designs "simple random", with strata also "stratified,
        proportional" and "stratified, Neyman", and "blockdbd". With `tract`, they count tracts.

    Examples
    --------
    >>> height = np.random.default_rng(0).gamma(2, 5, 2000)
    >>> plots = sample_size(pd.DataFrame({"height": height}), "height", error=0.1, r2=0.7, seed=1)
    >>> int(plots.n["simple random"]), bool(plots.n["blockdbd"] < 30)
    (71, True)
    """
    with progress_bars(progress) as bars:
        return find_sizes(source, y, error, r2, cv, accuracy, workers, bars, options).table


def find_sizes(
    source: Any,
    y: str | None,
    error: float,
    r2: float | None,
    cv: float | None,
    accuracy: Any,
    workers: int | None,
    bars: Bars,
    options: dict[str, Any],
) -> Answer:
    error = _between("--error", error, _LEAST_ERROR, 0.5, ", such as 0.05 for 5%")
    workers = None if workers is None else whole_number("--workers", workers, 1)
    if is_table(options.get("allocation")):
        raise BlockdbdError(
            "A table in --allocation fixes the sample size, which is what --error should find. "
            "Give proportional, equal or neyman:VARIABLE, and perhaps --min-per-stratum."
        )
    if accuracy is not None:
        _refuse_with_accuracy(options | {"r2": r2, "cv": cv})
        answer = _for_a_map(source, y, error, accuracy, workers, options)
    elif y is None:
        raise BlockdbdError(
            "Name a proxy with --y: a variable that is known for every unit, and predicts the "
            "one that you will measure. For a map's assessment, give --accuracy too."
        )
    else:
        r2 = 1.0 if r2 is None else _between("r2", r2, _LEAST_R2, 1)
        cv = None if cv is None else _between("--cv", cv, _LEAST_ERROR, _MOST_CV)
        job = _open(source, options, [str(y)])
        answer = _for_a_total(job, str(y), error, r2, cv, workers, bars)
    if answer.sizes[OURS] > MOST_SAMPLE_UNITS:
        _warn(f"A design takes at most {MOST_SAMPLE_UNITS:,} {answer.noun}s. Raise --error.")
    return answer


def _for_a_total(
    job: Job, y: str, error: float, r2: float, cv: float | None, workers: int | None, bars: Bars
) -> Answer:
    schema, seed = job.frame.schema, job.settings.seed
    proxy = require(y, schema.of_plots.names, "the population", "variable")
    if schema.of_plots.column(proxy).categorical:
        raise BlockdbdError(
            f"{proxy!r} holds classes. Give --y a numeric variable, or, to assess this map, give "
            "the expected user's accuracies with --accuracy."
        )
    held = Held.read(job, proxy, workers)
    variable, frame_size = Variable.fit(held, proxy, r2, cv), held.tally.valid
    sizes, numbers, cautions = variable.random_sizes(held, error), count(), list[str]()

    def variance_at(n: int) -> float:
        advance = bars(f"Trying n = {n:,}", 0, 1)
        own_seed = digest("size", seed, next(numbers)) % 2**62
        variance, catalog = trials.trial(held, variable, n, own_seed, Threads(workers))
        cautions[:] = catalog.provenance.warnings
        advance()
        return variance

    found = trials.search(variance_at, error**2, sizes[SIMPLE], held.fewest, frame_size)
    for caution in cautions:
        _warn(caution)
    noun = "tract" if schema.tract else "plot"
    used = "all" if len(held.rows) == frame_size else f"a random {len(held.rows):,} of the"
    aux = [name for name in schema.aux if name != SHARE]
    notes = [
        f"Assumed: {proxy} explains {100 * r2:g}% of the variance of what you will measure (--r2), "
        f"and that has a standard deviation of {variable.cv:.1%} of its mean (--cv)."
        + _OF_THE_REST
        * (r2 < 1),
        f"Random sampling is by Cochran's formulas. {OURS} is from "
        f"{counted(found.trial_count, 'trial design')} with seed {seed}, on {used} "
        f"{frame_size:,} units, balanced on {listing(aux)}.",
    ]
    if proxy not in aux and r2 < 1:
        notes.append(f"Add {proxy} to --aux, and fewer {noun}s may do.")
    if proxy in aux and r2 == 1:
        _warn(
            f"The design balances on {proxy} itself, so this size holds only for a variable that "
            f"{proxy} predicts perfectly. Give r2, the share of the real one that it explains."
        )
    n = found.n
    if found.beyond:
        largest, excess = found.beyond
        variances = variable.spread(held).variances + variable.noise
        n = held.random_size(variances, held.random_variance(variances, largest) / excess)
        notes.append(
            f"The largest trial had {counted(largest, noun)}. A larger design gains "
            "more from balance, so fewer may do."
        )
    if n <= held.fewest:
        notes.append(f"No design with these options has fewer than {counted(held.fewest, noun)}.")
    if math.ceil(n) < min(_FEW_PLOTS, frame_size):
        notes.append(f"Fewer than {_FEW_PLOTS} {noun}s give unsteady errors and intervals.")
    target = (
        f"a standard error of {100 * error:g}% of the total or the mean "
        f"(a 95% interval of about ±{196 * error:.2g}%)"
    )
    return Answer(sizes | {OURS: n}, noun, target, notes)


def _for_a_map(
    source: Any, y: str | None, error: float, given: Any, workers: int | None, options: Any
) -> Answer:
    expected, strata = assessment.checked_accuracies(given), options.get("stratify_by")
    if not (y or strata):
        raise BlockdbdError("--accuracy needs the map. Name its classes with --y.")
    job = _open(source, options | {"stratify_by": strata or y}, [])
    name = str(job.frame.schema.stratify_by)
    if y and strata and y != name and [y] != np.ravel(strata).tolist():
        raise BlockdbdError(
            f"With --accuracy the map's classes are the strata, but --y is {y!r} and "
            f"--stratify-by gives {name!r}. Name the map with one of them."
        )
    held = Held.read(job, None, workers)
    names = list(held.names.values())
    accuracies = assessment.by_class(expected, names, name)
    variances = assessment.class_variances(held.sizes, accuracies)
    n = held.random_size(variances, error**2)
    errors = np.sqrt(variances * (1 / held.allocation(n) - 1 / held.sizes))
    classes = {
        "class": names,
        "share": [f"{size / held.tally.valid:.2%}" for size in held.sizes],
        "user's accuracy": [f"{each:g}" for each in accuracies],
        "plots": held.allocation(n),
        "its standard error": [f"{each:.3f}" for each in errors],
    }
    notes = [
        f"Neyman's is the formula of Olofsson et al. (2014). {OURS} is stratified by {name}, with "
        f"{job.settings.allocation} allocation, and claims no gain from balance, as nothing tells "
        "where the map is wrong. --min-per-stratum gives rare classes more plots.",
        table_text(classes, left=1),
    ]
    target = (
        f"a standard error of {error:g} in the overall accuracy "
        f"(a 95% interval of about ±{1.96 * error:.2g})"
    )
    sizes = assessment.olofsson_sizes(held.sizes, accuracies, error)
    return Answer(sizes | {OURS: n}, "plot", target, notes)


def _open(source: Any, options: dict[str, Any], carried: list[str]) -> Job:
    """The sample size is not known yet, so any that the other options allow stands in."""
    if "n" in options:
        raise BlockdbdError("-n is what --error should find. Leave it out.")
    strata = options.get("n_strata")
    n = 2 * (1 if strata is None else whole_number("--n-strata", strata, 1, MOST_STRATA))
    job = Job.open(source, n=n, carried=carried, **options)
    warn_of_frame(job)
    return job


def _refuse_with_accuracy(options: dict[str, Any]) -> None:
    for name in ("r2", "cv", "tract", "proportional_to"):
        if options.get(name) is not None:
            raise BlockdbdError(
                f"{flag(name)} does not work with --accuracy, which plans single "
                "plots with equal chances in each class, from the accuracies alone. Leave it out."
            )


def _between(flag: str, value: Any, least: float, most: float, example: str = "") -> float:
    if not least <= finite_number(flag, value) <= most:
        raise BlockdbdError(
            f"{flag} is {value:g}. Give a number from {least:g} to {most:g}{example}."
        )
    return float(value)


def _warn(message: str) -> None:
    warnings.warn(message, BlockdbdWarning, stacklevel=5)
