"""From samples and their field sheets to a table of estimates."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from blockdbd._errors import WARNING, BlockdbdError, listing
from blockdbd._estimation.engine import Direct, Estimator, estimate
from blockdbd._fieldwork import cautions
from blockdbd._fieldwork.asked import Asked, Columns
from blockdbd._fieldwork.calibrating import Calibrated, Wanted
from blockdbd._fieldwork.campaign import Campaign, as_first_visited, read_campaigns
from blockdbd._fieldwork.domains import Domains, Key
from blockdbd._fieldwork.drawn import Drawn
from blockdbd._fieldwork.joining import check_joinable, given_shares
from blockdbd._fieldwork.layers import Layers
from blockdbd._fieldwork.measured import Measured
from blockdbd._fieldwork.measurements import Measurements
from blockdbd._fieldwork.question import Question, read_pairs
from blockdbd._fieldwork.results import (
    COLUMNS,
    Answer,
    every_estimate,
    parts_table,
    stacked,
    weights_table,
)
from blockdbd._fieldwork.status import StatusColumns
from blockdbd._fieldwork.totals import Known
from blockdbd._fieldwork.totals_file import known_in_file
from blockdbd._fieldwork.trees import Trees
from blockdbd._fieldwork.visit import Visit
from blockdbd._fieldwork.years import by_year
from blockdbd._frames.variables.names import find

#: Gives totals from the store or from the population itself.
FindTotals = Callable[[Wanted], Known]


def answer(
    samples: list[tuple[Drawn, Any]],
    question: Question,
    find_totals: FindTotals,
    *,
    has_margins: bool = False,
) -> Answer:
    """Each sample comes with its field sheet. Several are joined."""
    cautions.warn(check_joinable([drawn for drawn, _ in samples]))
    campaigns, find_totals = read_campaigns(samples, question), cache(find_totals)
    sheets = [each for campaign in campaigns for each in (*campaign.sheets, *campaign.trees)]
    notices = list(dict.fromkeys(notice for each in sheets for notice in each.notices))
    warned = [each.removeprefix(WARNING) for each in notices if each.startswith(WARNING)]
    cautions.warn(warned)
    shares = None if question.shares is None else given_shares(question.shares, len(samples))

    def of(period: Sequence[Campaign]) -> Answer:
        own = [any(each.drawn is drawn for each in period) for drawn, _ in samples]
        if question.is_of_change or question.year:
            period = list(map(as_first_visited, period))
        columns = Columns.of(question, period[0])
        parts = [_measured(each, question, columns) for each in period]
        work = Measurements(parts, None if shares is None else shares[own].tolist())
        found = _answer(work, question, columns, find_totals, has_margins)
        notes = [note for each in period for note in each.notes]
        return replace(found, adjustments=[*notes, *found.adjustments])

    if column := question.year_column:
        periods = by_year(campaigns, column, of_change=question.is_of_change)
        found = stacked({year: of(period) for year, period in periods.items()})
    else:
        found = of(campaigns)
    cautions.warn(said := list(dict.fromkeys(found.cautions)))
    plain = [each for each in notices if not each.startswith(WARNING)]
    return replace(found, notices=[*plain, *found.notices], cautions=[*warned, *said])


def _answer(
    work: Measurements,
    question: Question,
    columns: Columns,
    find_totals: FindTotals,
    has_margins: bool,
) -> Answer:
    legend = read_pairs(question.legend, "--legend")
    asked = Asked(work, question, columns, legend)
    coded = [*asked.classes, *filter(None, [question.map])]
    legends = {name: legend for name in columns.by if find(name, coded) or not coded}
    if legend and not (coded or legends):
        raise BlockdbdError("--legend names classes. Add --categorical, --map or --by.")
    groupings = columns.groupings(has_margins=has_margins)
    layers = Layers(work, [columns.split(each, of_trees=True) for each in groupings], legends)
    of_plots = [columns.split(each, of_trees=False) for each in groupings]
    calibrated = known = None
    if question.calibrate is not None:
        terms = work.sheet(0).name_list(question.calibrate, "--calibrate")
        wanted = Wanted.parse(terms, of_plots[0] if question.small_area else ())
        if question.totals is None:
            known = find_totals(wanted)
        else:
            known = known_in_file(question.totals, wanted.names, wanted.classes, work)
        calibrated = Calibrated(work, wanted, known)
        work.cautions += calibrated.cautions
    estimators: dict[Key, Estimator]
    if calibrated and question.small_area:
        areas = calibrated.small_areas(of_plots, legends)
        estimators, members = dict(areas), {key: [each.plots] for key, each in areas.items()}
        variance, notes = work.variance(question.variance), []
    else:
        domains = Domains(work, of_plots, question.fixed_domain, legends)
        members, notes = dict(zip(domains.keys, domains.plots, strict=True)), domains.notes
        estimators = {key: Direct(plots) for key, plots in members.items()}
        variance = work.variance(question.variance, calibrated.calibration if calibrated else None)
    visits = [asked.quantities(visit, layers) for visit in work.visits]
    found = estimate(variance, visits, list(estimators.values()), question.confidence)
    table = every_estimate(work, groupings, members, layers.keys, found)
    said = [*cautions.of_fieldwork(work, variance), *cautions.of_losses(work, asked.is_bare)]
    if question.small_area:
        table["flag"] = cautions.flags(table.units)
        said += cautions.of_small_areas(table[~table.is_margin], work.noun)
    elif not variance.is_census and variance.unit_count > 1:
        said += cautions.of_figures(table[~table.is_margin], question.is_of_change, work.noun)
    has_totals = known.size is not None if known else work.parts[0].drawn.catalog.has_weights
    has_size = has_totals & ((table["rank"] == 0) | (not question.small_area or _sized(known)))
    table = table[has_size | ~np.array([each.is_total for each in table.kind])].copy()
    table["statistic"] += "_change" * question.is_of_change + "_per_year" * bool(question.per_year)
    shown = [*COLUMNS, "se_percent", *["flag"] * question.small_area]
    level = f"The intervals are {question.confidence * 100:g}%, from {variance.description}."
    adjustments = [note for part in work.parts for visit in part.visits for note in visit.notes]
    adjustments += [*notes, *(note for part in work.parts for note in cautions.adjustments(part))]
    totals = [each for each in found[0] if each.statistic.is_total and not each.layer]
    basis = [_origin(work, has_totals), level, *([calibrated.note] if calibrated else [])]
    return Answer(
        table.loc[~table.is_margin, shown].reset_index(drop=True),
        [*basis, *_meanings(question), *layers.notes],
        [notice for part in work.parts for trees in part.trees for notice in trees.notices],
        adjustments,
        said,
        parts_table(work, totals),
        weights_table(work, calibrated.calibration.weight if calibrated else work.table.weight),
        columns.by,
        table[[*shown, "down", "across"]],
    )


def _sized(known: Known | None) -> bool:
    return known is None or known.has_sizes


def _measured(campaign: Campaign, question: Question, columns: Columns) -> Measured:
    drawn, panels = campaign.drawn, campaign.panels
    words, visits = read_pairs(question.status_words, "--status-words"), list[Visit]()
    variables = columns.split(columns.variables, of_trees=False)
    used = [*variables, *columns.by, *filter(None, [question.map, question.per])]
    for sheet in campaign.sheets:
        asked = set(filter(None, map(sheet.find_in_groups, used)))
        statuses = StatusColumns(sheet, question.status, words, asked)
        if words and not statuses.columns and not visits:
            raise BlockdbdError("--status-words needs a status column. Name it with --status.")
        visits.append(Visit(drawn, sheet, variables, statuses, panels))
        panels = visits[0].panels if "panels" in drawn.options else None
    trees = [
        Trees(sheet, drawn, visit, question, is_part=bool(campaign.panels or place))
        for place, (sheet, visit) in enumerate(zip(campaign.trees, visits, strict=False))
    ]
    return Measured(drawn, visits, trees, question.response_classes)


def _origin(work: Measurements, has_totals: bool) -> str:
    origins = []
    for part, share in zip(work.parts, work.shares, strict=True):
        drawn, names = part.drawn, [part.drawn.panel_names[each - 1] for each in part.panels]
        panels = f"panel{'s' * (len(names) > 1)} {listing(names)} of "
        origin = panels * (len(names) < drawn.panel_count) + drawn.origin
        origins.append(origin + f" (share {share:.1%})" * (len(work.parts) > 1))
    catalog = work.catalog
    size = f"{catalog.frame_size:,} {'pixels' if catalog.schema.tract else 'units'}"
    frame = f"for a frame of {size}" if catalog.knows_frame else f"whose weights stand for {size}"
    if not catalog.has_weights:
        frame = "which have no weights" + ", so there are no totals" * (not has_totals)
    return f"From {' and '.join(origins)}, {frame}."


def _meanings(question: Question) -> Iterator[str]:
    if question.per_hectare:
        yield (
            "Means are in the sheet's own unit, per hectare. Totals are that times hectares: m³/ha "
            "gives m³."
        )
    if question.per:
        yield f"Each ratio is the total over that of {question.per}."
    if question.fixed_domain:
        yield f"Each plot keeps its domain at the {question.fixed_domain} visit."
    if question.small_area:
        yield "Each area has the regression's prediction, plus the mean residual of its own plots."
