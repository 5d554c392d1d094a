"""A frame that is counted whole, and held in part, for designs of any sample size."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from blockdbd._build.job import Job
from blockdbd._build.parts.tally import Tally
from blockdbd._build.parts.user_strata import allocate_to_user_strata, user_stratum_of
from blockdbd._comparison.population import HeldFrame, Moments, read_subset
from blockdbd._errors import BlockdbdError, counted
from blockdbd._frames.interface.ledger import Ledger
from blockdbd._schema import Schema
from blockdbd._store.rows import Rows

_MOST_UNITS, _FEWEST_UNITS, _MOST_VALUES = 1_000_000, 50_000, 10_000_000


@dataclass(frozen=True)
class Held:
    """Arrays have a row for each of the user's strata. Without any, the frame is the only one."""

    job: Job
    tally: Tally
    moments: Moments
    #: A simple random sample of each stratum, or all of it.
    rows: Rows

    @classmethod
    def read(cls, job: Job, proxy: str | None, workers: int | None) -> Self:
        schema = job.frame.schema
        size = min(_MOST_UNITS, max(_FEWEST_UNITS, _MOST_VALUES // len(schema.columns)))
        tally, moments, rows = read_subset(
            job, size if proxy else 1, by=schema.stratify_by, moments_of=proxy, workers=workers
        )
        if rows is None or tally.valid < 2:
            raise BlockdbdError(
                f"The frame has {counted(tally.valid, 'unit')} with a value for every variable, "
                "so there is nothing to sample. Check the source, and any --mask or --nodata."
            )
        return cls(job, tally, moments, rows)

    @property
    def schema(self) -> Schema:
        return self.job.frame.schema

    @cached_property
    def names(self) -> dict[float, str]:
        by = self.schema.stratify_by
        return self.tally.named_classes(by) if by else {0.0: "all"}

    @cached_property
    def sizes(self) -> np.ndarray:
        by = self.schema.stratify_by
        return np.array([self.tally.classes[by][c] if by else self.tally.valid for c in self.names])

    @cached_property
    def held_sizes(self) -> np.ndarray:
        return np.bincount(self.stratum_of(self.rows))

    @cached_property
    def fewest(self) -> int:
        """The smallest sample that `design` takes, with two units a stratum for a variance."""
        settings = self.job.settings
        in_strata = np.minimum(self.sizes, max(settings.min_per_stratum or 0, 2)).sum()
        return min(max(int(in_strata), 2 * (settings.n_strata or 0)), self.tally.valid)

    def stratum_of(self, rows: Rows) -> np.ndarray:
        return user_stratum_of(rows.columns, self.schema, np.array(list(self.names)))

    def allocation(self, n: int) -> np.ndarray:
        settings = replace(self.job.settings, n=n)
        return allocate_to_user_strata(self.schema, settings, self.tally).sample_sizes

    def random_variance(self, variances: np.ndarray, n: int) -> float:
        """Of the mean of a stratified random sample with our allocation."""
        shares = self.sizes / self.tally.valid
        return float(shares**2 * variances @ (1 / self.allocation(n) - 1 / self.sizes))

    def random_size(self, variances: np.ndarray, target: float) -> int:
        def suffices(n: int) -> bool:
            return self.random_variance(variances, n) <= target

        return bisect_left(range(self.tally.valid), True, lo=self.fewest, key=suffices)

    def trial_job(self, n: int, seed: int) -> Job:
        """Design for the held units, with the allocation of the whole frame."""
        samples = np.minimum(self.allocation(n), self.held_sizes).tolist()
        settings = replace(self.job.settings, n=sum(samples), seed=seed)
        if self.schema.stratify_by:
            table = tuple(zip(self.names.values(), samples, strict=True))
            settings = replace(settings, allocation=table, min_per_stratum=None)
        frame = HeldFrame(self.rows, replace(self.schema, id_column=None), self.tally.labels)
        return replace(self.job, frame=frame, settings=settings, ledger=Ledger())
