"""One self-contained page on a design, to attach to a survey plan."""

import base64
import os
from pathlib import Path
from typing import Any

import pandas as pd
import pyproj

from blockdbd._build.job import DEFAULTS
from blockdbd._errors import BlockdbdError
from blockdbd._fieldwork.drawn import Drawn
from blockdbd._fieldwork.regions import regions_named
from blockdbd._fieldwork.results import COLUMNS, Answer, with_relative_errors
from blockdbd._fieldwork.units import strata_table
from blockdbd._frames import open_sheet
from blockdbd._frames.variables.selection import Selection
from blockdbd._locations import Location
from blockdbd._output.files import whole_file
from blockdbd._output.formats import FIRST_SHEET
from blockdbd._output.printing import error_matrices, shown_estimates
from blockdbd._output.report import charts, figures
from blockdbd._output.report.coverage import trials_for
from blockdbd._output.report.markup import cells, render
from blockdbd._output.summary import facts
from blockdbd._output.workbook import is_our_workbook
from blockdbd._store.lifecycle import option_text

_GENERATOR = b'<meta name="generator" content="blockdbd">'
_TEXT_COLUMNS = 3
#: Options that the methods paragraph words for itself, or that do not shape the design.
_NOT_LISTED = {
    "n",
    "seed",
    "method",
    "aux",
    "source",
    "version",
    "partition_size",
    "carried",
    "tract",
    "plots",
    "plots_from",
    "plot_coordinates",
    "ids_within",
    "has_population",
    "plot_id",
    "plot_stratify_by",
}


def read_results(location: Location, drawn: Drawn) -> Answer:
    sheet = open_sheet(
        location, Selection(sheet=FIRST_SHEET if is_our_workbook(location) else None)
    )
    text = {name: sheet.text(name).fillna("") for name in COLUMNS[:_TEXT_COLUMNS]}
    numbers = {name: sheet.numbers(name) for name in COLUMNS[_TEXT_COLUMNS:]}
    more = {name: sheet.text(name).fillna("") for name in ("flag", "year") if sheet.find(name)}
    if (numbers["n"] > len(drawn.rows)).any():
        raise BlockdbdError(
            f"The estimates in {sheet.label} rest on more plots than this draw has "
            f"({drawn.description}). Check the file, the store and --seed. For joined samples, "
            "write the report with `blockdbd estimate -o FILE.html`."
        )
    note = (
        f"As given in {os.path.basename(sheet.label)}, which does not record their draw, "
        "confidence level or warnings."
    )
    table = pd.DataFrame(text | numbers).astype({"n": "Int64"})
    return Answer(with_relative_errors(table).assign(**more), [note])


def write_report(
    location: Location,
    drawn: Drawn,
    results: Answer | None,
    *,
    overwrite: bool,
    **about_store: Any,
) -> None:
    """`about_store` is its `name`, its `checksum`, its `draws`, and whether this one `is_trial`."""

    def is_report(path: Path) -> bool:
        with path.open("rb") as file:
            return _GENERATOR in file.read(500)

    with whole_file(location, is_report, overwrite=overwrite) as partial:
        page = render(
            "adopted.html" if drawn.catalog.adopted else "report.html",
            **_contents(drawn, results),
            **about_store,
        )
        partial.write_text(page, "utf-8")


def _contents(drawn: Drawn, results: Answer | None) -> dict[str, Any]:
    catalog, trials = drawn.catalog, trials_for(drawn)
    request, gain = catalog.provenance.request, trials.gain()
    with figures.picture(9, 5.6) as strata_map:
        figures.draw_map(strata_map.subplots(), trials, drawn)
    with figures.picture(9, 0.3 + 1.8 * figures.distribution_rows(trials)) as distributions:
        figures.draw_distributions(distributions, trials, drawn)
    with figures.picture(5, 3) as curve:
        if gain and len(gain.curve):
            figures.draw_curve(curve.subplots(), gain)
    sizes = catalog.strata.population_size
    overlay = regions_named(results.by[0]) if results and len(results.by) == 1 else None
    return {
        "catalog": catalog,
        "drawn": drawn,
        "request": request,
        "options": {
            name: catalog.provenance.shortened(option_text(value))
            for name, value in request.items()
            if name not in _NOT_LISTED
            and value not in (None, [], ())
            and value != DEFAULTS.get(name)
        },
        "crs": catalog.schema.crs and pyproj.CRS(catalog.schema.crs).name,
        "facts": facts(catalog),
        "population_size": int(sizes.sum()),
        "is_thinned": bool((catalog.strata.sequence_length < sizes).any()),
        "trial_count": trials.count,
        "most_variables": figures.MOST_VARIABLES_SHOWN,
        "gain": gain,
        "map": _embedded(strata_map),
        "distributions": _embedded(distributions),
        "curve": _embedded(curve),
        "strata": cells(strata_table(catalog)),
        "results": results,
        "chart": results
        and len(results.estimates)
        and _embedded(charts.draw_intervals(results.estimates)),
        "most_shown": (charts.MOST_PANELS, charts.MOST_ROWS),
        "regions": results
        and overlay
        and _embedded(charts.draw_regions(results.estimates, overlay, drawn)),
        "estimates": results and cells(*shown_estimates(results.estimates)),
        "matrices": [
            (title, cells(matrix, 1))
            for title, matrix in (error_matrices(results.estimates) if results else ())
        ],
    }


def _embedded(figure: figures.Picture) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(figure.encoded("svg")).decode()
