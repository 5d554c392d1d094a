"""Joining the plots to what was read of their population."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd
import pyarrow as pa

from blockdbd._adoption.finding import moved_points
from blockdbd._adoption.plots import PlotList, are_integers
from blockdbd._adoption.weights import Strata as PlotStrata
from blockdbd._adoption.weights import find_weights
from blockdbd._build.parts.variables import fit_scaling
from blockdbd._build.plan import Plan
from blockdbd._build.reading import Reading
from blockdbd._build.stages.finish import provenance_of
from blockdbd._core.tree import Tree
from blockdbd._errors import WARNING, BlockdbdError, counted, listing
from blockdbd._fieldwork.sheet import plots_that_are
from blockdbd._frames.variables.classes import encode_text
from blockdbd._frames.variables.names import natural_order
from blockdbd._locations import without_folders
from blockdbd._schema import Column
from blockdbd._store.catalog import AdoptedPlots, Catalog, Provenance, Strata
from blockdbd._store.rows import Rows


def adopted_catalog(plots: PlotList, plan: Plan, reading: Reading) -> tuple[Catalog, Rows]:
    schema, tally, totals = plan.schema, reading.findings.tally, reading.findings.totals
    has_population = plan.provenance.request["has_population"]
    in_frame = reading.in_frame & plots.may_be_inside
    notices = [*plots.notices, *_off_the_frame(plots, in_frame)]
    scaling, constant = fit_scaling(schema, plan.settings, tally, reading.pilot)
    columns, pilot, labels = _own_columns(plots, plan, reading), reading.pilot, dict(tally.labels)
    named = tally.named_classes(schema.stratify_by) if schema.stratify_by else {0.0: ""}
    sizes = totals.size if has_population else None
    if plots.strata is not None and schema.stratify_by is None:
        name = schema.unused(str(plots.columns.stratify_by))
        columns[name], labels[name] = encode_text(name, pa.array(plots.strata, pa.string()))
        pilot = replace(pilot, columns=pilot.columns | {name: np.zeros(len(pilot))})
        schema = replace(schema, columns=(*schema.columns, Column(name, "int64", True)))
        schema, sizes = replace(schema, stratify_by=name), None
        named = dict(sorted(labels[name].items(), key=lambda pair: natural_order(pair[1])))
        totals = replace(totals, code=np.array([np.nan]))
    own = columns[schema.stratify_by] if schema.stratify_by else np.zeros(len(in_frame))
    codes, strata = _strata(plots, own, in_frame, named, sizes, notices)
    weights = find_weights(plots, in_frame, strata, tally.valid if has_population else None)
    notices += [*constant * bool(scaling.terms), *weights.notices]

    order = np.lexsort([plots.unit, strata.of_plot * plots.is_reserve, plots.is_reserve])
    ids = plots.ids.astype(np.int64) if are_integers(plots.ids) else plots.ids
    units = np.where(in_frame, reading.plots.units, -1)
    rows = Rows(units, columns, pa.array(ids.tolist())).take(order)
    schema = replace(schema, id_column=plots.columns.id or "unit_id", is_adopted=True)
    adopted = AdoptedPlots(
        pd.factorize(plots.unit[order])[0],
        plots.tracts[order],
        strata.of_plot[order],
        weights.weight[order],
        weights.probability[order],
        plots.panel[order],
        _reserve_ranks(plots, strata.of_plot)[order],
        in_frame[order].astype(np.uint8),
        np.array(plots.panel_names, object),
        pilot.to_arrays(schema)["columns"] if has_population else None,
    )
    provenance = Provenance(plan.provenance.request, (), ())
    if has_population:
        provenance = provenance_of(plan, reading.findings)
    provenance = replace(
        provenance,
        request=provenance.request | {"plots_from": PurePath(plots.label).name},
        notices=(*provenance.notices, *(without_folders(n, [plots.label]) for n in notices)),
    )
    table = _strata_table(adopted, codes, strata.sizes, scaling.by_unit(rows.columns))
    no_tree = Tree(np.zeros(0, int), np.zeros((0, scaling.width), np.float32), np.zeros(0, int))
    known = totals if has_population else None
    return Catalog(schema, scaling, labels, provenance, table, no_tree, known, adopted), rows


def _off_the_frame(plots: PlotList, in_frame: np.ndarray) -> list[str]:
    if not (in_frame & ~plots.is_reserve).any():
        raise BlockdbdError(
            f"None of the plots of {plots.label} is in the frame. Check --id, or else --crs and "
            "that --coordinates names east before north."
        )
    is_alone = np.bincount(plots.unit, in_frame)[plots.unit] == 0
    effect = "They count as outside the population, and need no row in a field sheet."
    kinds = {
        WARNING: (~in_frame & is_alone, "off the frame, or on a unit with a missing value"),
        "": (~in_frame & ~is_alone, "outside the frame, in a tract that is partly inside"),
    }
    return [
        f"{start}{plots_that_are(plots.ids[marked], state)}. {effect}"
        for start, (marked, state) in kinds.items()
        if marked.any()
    ]


def _own_columns(plots: PlotList, plan: Plan, reading: Reading) -> dict[str, np.ndarray]:
    """On a raster a plot keeps its own coordinates, and not its pixel's."""
    schema, in_frame = plan.schema, reading.in_frame
    columns = {
        n: np.where(in_frame, v, 0).astype(v.dtype) for n, v in reading.plots.columns.items()
    }
    if schema.coordinates and plots.coordinates:
        for name, own in zip(schema.coordinates, moved_points(plots, schema), strict=True):
            is_kept = in_frame & (schema.grid is None)
            columns[name] = np.where(is_kept, columns[name], np.nan_to_num(own))
    return columns


