"""A design in plain words."""

from collections.abc import Iterator

import numpy as np
import pyproj

from blockdbd._core.ground import hectares_text
from blockdbd._errors import WARNING, counted, listing
from blockdbd._fieldwork.units import class_names, strata_table
from blockdbd._frames.variables.classes import crossed_label
from blockdbd._schema import OUTSIDE_MASK, plot_class_names
from blockdbd._store.catalog import Catalog


def describe(catalog: Catalog) -> str:
    return "\n".join(f"{topic:<12}{text}" for topic, text in facts(catalog))


def facts(catalog: Catalog) -> list[tuple[str, str]]:
    """Give (topic, sentence) pairs."""
    provenance = catalog.provenance
    found = _frame(catalog) if catalog.knows_frame else [("Frame", "not given")]
    found += _adopted(catalog) if catalog.adopted else _design(catalog)
    found += [("Note", each) for each in provenance.notices if not each.startswith(WARNING)]
    found += [("Warning", each) for each in provenance.warnings]
    return [(topic, provenance.shortened(text)) for topic, text in found]


def _frame(catalog: Catalog) -> list[tuple[str, str]]:
    schema, size, provenance = catalog.schema, catalog.frame_size, catalog.provenance
    noun = "pixel" if schema.grid else "row"
    found = [("Frame", f"{counted(size, noun)} from {listing(provenance.sources, 3)}")]
    found += _area(catalog, size)
    if excluded := provenance.examined - size:
        missing = dict(provenance.missing)
        outside = missing.pop(OUTSIDE_MASK, 0)
        causes = listing((f"{name} {count:,}" for name, count in missing.items()), 20)
        parts = [f"{counted(excluded - outside, noun)} with a missing value ({causes})"] * bool(
            causes
        )
        parts += [f"{counted(outside, noun)} {OUTSIDE_MASK}"] * bool(outside)
        found.append(("Left out", "; ".join(parts)))
    return found


def _adopted(catalog: Catalog) -> list[tuple[str, str]]:
    plots, request, strata = catalog.adopted, catalog.provenance.request, catalog.strata
    assert plots is not None
    counts = (plots.in_frame > 0) & (plots.reserve == 0)
    text = f"{counted(int(counts.sum()), 'plot')} adopted from {request['plots_from']}"
    text += f", on {counted(int(strata.sample_size.sum()), 'tract')}" * catalog.has_tracts
    text += f", in {len(plots.panel_name):,} panels" * (len(plots.panel_name) > 1)
    text += f", and {counted(int(np.sum(plots.reserve > 0)), 'reserve')}" * bool(
        plots.reserve.any()
    )
    weights = plots.weight[counts]
    span = _span(weights, 1 if weights.min() >= 1 else 4)
    found = [("Variables", listing(_variables(catalog), 60))] * bool(catalog.scaling.terms)
    found.append(("Sample", text))
    found += [("Weights", f"{span}, with a sum of {weights.sum():,.0f}")] * catalog.has_weights
    if by := catalog.schema.stratify_by:
        sizes = listing(map("{}: {:,}".format, class_names(catalog), strata.sample_size), 12)
        found.append(("Your strata", f"{len(strata.step):,} by {by}; {catalog.noun}s {sizes}"))
    return found


def _design(catalog: Catalog) -> list[tuple[str, str]]:
    strata, provenance, schema = catalog.strata, catalog.provenance, catalog.schema
    found, noun = [], "pixel" if schema.grid else "row"
    if schema.tract:
        noun, places = "tract", (f"{east:.6g},{north:.6g}" for east, north in schema.tract.offsets)
        found.append(
            (
                "Tracts",
                f"{strata.population_size.sum():,} have a plot in the frame; their plots lie at "
                f"{' '.join(places)} (metres east,north of the anchor)",
            )
        )
    return [
        *found,
        ("Variables", listing(_variables(catalog), 60)),
        ("Sample", _sample(catalog)),
        *_user_strata(catalog),
        (
            "Strata",
            f"{len(strata.step):,}, with {_span(strata.sample_size)} sample units "
            f"from {_span(strata.population_size)} {noun}s",
        ),
        ("Sequences", f"{provenance.request['method']}, {_kept(catalog, noun)}"),
        ("Seed", str(provenance.seed)),
    ]


