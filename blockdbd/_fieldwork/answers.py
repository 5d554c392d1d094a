"""From samples and their field sheets to a table of estimates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from blockdbd._errors import WARNING, BlockdbdError, listing
from blockdbd._estimation.engine import Estimate, estimate
from blockdbd._fieldwork.asked import Asked, Columns
from blockdbd._fieldwork.campaign import Campaign, as_first_visited, read_campaigns
from blockdbd._fieldwork.cautions import adjustments, of_fieldwork, of_figures, warn
from blockdbd._fieldwork.domains import Domains, find_domains
from blockdbd._fieldwork.drawn import Drawn
from blockdbd._fieldwork.joining import check_joinable, given_shares
from blockdbd._fieldwork.measured import Measured
from blockdbd._fieldwork.measurements import Measurements
from blockdbd._fieldwork.question import Question, read_pairs
from blockdbd._fieldwork.status import StatusColumns
from blockdbd._fieldwork.visit import Visit
from blockdbd._fieldwork.years import by_year
from blockdbd._frames.variables.names import find

COLUMNS = ["variable", "statistic", "domain", "estimate", "se", "ci_low", "ci_high", "n"]


@dataclass(frozen=True)
class Answer:
    estimates: pd.DataFrame
    #: Each stratum's part in the variance of each total.
    variance_parts: pd.DataFrame
    #: Sentences: on what the estimates rest on, on how the sheets were read, on the plots that
    #: were not simply measured, and on what may be wrong.
    basis: list[str]
    notices: list[str]
    adjustments: list[str]
    cautions: list[str]


def answer(samples: list[tuple[Drawn, Any]], question: Question) -> Answer:
    """Each sample comes with its field sheet. Several are joined."""
    warn(check_joinable([drawn for drawn, _ in samples]))
    campaigns = read_campaigns(samples, question)
    notices = list(dict.fromkeys(n for c in campaigns for each in c.sheets for n in each.notices))
    warn(each.removeprefix(WARNING) for each in notices if each.startswith(WARNING))
    shares = None if question.shares is None else given_shares(question.shares, len(samples))

    def of(period: Sequence[Campaign]) -> Answer:
        own = [any(each.drawn is drawn for each in period) for drawn, _ in samples]
        return _answer(period, question, None if shares is None else shares[own].tolist())

    if column := question.year_column:
        periods = by_year(campaigns, column, of_change=question.is_of_change)
        found = _stacked({year: of(period) for year, period in periods.items()})
    else:
        found = of(campaigns)
    warn(dict.fromkeys(found.cautions))
    plain = [each for each in notices if not each.startswith(WARNING)]
    return replace(found, notices=[*plain, *found.notices])


def _answer(
    campaigns: Sequence[Campaign], question: Question, shares: list[float] | None
) -> Answer:
    if question.is_of_change or question.year:
        campaigns = list(map(as_first_visited, campaigns))
    columns = Columns.of(question, campaigns[0].sheets[0])
    legend = read_pairs(question.legend, "--legend")
    parts = [Measured(each.drawn, _visits(each, question, columns)) for each in campaigns]
    work = Measurements(parts, shares)
    asked = Asked(work, question, columns, legend)
    coded = [*asked.classes, *filter(None, [question.map])]
    legends = {name: legend for name in columns.by if find(name, coded) or not coded}
    if legend and not (coded or legends):
        raise BlockdbdError("--legend names classes. Add --categorical, --map or --by.")
    domains = find_domains(work, columns.by, question.fixed_domain, legends)
    variance = work.variance(question.variance)
    found = estimate(
        variance, list(map(asked.quantities, work.visits)), domains.plots, question.confidence
    )
    table, cautions = _estimates_table(work, domains, found), list(of_fieldwork(work, variance))
    if not variance.is_census and variance.unit_count > 1:
        cautions += of_figures(table, is_change=question.is_of_change, noun=work.noun)
    if not campaigns[0].drawn.catalog.has_weights:
        table = table[[not each.is_total for each in table.kind]].reset_index(drop=True)
    table["statistic"] += "_change" * question.is_of_change + "_per_year" * bool(question.per_year)
    notes = [note for each in campaigns for note in each.notes]
    notes += [note for part in parts for visit in part.visits for note in visit.notes]
    notes += [*domains.notes, *(note for part in parts for note in adjustments(part))]
    totals = [each for each in found[0] if each.statistic.is_total]
    level = f"The intervals are {question.confidence * 100:g}%, from {variance.description}."
    basis = [*_basis(work), level]
    return Answer(table[COLUMNS], _parts_table(work, totals), basis, [], notes, cautions)


def _stacked(answers: dict[str, Answer]) -> Answer:
    """The last tells what the estimates rest on."""
    tables = [each.estimates.assign(year=year) for year, each in answers.items()]

    def said(kind: str) -> list[str]:
        years: dict[str, list[str]] = {}
        for year, each in answers.items():
            for sentence in dict.fromkeys(getattr(each, kind)):
                years.setdefault(sentence, []).append(year)
        return [s if len(y) == len(answers) else f"{listing(y)}: {s}" for s, y in years.items()]

    *_, (year, last) = answers.items()
    average = f"The rows of {year} use each panel's latest visit: the moving average."
    return replace(
        last,
        estimates=pd.concat(tables, ignore_index=True),
        basis=[*last.basis, *[average] * any(year.startswith(f"{each}-") for each in answers)],
        adjustments=said("adjustments"),
        cautions=said("cautions"),
    )


def _visits(campaign: Campaign, question: Question, columns: Columns) -> list[Visit]:
    drawn, panels = campaign.drawn, campaign.panels
    words, visits = read_pairs(question.status_words, "--status-words"), list[Visit]()
    used = [*columns.variables, *columns.by, *filter(None, [question.map, question.per])]
    for sheet in campaign.sheets:
        asked = set(filter(None, map(sheet.find_in_groups, used)))
        statuses = StatusColumns(sheet, question.status, words, asked)
        if words and not statuses.columns and not visits:
            raise BlockdbdError("--status-words needs a status column. Name it with --status.")
        visits.append(Visit(drawn, sheet, columns.variables, statuses, panels))
        panels = visits[0].panels if "panels" in drawn.options else None
    return visits


def _basis(work: Measurements) -> Iterator[str]:
    origins = []
    for part, share in zip(work.parts, work.shares, strict=True):
        drawn, names = part.drawn, [part.drawn.panel_names[each - 1] for each in part.panels]
        panels = f"panel{'s' * (len(names) > 1)} {listing(names)} of "
        origin = panels * (len(names) < drawn.panel_count) + drawn.origin
        origins.append(origin + f" (share {share:.1%})" * (len(work.parts) > 1))
    catalogs = [part.drawn.catalog for part in work.parts]
    catalog = max(catalogs, key=lambda each: each.knows_frame)
    size = f"{catalog.frame_size:,} {'pixels' if catalog.schema.tract else 'units'}"
    frame = f"for a frame of {size}" if catalog.knows_frame else f"whose weights stand for {size}"
    frame = frame if catalog.has_weights else "which have no weights, so there are no totals"
    yield f"From {' and '.join(origins)}, {frame}."


def _estimates_table(
    work: Measurements, domains: Domains, found: list[list[Estimate]]
) -> pd.DataFrame:
    rows, is_measured = [], work.is_measured(0)
    for rank, (domain, visits) in enumerate(zip(domains.names, domains.plots, strict=True)):
        plots = reduce(np.union1d, visits)
        size = work.plot_count(plots[is_measured[plots]])
        units = len(np.unique(work.table.unit[plots[is_measured[plots]]]))
        for each in found[rank]:
            se, low, high, widened_for = each.interval
            shown = each.variable, each.statistic.name, domain, each.value, se, low, high, size
            rows.append((*shown, each.statistic, each.hits, widened_for, rank, units))
    return pd.DataFrame(rows, columns=[*COLUMNS, "kind", "hits", "widened_for", "rank", "units"])


def _parts_table(work: Measurements, totals: list[Estimate]) -> pd.DataFrame:
    sizes = [part.response.reached for part in work.parts]
    strata = {"stratum": np.concatenate([np.arange(len(each)) for each in sizes])}
    if len(sizes) > 1:
        strata = {"sample": np.repeat(np.arange(len(sizes)) + 1, list(map(len, sizes)))} | strata
    tables = []
    for total in totals:
        parts = np.asarray(total.variance_parts)
        columns = {"variable": total.variable, **strata, "n": np.concatenate(sizes)}
        tables.append(
            pd.DataFrame(columns).assign(variance=parts, share=parts / (parts.sum() or np.nan))
        )
    return pd.concat(tables, ignore_index=True)
