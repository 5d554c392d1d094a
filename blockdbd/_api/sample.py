"""What a user holds after a draw."""

import logging
import warnings
from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from blockdbd._checks import Names
from blockdbd._errors import BlockdbdError, BlockdbdWarning
from blockdbd._fieldwork.drawn import Drawn
from blockdbd._fieldwork.question import Pairs, Question
from blockdbd._fieldwork.units import units_table
from blockdbd._keywords import with_keywords
from blockdbd._locations import Location
from blockdbd._output.files import write_table
from blockdbd._store.reader import StoredDesign
from blockdbd._store.storage import MemoryStorage

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_log = logging.getLogger("blockdbd")
_ASKED = {each.name for each in fields(Question)}


class Sample:
    """A probability sample. Get one from `Design.draw`, `adopt_sample` or `open_sample`."""

    def __init__(self, drawn: Drawn, stored: StoredDesign | None = None) -> None:
        self._drawn = drawn
        #: Where totals that were read for a calibration are kept, and under which checksum.
        self._home = (stored.place, stored.checksum) if stored else (MemoryStorage(), "")

    @property
    def seed(self) -> int | None:
        """The seed that draws this sample again from the same design. None if it was adopted."""
        return self._drawn.options.get("seed")

    @cached_property
    def units(self) -> pd.DataFrame:
        """A row for each plot, with its id, stratum, probability, weight and auxiliaries."""
        return units_table(self._drawn)

    def write(
        self,
        path: Location,
        *,
        panel: int | str | Sequence[int | str] | None = None,
        overwrite: bool = False,
    ) -> None:
        """Write the units to a file, whole or not at all.

        Parameters
        ----------
        path : path
            Its ending sets the format: .csv, .parquet, .xlsx, .json, .gpkg, .geojson, .gpx, or
            .ceo.csv for Collect Earth Online.
        panel : int or list of int, optional
            Write only these panels, and the reserves.
        overwrite : bool
            Replace a file that holds anything but an earlier list of plots.

        Returns
        -------
        None

        Examples
        --------
        >>> import numpy as np
        >>> import blockdbd
        >>> design = blockdbd.build_design(np.random.default_rng(0).random((200, 2)), 10, seed=1)
        >>> design.draw(seed=7).write("plots.csv")
        """
        units = self.units[self._drawn.of_panels(panel)].reset_index(drop=True)
        write_table(units, path, overwrite=overwrite, schema=self._drawn.catalog.schema)

    def estimate(
        self,
        field: Any = None,
        y: Names | None = None,
        *,
        by: Names | None = None,
        per: str | None = None,
        variance: str | None = None,
        categorical: Names | None = None,
        map: str | None = None,
        per_hectare: bool = False,
        area: str | float | None = None,
        since: Any = None,
        status: str | None = None,
        panel: int | str | Sequence[int | str] | None = None,
        confidence: float = 0.95,
        id: str | None = None,
        legend: Pairs = None,
        status_words: Pairs = None,
        fixed_domain: str | None = None,
        per_year: str | None = None,
        year: str | None = None,
        with_: Any = None,
        shares: Sequence[float] | None = None,
        trees: Any = None,
        trees_since: Any = None,
        expand: str | None = None,
        empty_as_zero: bool = False,
        calibrate: Names | None = None,
        population: Any = None,
        nodata: Any = None,
        totals: Any = None,
        small_area: bool = False,
        response_classes: str | None = None,
        quantiles: float | Sequence[float] | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        output: Location | None = None,
        write_weights: Location | None = None,
        overwrite: bool = False,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
    ) -> pd.DataFrame:
        """Estimate totals, means, proportions and ratios for the population.

        Parameters
        ----------
        field : DataFrame or path
            The field sheet: `unit_id` and the measurements, a row a plot, in any order.
        y : str or list of str
            The columns to estimate. A column of text gives each class's area and proportion.
        by : str or list of str, optional
            A column of the sheet or of `units`. Each of its classes is a domain. Several columns
            are crossed.
        per : str, optional
            A column to divide each total by, such as the part of a plot that is forest.
        variance : "local", "residual" or "stratified", optional
            The local mean estimator; the same on the residuals of a smooth fit; or the classical.
            By default "local" for a drawn sample, and "stratified" for an adopted one.
        categorical : str or list of str, optional
            Columns to estimate whose numbers are classes.
        map : str, optional
            The column of a map's classes, whose accuracy is estimated against `y`.
        per_hectare : bool
            The values are per hectare, and are expanded by each unit's area.
        area : float or str, optional
            A unit's hectares, or a column of them. By default each pixel's or polygon's own.
        since : DataFrame or path, optional
            The sheet of an earlier visit to the same plots. The estimates are then of change.
        status : str, optional
            The column that marks plots as measured, not reached or outside. By default `status`,
            if there is one; "none" ignores it.
        panel : int or list of int, optional
            The panels to use. By default those that the sheet holds.
        confidence : float
            The level of the intervals.
        id : str, optional
            The sheet's column of ids, if it is not `unit_id`.
        legend : dict or path, optional
            The name of each code, in columns of classes.
        status_words : dict or path, optional
            What your own words in the status column mean, as in `{"cliff": "not reached"}`.
        fixed_domain : "latest" or "earlier", optional
            For change, keep each plot in its domain at this visit. By default each visit counts
            a plot in its domain at that time.
        per_year : str, optional
            A column of dates. Change is then given a year, by each plot's own interval.
        year : str, optional
            The column of years or dates, in a sheet of many years. The table then has a `year`
            column, with rows for each year and for the moving average over the latest cycle.
        with_ : pair or list of pairs, optional
            Another independent `Sample` of the same frame, and its field sheet. `since` is then a
            list, with a sheet for each sample.
        shares : list of float, optional
            How much each of the joined samples counts. By default its effective size.
        trees, trees_since : DataFrame or path, optional
            A sheet with a row for each tree, which is summed into plots; and the earlier visit's.
            `y` and `by` may then name its columns, and `y="trees"` counts its rows. Without
            `field`, a plot that has no row counts as 0.
        expand : str, optional
            The tree sheet's column by which each tree is multiplied, such as trees per hectare.
        empty_as_zero : bool
            A tree's empty value adds 0. By default it is an error.
        calibrate : str or list of str, optional
            Variables whose totals the weights are made to reproduce. "a:b" is b in each class of
            a, and "factor(a)" says that the numbers in a are classes.
        population : optional
            The layers or the table from which to read those variables and their totals, in any
            form that `build_design` takes. By default the design's own totals are used.
        nodata, workers, scheduler : optional
            For reading `population`, as in `build_design`.
        totals : DataFrame, dict or path, optional
            Or else their known totals or means, for the whole or for each domain.
        small_area : bool
            Give each domain the regression's prediction plus its own plots' mean residual.
        response_classes : str, optional
            A column of classes. A lost plot's weight goes only to plots of its own class.
        quantiles : float or list of float, optional
            Also estimate these quantiles of each `y`, such as 0.5 for the median.
        output, write_weights : path, optional
            Also write the estimates, or the plots' final weights, to .csv, .json, .parquet or
            .xlsx. With `by`, a workbook also has the domains crossed into tables.
        overwrite : bool
            Replace a file that holds something else.
        encoding, decimal, sheet : str, optional
            A text file's encoding and decimal mark, if it does not show them; a workbook's sheet.

        Returns
        -------
        DataFrame
            `variable`, `statistic`, `domain`, `estimate`, `se`, `ci_low`, `ci_high`, `n` and
            `se_percent`.

        Warns
        -----
        BlockdbdWarning
            Of plots that were not measured, merged strata, and classes with few hits.

        Examples
        --------
        >>> import numpy as np
        >>> import blockdbd
        >>> design = blockdbd.build_design(np.random.default_rng(0).random((200, 2)), 10, seed=1)
        >>> sample = design.draw(seed=7)
        >>> field = sample.units[["unit_id"]].assign(volume=3.0)
        >>> sample.estimate(field, "volume")[["statistic", "estimate"]]
          statistic  estimate
        0     total     600.0
        1      mean       3.0
        """
        question = Question(**{name: value for name, value in locals().items() if name in _ASKED})
        from blockdbd._api.results import Outputs, ask  # Drawing need not wait for SciPy.

        outputs = Outputs(output, write_weights, overwrite=overwrite)
        found = ask(self._joined(field, with_), question, outputs)
        for notice in found.notices:
            _log.info("%s", with_keywords(notice))
        for adjustment in found.adjustments:
            warnings.warn(adjustment, BlockdbdWarning, stacklevel=2)
        return found.estimates

    def variance_by_stratum(
        self, field: Any, y: Names | None = None, **options: Any
    ) -> pd.DataFrame:
        """Split the variance of each total among the strata. It takes the options of `estimate`.

        Returns
        -------
        DataFrame
            `variable`, `stratum`, `n`, `variance`, and its `share` of the whole.

        Examples
        --------
        >>> import numpy as np
        >>> import blockdbd
        >>> design = blockdbd.build_design(np.random.default_rng(0).random((200, 2)), 10, seed=1)
        >>> sample = design.draw(seed=7)
        >>> sample.variance_by_stratum(sample.units, "x0").share.tolist()
        [1.0]
        """
        from blockdbd._api.results import Outputs, ask

        samples = self._joined(field, options.pop("with_", None))
        parts, weights = (options.pop(name, None) for name in ("output", "write_weights"))
        outputs = Outputs(None, weights, parts, options.pop("overwrite", False))
        return ask(samples, Question(y, **options), outputs).variance_parts

    def plot(self) -> "Figure":
        """Draw the plots on the map of strata, and each variable against the population's.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import numpy as np
        >>> import blockdbd
        >>> design = blockdbd.build_design(np.random.default_rng(0).random((200, 2)), 10, seed=1)
        >>> design.draw(seed=7).plot().savefig("sample.png")
        """
        from blockdbd._output.report.plots import sample_figure

        return sample_figure(self._drawn)

    def _joined(self, field: Any, others: Any) -> list[tuple["Sample", Any]]:
        is_pair = isinstance(others, list | tuple) and others and isinstance(others[0], Sample)
        pairs = [] if others is None else [others] if is_pair else others
        if not isinstance(pairs, list | tuple) or not all(
            isinstance(each, list | tuple) and len(each) == 2 and isinstance(each[0], Sample)
            for each in pairs
        ):
            raise BlockdbdError(
                "with_= takes a Sample and its field sheet, or a list of such pairs."
            )
        return [(self, field), *map(tuple, pairs)]

    def __len__(self) -> int:
        return len(self._drawn.unit)

    def __repr__(self) -> str:
        return f"<Sample: {self._drawn.description}>"

    def _repr_html_(self) -> str:
        from blockdbd._output.report.notebook import sample_html

        return sample_html(self._drawn, self.units)
