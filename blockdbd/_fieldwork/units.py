"""The tables of a sample's units and of a design's strata."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from blockdbd._core.ground import longitude_latitude, pixel_hectares
from blockdbd._estimation.adjustments import for_panels
from blockdbd._fieldwork.drawn import Drawn
from blockdbd._fieldwork.tracts import plot_pixels
from blockdbd._frames.variables.classes import numeral
from blockdbd._frames.variables.names import find
from blockdbd._schema import Schema
from blockdbd._store.catalog import Catalog

_OF_OPTIONS = ("panel", "panel_weight", "reserve")
OPTIONAL_COLUMNS = (*_OF_OPTIONS, "origin")
#: Kept free in every table, so that a user's column is named the same whatever the options.
_RESERVED = {"unit_id", "stratum", "inclusion_probability", "weight", "status", *_OF_OPTIONS}
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def units_table(drawn: Drawn) -> pd.DataFrame:
    catalog, schema, is_reserve = drawn.catalog, drawn.catalog.schema, drawn.reserve > 0
    table: dict[str, Any] = {"unit_id": drawn.ids}
    if schema.tract:
        table = {"unit_id": drawn.units.ids[drawn.unit], "plot": drawn.rank + 1}
        table["plot_id"] = drawn.ids
    elif catalog.has_tracts:
        table["tract_id"] = drawn.units.ids[drawn.unit]
    if schema.tract or (catalog.adopted and catalog.totals):
        table["in_frame"] = drawn.in_frame
    is_unknown = is_reserve | (drawn.probability == 0)
    table |= {
        "stratum": drawn.stratum,
        "inclusion_probability": np.where(is_unknown, np.nan, drawn.probability),
        "weight": np.where(is_reserve, 0, drawn.weight),
    }
    if "panels" in drawn.options:
        names = _as_typed(["0", *drawn.panel_names])
        table |= {"panel": names[drawn.panel], "panel_weight": np.zeros(len(drawn.unit))}
        for panel in range(1, drawn.panel_count + 1):
            alone, own = for_panels(drawn.table, [panel], drawn.panel_count), drawn.panel == panel
            table["panel_weight"][own] = alone.weight[own]
    if "reserves" in drawn.options:
        table["reserve"] = drawn.reserve
    if "more" in drawn.options:
        # A user's column of this name was there first.
        origin = "draw_origin" if find("origin", schema.of_plots.names) else "origin"
        table[origin] = np.where(drawn.units.is_added[drawn.unit], "added", "first")
    for name in schema.of_plots.names:
        is_known = drawn.in_frame | (name in (schema.coordinates or ()))
        values = shown_values(catalog, name, drawn.rows.columns[name][is_known])
        table[shown_name(schema, name)] = _with_gaps(values, is_known)
    return pd.DataFrame(table | _location(drawn))


def _with_gaps(values: np.ndarray, is_known: np.ndarray) -> Any:
    if is_known.all():
        return values
    cells = pd.Series(
        values, np.flatnonzero(is_known), "Int64" if values.dtype.kind == "i" else None
    )
    return cells.reindex(range(len(is_known)))


def strata_table(catalog: Catalog) -> pd.DataFrame:
    strata, by = catalog.strata, catalog.schema.stratify_by
    table = pd.DataFrame(
        {
            "stratum": np.arange(len(strata.step)),
            "population_size": strata.population_size,
            "sample_size": strata.sample_size,
            "sequence_length": strata.sequence_length,
            "step": strata.step,
            "inclusion_probability": strata.sample_size / np.maximum(strata.population_size, 1),
        }
    )
    if catalog.adopted:
        plots = catalog.adopted
        table = table[
            ["stratum", *["population_size"] * catalog.has_weights, "sample_size"]
        ].assign(
            weight_total=np.bincount(
                plots.stratum, plots.weight * plots.in_frame * (plots.reserve == 0)
            )
        )
    if catalog.schema.size:
        table = table.rename(columns={"inclusion_probability": "mean_probability"})
        table["size_total"] = strata.size_total
    if by:
        name = free_name(shown_name(catalog.schema, by), set(table.columns), [])
        table.insert(1, name, shown_values(catalog, by, strata.user_stratum))
    return table


def stratum_names(catalog: Catalog) -> list[str]:
    """Each stratum's number, with the user's own stratum if there are any."""
    numbers, by = range(len(catalog.strata.step)), catalog.schema.stratify_by
    if not by:
        return list(map(str, numbers))
    classes = shown_values(catalog, by, catalog.strata.user_stratum)
    return [f"{number} ({by}={classes[number]})" for number in numbers]


def class_names(catalog: Catalog) -> list[str]:
    """The user's own stratum that holds each stratum, as text."""
    labels = catalog.labels.get(catalog.schema.stratify_by or "")
    return as_text(catalog.strata.user_stratum, labels).tolist()


def as_text(codes: np.ndarray, labels: Mapping[int, str] | None) -> np.ndarray:
    places, distinct = pd.factorize(codes)
    names = [labels[int(code)] if labels else numeral(code) for code in distinct.tolist()]
    return np.array(names, object)[places]


def shown_name(schema: Schema, name: str) -> str:
    """What one of the frame's columns is called in a sample."""
    ours = _RESERVED | ({"row", "col"} if schema.grid else set())
    ours |= {"plot", "plot_id", "in_frame"} if schema.tract else set()
    ours |= {"tract_id", "in_frame"} if schema.is_adopted else set()
    if schema.coordinates and schema.crs:
        ours |= {"lon", "lat", "area_ha"} if schema.grid else {"lon", "lat"}
    return free_name(name, ours, schema.of_plots.names)


def free_name(name: str, ours: set[str], theirs: list[str]) -> str:
    """Keep a user's name unless it is one of ours, in any letter case; then prefix `user_`."""
    if name.casefold() not in ours:
        return name
    taken = ours | {other.casefold() for other in theirs}
    while name.casefold() in taken:
        name = f"user_{name}"
    return name


def _as_typed(labels: list[str]) -> np.ndarray:
    return np.array(labels, object).astype(
        np.int64 if all(map(_INTEGER.fullmatch, labels)) else object
    )


def shown_values(catalog: Catalog, name: str, values: np.ndarray) -> np.ndarray:
    """Give a column as the user knows it: text for codes, and numbers in their own type."""
    if name in catalog.labels:
        labels = catalog.labels[name]
        texts = np.array([labels[int(code)] for code in values], dtype=object)
        return texts.astype(np.int64) if all(map(_INTEGER.fullmatch, labels.values())) else texts
    values = values.astype(catalog.schema.of_plots.column(name).dtype)
    # Sums and differences of 8-bit bands would wrap round in the user's hands.
    return values.astype(np.int64) if values.dtype.kind in "iu" and values.itemsize < 8 else values


def _location(drawn: Drawn) -> dict[str, np.ndarray]:
    schema, rows, location = drawn.catalog.schema, drawn.rows, {}
    if schema.grid:
        pixels = plot_pixels(schema, rows.units, drawn.rank)
        is_placed = drawn.in_frame | (not schema.is_adopted)
        location["row"], location["col"] = (_with_gaps(at[is_placed], is_placed) for at in pixels)
    if schema.coordinates and schema.crs:
        x, y = (rows.columns[name] for name in schema.coordinates)
        if (degrees := longitude_latitude(schema.crs, x, y)) is not None:
            location["lon"], location["lat"] = degrees
            if schema.grid:
                location["area_ha"] = pixel_hectares(schema.crs, schema.grid.transform, x, y)
    return location