def _strata(
    plots: PlotList,
    found: np.ndarray,
    in_frame: np.ndarray,
    named: dict,
    sizes: np.ndarray | None,
    notices: list[str],
) -> tuple[np.ndarray, PlotStrata]:
    """Give the codes of the strata that have plots. `found` is each plot's code in the frame."""
    codes, names = np.array(list(named), float), np.array(list(named.values()), object)
    places = np.where(in_frame, pd.Index(codes).get_indexer(found.astype(float)), -1)
    if plots.strata is not None:
        stated = pd.Index(names).get_indexer(plots.strata)
        cure = f"The population's strata are: {listing(names, 60)}."
        plots.refuse(in_frame & (stated < 0), "in a stratum that the population lacks", cure)
        if (differs := in_frame & (stated != places)).any():
            notices.append(
                f"{WARNING}{plots_that_are(plots.ids[differs], 'in another stratum of the frame')}"
                ". The strata in the plots' file count."
            )
        places = stated
    used = np.unique(places[in_frame & ~plots.is_reserve])
    if len(bare := np.setdiff1d(np.arange(len(codes)), used)) and sizes is not None:
        fault = f"No plot lies in {counted(len(bare), 'stratum', 'strata')} of the frame"
        fault += f" ({listing(names[bare])})"
        if not (plots.columns.weight or plots.columns.probability):
            raise BlockdbdError(f"{fault}. Merge each with another, or leave it out with --mask.")
        notices.append(f"{WARNING}{fault}, so no estimate covers that part.")
    # A plot off the frame may not tell its stratum. It takes its tract's, or else the largest.
    places = pd.Index(used).get_indexer(places)
    of_unit = np.full(plots.unit.max() + 1, -1)
    np.maximum.at(of_unit, plots.unit, places)
    of_unit[of_unit < 0] = np.bincount(places[places >= 0]).argmax()
    places = plots.same_in_tract(np.where(places < 0, of_unit[plots.unit], places), "their stratum")
    return codes[used], PlotStrata(
        places, names[used].tolist(), None if sizes is None else sizes[used]
    )


def _reserve_ranks(plots: PlotList, strata: np.ndarray) -> np.ndarray:
    """In the order of the file."""
    spare = pd.Series(plots.unit)[plots.is_reserve]
    ranks = spare.groupby(strata[plots.is_reserve]).rank(method="dense")
    return ranks.reindex(range(len(strata)), fill_value=0).to_numpy(int)


def _strata_table(
    plots: AdoptedPlots, codes: np.ndarray, sizes: np.ndarray | None, points: np.ndarray
) -> Strata:
    counts = (plots.in_frame > 0) & (plots.reserve == 0)
    own, lengths = plots.stratum[counts], np.bincount(plots.stratum)
    sums = np.stack([np.bincount(own, axis) for axis in points[counts].T], axis=1)
    units = np.unique(plots.unit[counts], return_index=True)[1]
    nothing = np.zeros((len(codes), 1))
    return Strata(
        population_size=np.round(np.bincount(own, plots.weight[counts]))
        if sizes is None
        else sizes,
        sample_size=np.bincount(own[units]),
        pool_size=lengths,
        sequence_length=lengths,
        step=lengths,
        user_stratum=codes,
        centre=sums / np.bincount(own)[:, None],
        curve_steps=nothing,
        curve_distance=nothing,
    )
