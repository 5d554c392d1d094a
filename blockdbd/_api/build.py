"""From a source and the user's options to a design."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from blockdbd._api.design import Design, open_design
from blockdbd._build.job import Job
from blockdbd._build.run import build_in_memory, build_in_store
from blockdbd._build.runners.choice import choose_runner
from blockdbd._build.runners.progress import progress_bars
from blockdbd._checks import Names
from blockdbd._errors import BlockdbdWarning
from blockdbd._locations import Location
from blockdbd._store.format import open_place, read_marker


def build_design(
    source: Any,
    n: int,
    store: Location | None = None,
    aux: Names | None = None,
    seed: int | None = None,
    *,
    id: str | None = None,
    categorical: Names | None = None,
    aux_weights: Mapping[str, float] | str | None = None,
    scale: bool = True,
    nodata: Any = None,
    fill: float | None = None,
    mask: Location | Sequence[Location] | None = None,
    cell_size: float | None = None,
    coordinates: Names | None = None,
    crs: Any = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    stratify_by: Location | Sequence[Location] | None = None,
    proportional_to: str | None = None,
    size_floor: float | None = None,
    tract: Any = None,
    allocation: Any = "proportional",
    min_per_stratum: int | None = None,
    n_strata: int | None = None,
    sequence_length: int | Literal["all"] | None = None,
    method: str = "circular",
    iterations: int | None = None,
    temperature: float | None = None,
    cooling: float | None = None,
    partition_size: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Design:
    """Split a population into strata, and order each so that every window mirrors it.

    Parameters
    ----------
    source : path, list of paths, array, DataFrame or xarray object
        The population. It is read by partition, never whole.
    n : int
        The sample size.
    store : path, optional
        Where to write the design. Without it the design is kept in memory.
    aux : list of str, optional
        The columns or bands to balance on. On a raster, `x` and `y` are the coordinates.
        By default every numeric column but the id, or every band and the coordinates.
    seed : int, optional
        One seed gives one design. Without it a seed is generated, and kept as `Design.seed`.
    id : str, optional
        A table's column that names its units. By default rows are numbered from 0.
    categorical : list of str, optional
        Auxiliaries that hold classes, as text and rasters with a colour table always do.
    aux_weights : dict, optional
        Factors on the distances along some variables. The default is 1.
    scale : bool
        Standardise each variable. If false, distances are taken in the variables' own units.
    nodata : number, "none", list or dict, optional
        Further values that mean "missing"; "none" ignores the ones that a file declares.
        A dict gives them by variable.
    fill : number, optional
        Leave out the pixels that hold this value in every band of a file.
    mask : path or list of paths, optional
        Polygons, or a raster that is 0 or nodata outside the frame, in any CRS.
        With several, the frame is what lies inside all of them.
    cell_size : float, optional
        The side of a unit in metres: lays a grid over polygons, or averages rasters onto one.
    coordinates : two names, optional
        A table's columns for x and y.
    crs : str, optional
        The coordinates' reference system, for a source that has none.
    encoding, decimal, sheet : str, optional
        A text file's encoding and decimal mark, if it does not show them; a workbook's sheet.
    stratify_by : str, path or list, optional
        Your own strata: a column or band, a class raster, or polygons as `FILE:ATTRIBUTE`.
        Several are crossed, into strata with names such as "1 / north".
    proportional_to : str, optional
        A variable of size. Inside each of your strata, probabilities are proportional to it.
    size_floor : float, optional
        A smaller size counts as this one.
    tract : str, path, DataFrame or list of pairs, optional
        Draw tracts of plots from a raster: each plot's metres east and north of the anchor,
        "square:SIDE:PLOTS" or "fia". `n` then counts tracts.
    allocation : str, path, dict or DataFrame
        "proportional", "equal", "neyman:VARIABLE", or the sample size of each of your strata.
    min_per_stratum : int, optional
        The least sample size in each of your strata. A smaller stratum is taken whole.
    n_strata : int, optional
        By default one stratum for about 100 sample units.
    sequence_length : int or "all", optional
        How many units each stratum keeps in its sequence; never fewer than its sample size.
        By default all of up to 10,000, and else 24 to 48 times its sample size.
    method : "circular" or "tactical"
        Whether windows overlap, as in the paper, or are disjoint.
    iterations : int, optional
        The annealing steps in each stratum. By default they follow its size.
    temperature, cooling : float, optional
        The paper's initial temperature and cooling rate. By default they follow the data.
    partition_size : int, optional
        About how many pixels or rows one task reads. It never changes the design.
    workers : int, optional
        How many threads of this machine to use. By default an active `distributed.Client`,
        or else every core.
    scheduler : str, optional
        The address of a Dask scheduler.
    overwrite : bool
        Replace another design in `store`. A path that is not a store is always refused.
    progress : bool
        Show progress bars on standard error.

    Returns
    -------
    Design
        Draw samples from it with `Design.draw`.

    Examples
    --------
    >>> import numpy as np
    >>> population = np.random.default_rng(0).random((1000, 3))
    >>> sample = build_design(population, 50, seed=1).draw(seed=7)
    >>> len(sample.units), float(sample.units.weight.sum())
    (50, 1000.0)
    """
    place = None if store is None else open_place(store)
    if place:
        read_marker(place)  # Refuses a foreign path before a large source is opened.
    with choose_runner(workers, scheduler) as runner, progress_bars(progress) as bars:
        job = Job.open(
            source,
            n=n,
            aux=aux,
            seed=seed,
            id=id,
            categorical=categorical,
            aux_weights=aux_weights,
            scale=scale,
            nodata=nodata,
            fill=fill,
            mask=mask,
            cell_size=cell_size,
            coordinates=coordinates,
            crs=crs,
            encoding=encoding,
            decimal=decimal,
            sheet=sheet,
            stratify_by=stratify_by,
            proportional_to=proportional_to,
            size_floor=size_floor,
            tract=tract,
            allocation=allocation,
            min_per_stratum=min_per_stratum,
            n_strata=n_strata,
            sequence_length=sequence_length,
            method=method,
            iterations=iterations,
            temperature=temperature,
            cooling=cooling,
            partition_size=partition_size,
        )
        if place is None:
            design = Design(*build_in_memory(job, runner, bars))
        else:
            build_in_store(job, place, runner, bars, overwrite=overwrite)
            design = open_design(place.location)
    for warning in design._catalog.provenance.warnings:
        warnings.warn(warning, BlockdbdWarning, stacklevel=2)
    return design
