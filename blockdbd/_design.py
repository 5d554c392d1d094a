"""What a user holds after a build."""

import numpy as np
import pandas as pd

from blockdbd._core.keys import checked_seed
from blockdbd._core.windows import draw_starts, window_positions
from blockdbd._locations import Location
from blockdbd._sample import Sample
from blockdbd._store.catalog import Catalog
from blockdbd._store.format import open_place
from blockdbd._store.reader import StoredDesign
from blockdbd._store.rows import Rows
from blockdbd._survey.summary import describe


class Design:
    """Strata, each with a circular sequence. Get one from `build_design` or `open_design`."""

    def __init__(self, catalog: Catalog, sequences: Rows | StoredDesign) -> None:
        self._catalog, self._sequences = catalog, sequences

    @property
    def seed(self) -> int:
        """The seed that builds this design again."""
        return self._catalog.provenance["request"]["seed"]

    @property
    def population_size(self) -> int:
        """The number of units in the frame."""
        return int(self._catalog.strata.population_size.sum())

    @property
    def sample_size(self) -> int:
        """The number of units in every sample."""
        return int(self._catalog.strata.sample_size.sum())

    @property
    def aux(self) -> list[str]:
        """The auxiliary variables."""
        return list(self._catalog.schema.aux)

    @property
    def strata(self) -> pd.DataFrame:
        """A row for each stratum: its sizes, the step between its starts, and its probability."""
        strata = self._catalog.strata
        return pd.DataFrame(
            {
                "stratum": np.arange(len(strata.step)),
                "population_size": strata.population_size,
                "sample_size": strata.sample_size,
                "sequence_length": strata.sequence_length,
                "step": strata.step,
                "inclusion_probability": strata.sample_size / strata.population_size,
            }
        )

    def draw(self, seed: int | None = None) -> Sample:
        """Draw a sample: one uniform start in each stratum, and the window that follows it.

        Nothing is written. One seed gives the same sample on any machine, in any later release.

        Parameters
        ----------
        seed : int, optional
            Without it a seed is generated, and kept as `Sample.seed`.
        """
        seed, strata = checked_seed(seed), self._catalog.strata
        starts = draw_starts(self.seed, seed, strata.sequence_length, strata.step)
        positions = window_positions(starts, strata.sample_size, strata.sequence_length)
        return Sample(self._catalog, self._sequences.take(positions), seed)

    def __str__(self) -> str:
        return describe(self._catalog)

    def __repr__(self) -> str:
        return f"<Design: {self.sample_size:,} of {self.population_size:,} units, seed {self.seed}>"


def open_design(store: Location) -> Design:
    """Open a stored design. The population's source is not needed.

    Parameters
    ----------
    store : path
        What `build_design` or `blockdbd design` wrote.

    Raises
    ------
    BlockdbdError
        If the store is absent, unfinished, damaged, or of a newer format.
    """
    stored = StoredDesign(open_place(store))
    return Design(stored.catalog, stored)
