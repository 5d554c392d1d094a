"""What a user holds after a draw."""

import warnings
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from blockdbd._checks import Names, name_list
from blockdbd._errors import BlockdbdWarning
from blockdbd._estimation.survey import Survey
from blockdbd._locations import Location
from blockdbd._store.catalog import Catalog
from blockdbd._store.rows import Rows
from blockdbd._survey.field import FieldSheet
from blockdbd._survey.output import write_table
from blockdbd._survey.units import unit_ids, units_table


class Sample:
    """A probability sample. Get one from `Design.draw`."""

    def __init__(self, catalog: Catalog, rows: Rows, seed: int) -> None:
        self._catalog, self._rows, self._seed = catalog, rows, seed

    @property
    def seed(self) -> int:
        """The seed that draws this sample again from the same design."""
        return self._seed

    @cached_property
    def units(self) -> pd.DataFrame:
        """A row for each unit: `unit_id`, `stratum`, `inclusion_probability`, `weight`, ..."""
        sizes = self._catalog.strata.sample_size
        return units_table(self._catalog, self._rows, np.repeat(np.arange(len(sizes)), sizes))

    def write(self, path: Location, *, overwrite: bool = False) -> None:
        """Write the units to a file, whole or not at all.

        Parameters
        ----------
        path : path
            Its ending sets the format: .csv, .parquet, .xlsx, .json, .gpkg, .geojson, .gpx, or
            .ceo.csv for Collect Earth Online.
        overwrite : bool
            Replace a file that holds anything but an earlier list of plots.
        """
        write_table(self.units, path, overwrite=overwrite, schema=self._catalog.schema)

    def estimate(self, field: Any, y: Names, *, confidence: float = 0.95) -> pd.DataFrame:
        """Estimate the population's total and mean of each measured variable.

        Parameters
        ----------
        field : DataFrame or path
            The field sheet: `unit_id` and the measurements, a row a plot, in any order.
        y : str or list of str
            The columns to estimate.
        confidence : float
            The level of the intervals.

        Returns
        -------
        DataFrame
            `variable`, `statistic`, `domain`, `estimate`, `se`, `ci_low`, `ci_high` and `n`.
        """
        names, values = self._measured(field, y)
        survey = self._survey()
        factor = survey.interval_factor(confidence)
        errors = np.sqrt(survey.variance_parts(values).sum(axis=0))
        if np.isnan(errors).any():
            message = "One plot tells nothing of the variance, so it is reported as unknown."
            warnings.warn(message, BlockdbdWarning, stacklevel=2)
        table = pd.DataFrame(
            [
                (name, statistic, "all", total / divisor, error / divisor)
                for name, total, error in zip(names, survey.totals(values), errors, strict=True)
                for statistic, divisor in (("total", 1), ("mean", survey.population_sizes.sum()))
            ],
            columns=["variable", "statistic", "domain", "estimate", "se"],
        )
        margin = factor * table.se
        return table.assign(
            ci_low=table.estimate - margin, ci_high=table.estimate + margin, n=len(values)
        )

    def variance_by_stratum(self, field: Any, y: Names) -> pd.DataFrame:
        """Split the variance of each estimated total among the strata.

        Returns
        -------
        DataFrame
            `variable`, `stratum`, `n`, `variance`, and its `share` of the whole.
        """
        names, values = self._measured(field, y)
        survey = self._survey()
        tables = [
            pd.DataFrame(
                {
                    "variable": name,
                    "stratum": np.arange(len(parts)),
                    "n": survey.sample_sizes,
                    "variance": parts,
                    "share": parts / (parts.sum() or np.nan),
                }
            )
            for name, parts in zip(names, survey.variance_parts(values).T, strict=True)
        ]
        return pd.concat(tables, ignore_index=True)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<Sample of {len(self):,} units, seed {self.seed}>"

    def _measured(self, field: Any, y: Names) -> tuple[tuple[str, ...], np.ndarray]:
        names = name_list(y, "--y")
        sheet = field if isinstance(field, FieldSheet) else FieldSheet(field)
        rows = sheet.rows_for(unit_ids(self._rows))
        return names, np.stack([sheet.numbers(name, rows) for name in names], axis=1)

    def _survey(self) -> Survey:
        strata, points = self._catalog.strata, self._catalog.scaling.by_unit(self._rows.columns)
        return Survey(strata.population_size, strata.sample_size, points)