def _sample(catalog: Catalog) -> str:
    strata, schema = catalog.strata, catalog.schema
    units = counted(int(strata.sample_size.sum()), "tract" if schema.tract else "unit")
    if schema.size is None:
        weights = strata.population_size / strata.sample_size / schema.plots_a_unit
        return f"{units}, weight {_span(weights, 1)}{' a plot' * bool(schema.tract)}"
    floor = "" if schema.size_floor is None else f" (at least {schema.size_floor:g})"
    certain = strata.sample_size[catalog.is_certain].sum()
    taken = f"; {certain:,} taken with certainty" if certain else ""
    return f"{units}, with probabilities in proportion to {schema.size}{floor}{taken}"


def _kept(catalog: Catalog, noun: str) -> str:
    strata = catalog.strata
    length = int(strata.sequence_length.sum())
    if catalog.schema.size and not catalog.is_certain.all():
        return f"{counted(length, 'position')}, shared out by size; all draws come from these"
    if thinned := int((strata.sequence_length < strata.population_size).sum()):
        return (
            f"{counted(length, noun)} after thinning {counted(thinned, 'stratum', 'strata')}; "
            "all draws come from these"
        )
    return f"with every {noun} of the frame"


def _area(catalog: Catalog, size: int) -> list[tuple[str, str]]:
    schema, hectares, parts = catalog.schema, catalog.provenance.hectares, []
    if hectares is not None:
        each, noun = hectares_text(hectares / size), "pixel" if schema.tract else "unit"
        parts.append(f"{hectares_text(hectares)} ha on the ground, {each} ha a {noun} on average")
    if schema.grid:
        axes = pyproj.CRS(schema.crs).axis_info if schema.crs else []
        unit = axes[0].unit_name if axes else "with no CRS, so of unknown area"
        unit = {"metre": "m", "degree": "degrees"}.get(unit, unit)
        width, height = schema.grid.pixel_size
        parts.append(f"pixels of {width:.6g} by {height:.6g} {unit}")
    return [("Area", "; ".join(parts))] if parts else []


def _variables(catalog: Catalog) -> Iterator[str]:
    classes = {term.names[0]: len(term.classes) for term in catalog.scaling.terms}
    for name in catalog.schema.aux:
        count = classes.get(name) or classes.get(plot_class_names(name, 1)[0])
        yield f"{name} ({count:,} classes)" if count else name


def _user_strata(catalog: Catalog) -> Iterator[tuple[str, str]]:
    if catalog.schema.stratify_by:
        table, rule = strata_table(catalog), catalog.provenance.request["allocation"]
        sums = table.groupby(table.columns[1], sort=False)[["sample_size", "population_size"]].sum()
        by = crossed_label(catalog.schema.crossed) or catalog.schema.stratify_by
        noun = "tracts" if catalog.schema.tract else "plots"
        plots = (
            f"{_class_name(name)}: {n:,}{' (all)' * (n == size)}"
            for name, n, size in sums.itertuples()
        )
        yield (
            "Your strata",
            f"{len(sums):,} by {by}, allocation "
            f"{rule if isinstance(rule, str) else 'by table'}; {noun} {listing(plots, 12)}",
        )


def _class_name(name: object) -> str:
    if not isinstance(name, float):
        return str(name)
    return f"{name:.0f}" if name.is_integer() else f"{name:.7g}"


def _span(values: np.ndarray, decimals: int = 0) -> str:
    low, high = (f"{value:,.{decimals}f}" for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"
