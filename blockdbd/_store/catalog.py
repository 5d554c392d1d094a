"""All that a design holds besides its sequences."""

from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np

from blockdbd._core.scaling import Scaling
from blockdbd._core.tree import Tree
from blockdbd._schema import Schema


@dataclass(frozen=True)
class Strata:
    """A row for each stratum. The names are those of the store's arrays."""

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


@dataclass(frozen=True)
class Catalog:
    schema: Schema
    scaling: Scaling
    #: For each column of text, the text behind its codes.
    labels: dict[str, dict[int, str]]
    #: The seed, settings, sources, versions, counts and notices, as JSON.
    provenance: dict[str, Any]
    strata: Strata
    #: Its leaves are the strata.
    tree: Tree

    def attributes(self) -> dict[str, Any]:
        return {
            "schema": asdict(self.schema),
            "scaling": asdict(self.scaling),
            "labels": {name: sorted(texts.items()) for name, texts in self.labels.items()},
            "provenance": self.provenance,
        }

    def arrays(self) -> dict[str, np.ndarray]:
        return vars(self.strata) | {f"branch_{k}": v for k, v in vars(self.tree).items()}

    @classmethod
    def restore(cls, attributes: dict[str, Any], arrays: dict[str, np.ndarray]) -> Self:
        return cls(
            Schema.from_json(attributes["schema"]),
            Scaling.from_json(attributes["scaling"]),
            {name: dict(pairs) for name, pairs in attributes["labels"].items()},
            attributes["provenance"],
            Strata(*(arrays[field.name] for field in fields(Strata))),
            Tree(*(arrays[f"branch_{field.name}"] for field in fields(Tree))),
        )
