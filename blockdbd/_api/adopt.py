"""From plots that were drawn elsewhere to a sample."""

import warnings
from collections.abc import Sequence
from typing import Any

from blockdbd._adoption.catalog import adopted_catalog
from blockdbd._adoption.finding import open_job
from blockdbd._adoption.plots import PlotList, PlotOptions
from blockdbd._api.records import open_sample
from blockdbd._api.sample import Sample
from blockdbd._build.plan import Plan
from blockdbd._build.reading import read_whole
from blockdbd._build.run import in_scratch, in_store
from blockdbd._build.runners.choice import choose_runner
from blockdbd._build.runners.progress import progress_bars
from blockdbd._checks import Names
from blockdbd._errors import BlockdbdWarning
from blockdbd._fieldwork.adopted import Adopted
from blockdbd._frames.variables.selection import Selection
from blockdbd._locations import Location
from blockdbd._store.catalog import Catalog
from blockdbd._store.format import open_place, read_marker
from blockdbd._store.rows import Rows
from blockdbd._store.writer import publish


def adopt_sample(
    plots: Any,
    store: Location | None = None,
    *,
    population: Any = None,
    id: str | None = None,
    weight: str | None = None,
    probability: str | None = None,
    stratify_by: Location | None = None,
    tract_id: str | None = None,
    panel: str | None = None,
    aux: Names | None = None,
    categorical: Names | None = None,
    coordinates: Names | None = None,
    crs: Any = None,
    mask: Location | Sequence[Location] | None = None,
    nodata: Any = None,
    fill: float | None = None,
    cell_size: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    partition_size: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Sample:
    """Take over a probability sample that was drawn elsewhere.

    Parameters
    ----------
    plots : DataFrame or path
        A table or a file of points, with a row for each plot.
    store : path, optional
        Where to write the sample. Without it the sample is kept in memory.
    population : optional
        What the plots were drawn from, in any form that `build_design` takes. It is read once,
        for the plots' auxiliaries and the exact totals.
    id : str, optional
        The column that names the plots. It becomes `unit_id`. If the population is a table with
        this column too, the plots are found by it, and otherwise by their coordinates.
    weight, probability : str, optional
        The column of each plot's weight, or that of its unit's inclusion probability. With
        neither, a plot's weight is N / n in its stratum.
    stratify_by : str or path, optional
        The strata in which the plots were drawn: a column of theirs, or of the population, a class
        raster, or polygons as `FILE:ATTRIBUTE`.
    tract_id : str, optional
        The column that names each plot's tract.
    panel : str, optional
        The column of panels. By default `panel`, if there is one.
    aux, categorical : list of str, optional
        The auxiliaries, as in `build_design`. Without a population they are columns of `plots`,
        and by default its coordinates.
    coordinates : two names, optional
        The plots' columns for x and y. By default a file's points, or x and y, or lon and lat.
    crs : str, optional
        The reference system of those columns. By default the population's; for lon and lat, WGS 84.
    mask, nodata, fill, cell_size, partition_size : optional
        How to read the population, as in `build_design`.
    encoding, decimal, sheet : str, optional
        For `plots`: a text file's encoding and decimal mark, or a workbook's sheet.
    workers, scheduler, overwrite, progress : optional
        As in `build_design`.

    Returns
    -------
    Sample
        It estimates as a drawn one does.

    Examples
    --------
    >>> import pandas as pd
    >>> plots = pd.DataFrame({"plot": [1, 2, 3], "w": [10, 10, 20], "volume": [5.0, 7.0, 4.0]})
    >>> sample = adopt_sample(plots, id="plot", weight="w")
    >>> sample.estimate(plots, "volume").estimate.tolist()
    [200.0, 5.0]
    """
    place = None if store is None else open_place(store)
    if place:
        read_marker(place)  # Refuses a foreign path before a large source is opened.
    of_file = {"encoding": encoding, "decimal": decimal, "sheet": sheet}
    reading = Selection.from_options({"id": id, "coordinates": coordinates, "crs": crs, **of_file})
    by = None if stratify_by is None else str(stratify_by)
    listed = PlotList(plots, PlotOptions(id, weight, probability, by, tract_id, panel), reading)
    options: dict[str, Any] = {"aux": aux, "categorical": categorical, "stratify_by": stratify_by}
    options |= {"mask": mask, "nodata": nodata, "fill": fill, "cell_size": cell_size}
    with choose_runner(workers, scheduler) as runner, progress_bars(progress) as bars:
        job = open_job(listed, population, options | {"partition_size": partition_size})

        def adopt(plan: Plan) -> tuple[Catalog, Rows]:
            return adopted_catalog(listed, plan, read_whole(plan, job.frame, runner, bars))

        def adopt_and_publish(plan: Plan) -> None:
            catalog, rows = adopt(plan)
            publish(plan.staging, catalog, [rows])

        if place is None:
            with in_scratch(job, runner) as plan:
                sample = Sample(Adopted.of(*adopt(plan)))
        else:
            in_store(job, place, adopt_and_publish, overwrite=overwrite)
            sample = open_sample(place.location)
    for warning in sample._drawn.catalog.provenance.warnings:
        warnings.warn(warning, BlockdbdWarning, stacklevel=2)
    return sample
