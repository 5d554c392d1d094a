"""What comes of a question: its tables, and the sentences that go with them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from blockdbd._errors import listing
from blockdbd._estimation.engine import Estimate
from blockdbd._fieldwork.domains import Key, domain_name
from blockdbd._fieldwork.measurements import Measurements

COLUMNS = ["variable", "statistic", "domain", "estimate", "se", "ci_low", "ci_high", "n"]


@dataclass(frozen=True)
class Answer:
    estimates: pd.DataFrame
    #: Sentences: on what the estimates rest on, on how the sheets were read, on the plots that
    #: were not simply measured, and on what may be wrong.
    basis: list[str]
    notices: list[str] = field(default_factory=list)
    adjustments: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    #: Each stratum's part in the variance of each total.
    variance_parts: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: Each plot's weight, as designed and as used.
    weights: pd.DataFrame = field(default_factory=pd.DataFrame)
    by: tuple[str, ...] = ()
    #: The estimates and any margins, each with its class `down` a table and `across` it.
    crossed: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def notes(self) -> list[str]:
        return [*self.basis, *self.notices, *self.adjustments]


def with_relative_errors(estimates: pd.DataFrame) -> pd.DataFrame:
    sizes = estimates.estimate.abs()
    return estimates.assign(se_percent=100 * estimates.se / sizes.where(sizes > 0))


def every_estimate(
    work: Measurements,
    groupings: Sequence[tuple[str, ...]],
    domains: dict[Key, list[np.ndarray]],
    layers: Sequence[Key],
    found: list[list[Estimate]],
) -> pd.DataFrame:
    """With further columns that are not shown. `rank` is 0 for the whole."""
    rows, is_measured, by = list[Any](), work.is_measured(0), groupings[0]
    wanted = [frozenset(), *map(frozenset, groupings)]
    for rank, (key, visits) in enumerate(domains.items()):
        plots = reduce(np.union1d, visits)
        size = work.plot_count(plots[is_measured[plots]])
        units = len(np.unique(work.table.unit[plots[is_measured[plots]]]))
        for each in found[rank]:
            own = key + layers[each.layer]
            if (columns := frozenset(dict(own))) not in wanted:
                continue
            # Nobody expects a row for each species that a region lacks.
            if each.layer and rank and not (each.hits or abs(each.value) > 0):
                continue
            *figures, widened_for = each.value, *each.interval
            names = (domain_name(own, part) for part in (by, by[:-1] or by, by[1:][-1:]))
            about = each.statistic, each.hits, widened_for, len(own), wanted.index(columns) > 1
            order = (
                [each.layer, rank] if by[:1] and by[0] in dict(layers[-1]) else [rank, each.layer]
            )
            counts = size, units, min(units, each.hits) if each.layer else units
            rows.append(
                (each.variable, each.statistic.name, *names, *figures, *counts, *about, order)
            )
    rows.sort(key=lambda row: row[-1])
    names_of = ["down", "across", *COLUMNS[3:], "units", "witnesses", "kind", "hits", "widened_for"]
    table = pd.DataFrame(rows, columns=[*COLUMNS[:3], *names_of, "rank", "is_margin", "order"])
    return with_relative_errors(table)


def parts_table(work: Measurements, totals: list[Estimate]) -> pd.DataFrame:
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


def weights_table(work: Measurements, weight: np.ndarray) -> pd.DataFrame:
    """A plot of several points has the sum of theirs."""
    tables, ends = [], np.cumsum([len(part.plots) for part in work.parts])
    for number, (part, own) in enumerate(zip(work.parts, np.split(weight, ends), strict=False), 1):
        drawn, plots = part.drawn, np.unique(part.plots)
        key = "plot_id" if drawn.catalog.schema.tract and len(ends) == 1 else "unit_id"
        columns = {key: drawn.ids[plots] if len(ends) == 1 else drawn.keys[plots]}
        columns |= {"design_weight": drawn.weight[plots]}
        columns |= {"weight": np.bincount(part.plots, own)[plots]}
        tables.append(pd.DataFrame(columns | ({"sample": number} if len(ends) > 1 else {})))
    return pd.concat(tables, ignore_index=True)


def stacked(answers: dict[str, Answer]) -> Answer:
    """Of several years. The last tells what the estimates rest on."""

    def joined(kind: str) -> pd.DataFrame:
        tables = [getattr(each, kind).assign(year=year) for year, each in answers.items()]
        return pd.concat(tables, ignore_index=True)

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
        estimates=joined("estimates"),
        weights=joined("weights"),
        crossed=joined("crossed"),
        basis=[*last.basis, *[average] * any(year.startswith(f"{each}-") for each in answers)],
        notices=said("notices"),
        adjustments=said("adjustments"),
        cautions=said("cautions"),
    )
