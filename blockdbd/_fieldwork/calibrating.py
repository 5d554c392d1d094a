"""From the terms of `--calibrate`, and the known totals, to a regression and its weights."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from blockdbd._errors import BlockdbdError, counted, listing
from blockdbd._estimation.calibration import Regression
from blockdbd._estimation.small_areas import Fits, SmallArea
from blockdbd._fieldwork.domains import Key, in_order, rows_by_class
from blockdbd._fieldwork.measurements import Measurements
from blockdbd._fieldwork.regions import regions_named
from blockdbd._fieldwork.totals import SIZE, Known, Term
from blockdbd._frames.variables.names import find

_MOST_COLUMNS = 2000
_TINY_CLASS = 5
#: A weight is extreme if calibration moves it by more than this factor, against the others.
_EXTREME = 3
_FACTOR = re.compile(r"factor\((.+)\)")


@dataclass(frozen=True)
class Wanted:
    """The totals that a question needs."""

    #: The variables of each term.
    terms: tuple[tuple[str, ...], ...]
    #: Those that are classes for certain.
    classes: tuple[str, ...]
    #: The columns of small areas, in each of which all the totals are needed.
    areas: tuple[str, ...]

    @classmethod
    def parse(cls, texts: Sequence[str], areas: tuple[str, ...]) -> "Wanted":
        terms, classes = [], list(areas)
        for text in texts:
            parts = [text] if regions_named(text) else [each.strip() for each in text.split(":")]
            names = tuple(_FACTOR.sub(r"\1", part) for part in parts)
            classes += [n for n, p in zip(names, parts, strict=True) if n != p or regions_named(n)]
            terms.append(names)
        return cls(tuple(terms), tuple(dict.fromkeys(classes)), areas)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*(name for term in self.terms for name in term), *self.areas]))

    def in_terms_of(self, known: Known) -> tuple[list[Term], tuple[str, ...]]:
        """Give the terms and the areas' columns as the totals spell them, or say what they lack."""
        spelt = {name: find(name, known.names) for name in self.names}
        if lacking := listing(name for name, found in spelt.items() if found is None):
            raise _lacking(known, f"{lacking}. It has: {listing(known.names, 60) or 'none'}")
        terms, areas = [], tuple(str(spelt[name]) for name in self.areas)
        for names in self.terms:
            own = {str(spelt[name]): name in self.classes for name in names}
            classes = tuple(name for name in own if own[name] or known.holds_classes(name))
            if len(numbers := [name for name in own if name not in classes]) > 1:
                raise BlockdbdError(
                    f"{':'.join(names)} crosses two numbers. If one holds codes of classes, write "
                    f"it as factor({numbers[0]})."
                )
            terms.append(Term(classes, *numbers))
            if known.table({*areas, *classes}, terms[-1].number) is None:
                crossed = " by ".join(dict.fromkeys([*numbers, *classes, *areas]))
                raise _lacking(known, crossed + " as classes" * (not numbers))
        return terms, areas


