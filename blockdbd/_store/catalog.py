"""All that a design holds besides its sequences."""

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import msgspec
import numpy as np

from blockdbd._core.scaling import Scaling
from blockdbd._core.tree import Tree
from blockdbd._errors import WARNING
from blockdbd._locations import is_url, without_folders
from blockdbd._schema import Schema
from blockdbd._store.rows import Rows

#: The options, the seed, the version and the source's fingerprint, as JSON. Equal requests give
#: one design.
Request = dict[str, Any]


@dataclass(frozen=True)
class Strata:
    """A row for each stratum."""

    population_size: np.ndarray
    sample_size: np.ndarray
    pool_size: np.ndarray
    sequence_length: np.ndarray
    step: np.ndarray
    #: The class of the user's stratum that holds this one; 0 where there are none.
    user_stratum: np.ndarray
    centre: np.ndarray
    curve_steps: np.ndarray
    curve_distance: np.ndarray
    #: The sum of its units' sizes; 0 where their probabilities are equal.
    size_total: np.ndarray | None = None
    #: A unit that the tree sends here is certain if it is at least this large. Then it belongs
    #: to the stratum, of the same user stratum, in which this is 0.
    certain_size: np.ndarray | None = None


@dataclass(frozen=True)
class Totals:
    """Of the frame's pixels or rows, in each of the user's strata, in the order of the strata."""

    #: The class of each; 0 where there are none.
    code: np.ndarray
    size: np.ndarray
    #: A column for each of theirs; NaN for one of classes.
    total: np.ndarray
    #: A row for each class of an auxiliary in each of the user's strata that has it.
    class_group: np.ndarray
    class_column: np.ndarray
    class_code: np.ndarray
    class_count: np.ndarray


@dataclass(frozen=True)
class AdoptedPlots:
    """A sample that was drawn elsewhere. A row for each plot, as in the sequences, unit by unit."""

    #: The sampling unit's number, from 0, and its name.
    unit: np.ndarray
    unit_name: np.ndarray
    stratum: np.ndarray
    weight: np.ndarray
    #: The unit's; 0 where it is not known, and so taken as negligible.
    probability: np.ndarray
    #: As in a draw.
    panel: np.ndarray
    reserve: np.ndarray
    #: 1 or 0.
    in_frame: np.ndarray
    #: A row for each panel.
    panel_name: np.ndarray
    #: A simple random sample of the population, a column for each of the schema's, if it was read.
    pilot: np.ndarray | None = None


@dataclass(frozen=True)
class Provenance:
    request: Request
    #: Paths and URLs without credentials, or the kind of object.
    sources: tuple[str, ...]
    #: Sentences for the summary.
    notices: tuple[str, ...]
    #: The pixels or rows that were read, and how many of them lack each variable.
    examined: int = 0
    missing: dict[str, int] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    #: The frame's true area on the ground, where it is known.
    hectares: float | None = None

    @property
    def seed(self) -> int:
        return self.request["seed"]

    def shortened(self, text: str) -> str:
        """Name files without the folders of the machine that read them."""
        given = [self.request.get(name) or () for name in ("mask", "stratify_by")]
        paths = (path for each in given for path in ([each] if isinstance(each, str) else each))
        return without_folders(
            text, [*self.sources, *(p for p in paths if os.path.isabs(p) or is_url(p))]
        )

    @property
    def warnings(self) -> list[str]:
        return [each.removeprefix(WARNING) for each in self.notices if each.startswith(WARNING)]


@dataclass(frozen=True)
class Catalog:
    schema: Schema
    scaling: Scaling
    #: For each column of text, the text behind its codes.
    labels: dict[str, dict[int, str]]
    provenance: Provenance
    strata: Strata
    #: Its leaves are the strata.
    tree: Tree
    #: Format 1 has none, and nor have plots that were adopted without their population.
    totals: Totals | None = None
    adopted: AdoptedPlots | None = None

    @property
    def has_tracts(self) -> bool:
        return bool(self.schema.tract or self.provenance.request.get("tract_id"))

    @property
    def noun(self) -> str:
        """What the sampling units are called."""
        return "tract" if self.has_tracts else "plot"

    @property
    def knows_frame(self) -> bool:
        return self.adopted is None or self.totals is not None

    @property
    def has_weights(self) -> bool:
        """If not, all plots count alike, and a total means nothing."""
        return self.knows_frame or any(map(self.provenance.request.get, ("weight", "probability")))

    @property
    def frame_size(self) -> int:
        """The pixels or rows that estimates speak of. There are more tracts than pixels."""
        return int((self.totals.size if self.totals else self.strata.population_size).sum())

    @property
    def is_certain(self) -> np.ndarray:
        """Mark the strata whose units are too large to be left to chance."""
        cuts = self.strata.certain_size
        return np.zeros(len(self.strata.step), bool) if cuts is None else cuts == 0

    def chances(
        self, rows: Rows, stratum: np.ndarray, enlarged_to: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give each unit's inclusion probability as a numerator and a denominator."""
        samples = (self.strata.sample_size if enlarged_to is None else enlarged_to)[stratum]
        sizes = self.strata.population_size[stratum]
        if self.schema.size is None or self.strata.size_total is None:
            return samples, sizes
        is_whole, own = samples == sizes, samples * self.schema.sizes(rows.columns)
        return np.where(is_whole, 1, own), np.where(is_whole, 1, self.strata.size_total[stratum])

    def attributes(self) -> dict[str, Any]:
        return {
            "schema": asdict(self.schema),
            "scaling": asdict(self.scaling),
            "labels": {name: sorted(texts.items()) for name, texts in self.labels.items()},
            "provenance": asdict(self.provenance),
        }

    @classmethod
    def restore(cls, attributes: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        """`arrays` are keyed by their homes, such as `strata.step`."""

        def part(name: str) -> dict[str, np.ndarray]:
            homes = (home for home in arrays if home.startswith(f"{name}."))
            return {home.partition(".")[2]: arrays[home] for home in homes}

        return cls(
            msgspec.convert(attributes["schema"], Schema),
            msgspec.convert(attributes["scaling"], Scaling),
            {name: dict(pairs) for name, pairs in attributes["labels"].items()},
            msgspec.convert(attributes["provenance"], Provenance),
            Strata(**part("strata")),
            Tree(**part("tree")),
            Totals(**part("totals")) if part("totals") else None,
            AdoptedPlots(**part("adopted")) if part("adopted") else None,
        )