class Calibrated:
    def __init__(self, work: Measurements, wanted: Wanted, known: Known) -> None:
        self._work, self._known, self.cautions = work, known, list(known.cautions)
        (self._terms, self._areas), self._asked = wanted.in_terms_of(known), wanted.areas
        self._values = {
            name: self._at_plots(name, name in term.classes)
            for term in [*self._terms, Term(self._areas)]
            for name in term.names
        }
        self._is_covered = np.all([pd.notna(each) for each in self._values.values()], axis=0)
        weight, whole = work.table.weight, known.table(())
        assert whole is not None
        self._size = whole[SIZE].sum() if known.size is None else known.size
        #: Where no plot lies in a gap of the map, the rest of the map stands for it.
        self._covered = self._size if self._is_covered.all() else whole[SIZE].sum()
        self._centres = {
            term: np.average(self._values[term.number], weights=weight)
            for term in self._terms
            if not term.classes and self._is_covered.all()
        }
        self._levels = {term: self._rows_by_level(term) for term in self._terms}
        self._columns = [(term, level) for term, own in self._levels.items() for level in own]
        if (count := len(self._columns)) >= min(_MOST_COLUMNS, len(work.table.first_plots)):
            raise BlockdbdError(
                f"--calibrate asks for {count:,} totals, counting one for each class. The limit is "
                f"{_MOST_COLUMNS:,}, and they must be fewer than the {work.noun}s. Merge classes."
            )
        self.regression = Regression(work.table, self._matrix())
        totals = self._totals((), pd.Series([self._covered]))[0]
        totals[0] = self._size
        self.calibration = self.regression.calibrated(totals)
        self.cautions += [*self._of_collinearity(totals), *self._of_weights()]
        self.note = f"Calibrated on {listing(self._terms, 30)}, from {known.origin}."

    def small_areas(
        self, groupings: Sequence[tuple[str, ...]], legends: Mapping[str, Mapping[str, str]]
    ) -> dict[Key, SmallArea]:
        """The whole, and then the classes of each grouping of the areas' columns."""
        every, fits = np.arange(len(self._work.table)), Fits(self.regression)
        whole = SmallArea(fits, every, self._size, self._calibrated_totals())
        areas: dict[Key, SmallArea] = {(): whole}
        for columns in filter(None, dict.fromkeys(groupings)):
            by = tuple(self._areas[self._asked.index(name)] for name in columns)
            table = self._known.table(by)
            assert table is not None
            sizes = _summed(table, by, SIZE).loc[lambda each: each > 0]
            rows = self._rows_by_class(by)
            self._require_known(by, rows, sizes.index)
            totals = dict(zip(sizes.index, self._totals(by, sizes), strict=True))
            for area in in_order(totals):
                pairs = zip(columns, area, strict=True)
                key = tuple((name, legends.get(name, {}).get(code, code)) for name, code in pairs)
                if key in areas:
                    raise BlockdbdError(
                        "With --small-area, --legend must give each code its own name."
                    )
                own = totals[area]
                areas[key] = SmallArea(fits, rows.get(area, every[:0]), own[0], own)
        return areas

    def _calibrated_totals(self) -> np.ndarray:
        return self.calibration.weight @ self.regression.x

    def _at_plots(self, name: str, as_classes: bool) -> np.ndarray:
        found = [self._known.at_plots(part, name, as_classes) for part in self._work.parts]
        if any(pd.isna(each).all() for each in found):
            raise BlockdbdError(
                f"A sample has no value of {name} on any plot. Give --population, with a layer "
                "of it that covers the plots."
            )
        return np.concatenate(found)

    def _rows_by_class(self, names: Sequence[str]) -> dict[tuple[str, ...], np.ndarray]:
        nothing = np.array(None)
        return rows_by_class([np.where(self._is_covered, self._values[n], nothing) for n in names])

    def _rows_by_level(self, term: Term) -> dict[tuple[str, ...], np.ndarray]:
        if not term.classes:
            return {(): np.flatnonzero(self._is_covered)}
        rows, table = (
            self._rows_by_class(term.classes),
            self._known.table(term.classes, term.number),
        )
        assert table is not None
        sizes = _summed(table, term.classes, SIZE)
        self._require_known(term.classes, rows, sizes.index[sizes > 0])
        by, noun = ":".join(term.classes), self._work.noun
        if len(empty := sizes[(sizes > 0) & ~sizes.index.isin(list(rows))]):
            self.cautions.append(
                f"No plot lies in these classes of {by}: {listing(map(' / '.join, empty.index))}. "
                f"The other classes stand for their {empty.sum() / sizes.sum():.1%} of the frame. "
                "It is better to merge each with a like class."
            )
        units = {level: len(np.unique(self._work.table.unit[own])) for level, own in rows.items()}
        if tiny := listing(f"{' / '.join(k)} ({n})" for k, n in units.items() if n < _TINY_CLASS):
            self.cautions.append(
                f"These classes of {by} have fewer than {_TINY_CLASS} {noun}s, which makes the "
                f"weights unsteady and the errors too low: {tiny}. Merge them with others."
            )
        return {level: rows[level] for level in in_order(rows)}

    def _require_known(self, names: Sequence[str], found: dict, known: pd.Index) -> None:
        if strange := listing(" / ".join(each) for each in found if each not in known):
            raise BlockdbdError(
                f"Plots lie in classes of {':'.join(names)} that {self._known.origin} lacks: "
                f"{strange}. It has: {listing(map(' / '.join, known), 30)}."
            )

    def _matrix(self) -> sparse.csr_array:
        """The first two columns count all units, and those that the totals cover."""
        rows = [np.arange(len(self._is_covered)), np.flatnonzero(self._is_covered)]
        values = [np.ones(len(each)) for each in rows]
        for term, level in self._columns:
            rows.append(own := self._levels[term][level])
            numbers = np.ones(len(own)) if term.number == SIZE else self._values[term.number][own]
            values.append(numbers - self._centres.get(term, 0))
        starts = np.cumsum([0, *map(len, rows)])
        cells = np.concatenate(values), np.concatenate(rows), starts
        return sparse.csc_array(cells, (len(rows[0]), len(rows))).tocsr()

    def _totals(self, by: tuple[str, ...], sizes: pd.Series) -> np.ndarray:
        """A row for each area. Its classes that have plots stand for those that have none."""
        blocks = [sizes.to_numpy()[:, None]] * 2
        for term, levels in self._levels.items():
            table = self._known.table({*by, *term.classes}, term.number)
            assert table is not None
            area = _places(table, by, sizes.index)
            level = _places(table, term.classes, pd.Index(list(levels), tupleize_cols=False))
            kept, sums = (area >= 0) & (level >= 0), np.zeros((len(sizes), len(levels)))
            np.add.at(sums, (area[kept], level[kept]), table[term.number].to_numpy()[kept])
            seen = np.bincount(area[kept], table[SIZE].to_numpy()[kept], len(sizes))[:, None]
            means = np.where(seen > 0, sums / np.maximum(seen, 1e-300), sums.sum(0) / seen.sum())
            blocks.append((means - self._centres.get(term, 0)) * blocks[0])
        return np.hstack(blocks)

    def _of_collinearity(self, totals: np.ndarray) -> Iterator[str]:
        """The last class of a variable always follows from the others, which is no fault."""
        kept, names = set(self.regression.kept.tolist()), ["the size of the frame"] * 2
        names += [f"{term}={' / '.join(level)}".removesuffix("=") for term, level in self._columns]
        scales = np.abs(self._work.table.weight) @ abs(self.regression.x)
        is_met = np.abs(self._calibrated_totals() - totals) <= 1e-6 * scales
        for column, (term, level) in enumerate(self._columns, 2):
            is_last = bool(level) and level == next(reversed(self._levels[term]))
            if column not in kept and not (is_last and is_met[column]):
                causes = [c for c in self.regression.causes(column) if c > 1]
                fault = f"follows from {listing(names[c] for c in causes)}" if causes else ""
                yield (
                    f"On these plots, {names[column]} {fault or 'does not vary'}. It is collinear, "
                    f"and so is left out{'' if is_met[column] else ', and its total is not met'}."
                )

    def _of_weights(self) -> Iterator[str]:
        work, weight = self._work, self.calibration.weight
        factors = weight / work.table.weight * (work.table.weight.sum() / weight.sum())
        kinds = {
            "a negative weight": factors < 0,
            f"a weight that is over {_EXTREME} times, or under a third of, its own": (
                (factors >= 0) & ((factors > _EXTREME) | (factors < 1 / _EXTREME))
            ),
        }
        for kind, marked in kinds.items():
            if marked.any():
                yield (
                    f"Calibration gives {counted(work.plot_count(np.flatnonzero(marked)), 'plot')} "
                    f"{kind}: {listing(pd.unique(work.table.plot[marked]))}. Check that the totals "
                    "are of this frame, in the plots' units, or use fewer variables."
                )


def _lacking(known: Known, what: str) -> BlockdbdError:
    return BlockdbdError(
        f"In {known.origin} there are no totals of {what}. Name the layers that hold them with "
        "--population, or give their totals with --totals."
    )


def _cells(table: pd.DataFrame, names: Sequence[str]) -> pd.Index:
    return pd.Index(list(zip(*(table[name] for name in names), strict=True)), tupleize_cols=False)


def _summed(table: pd.DataFrame, by: Sequence[str], column: str) -> pd.Series:
    places, cells = pd.factorize(_cells(table, by))
    return pd.Series(np.bincount(places, table[column]), pd.Index(list(cells), tupleize_cols=False))


def _places(table: pd.DataFrame, names: Sequence[str], among: pd.Index) -> np.ndarray:
    return among.get_indexer(_cells(table, names)) if names else np.zeros(len(table), int)
