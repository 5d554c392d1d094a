"""What a user holds after a build."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from blockdbd._api.sample import Sample
from blockdbd._errors import BlockdbdError
from blockdbd._fieldwork.adopted import Adopted
from blockdbd._fieldwork.drawn import draw, warn_of_shortfalls
from blockdbd._fieldwork.more import checked_more, enlarged
from blockdbd._fieldwork.units import strata_table
from blockdbd._keywords import with_keywords
from blockdbd._locations import Location
from blockdbd._output.files import whole_file
from blockdbd._output.summary import describe
from blockdbd._store.catalog import Catalog
from blockdbd._store.format import open_place
from blockdbd._store.reader import StoredDesign
from blockdbd._store.rows import Rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Design:
    """Strata, each with a circular sequence. Get one from `build_design` or `open_design`."""

    def __init__(self, catalog: Catalog, sequences: Rows | StoredDesign) -> None:
        self._catalog, self._sequences = catalog, sequences

    @property
    def seed(self) -> int:
        """The seed that builds this design again."""
        return self._catalog.provenance.seed

    @property
    def population_size(self) -> int:
        """The number of units in the frame, which are pixels, rows or tracts."""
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
        """A row for each stratum, with its sizes, its step between starts, and its probability."""
        return strata_table(self._catalog)

    def draw(
        self,
        seed: int | None = None,
        *,
        panels: int | None = None,
        reserves: int | None = None,
        more: Any = None,
    ) -> Sample:
        """Draw a sample: one uniform start in each stratum, and the window that follows it.

        Nothing is written. One seed gives the same sample on any machine, in any later release.

        Parameters
        ----------
        seed : int, optional
            Without it a seed is generated, and kept as `Sample.seed`.
        panels : int, optional
            Split the same sample into this many panels, each a probability sample.
        reserves : int, optional
            Add this many ordered replacement plots in each stratum, with weight 0.
        more : int, dict, table or list of them, optional
            Enlarge the draw that the other arguments give: by this many units over the whole, or
            by a number for some of your own strata. A larger `more` keeps the plots of a smaller.

        Returns
        -------
        Sample
            Its `units` are the plots to visit.

        Examples
        --------
        >>> import numpy as np
        >>> import blockdbd
        >>> design = blockdbd.build_design(np.random.default_rng(0).random((200, 2)), 10, seed=1)
        >>> design.draw(seed=7, panels=2)
        <Sample: 10 plots in 2 panels, with seed 7>
        """
        if more is not None and seed is None and not self._catalog.adopted:
            raise BlockdbdError("--more enlarges an earlier draw. Give that draw's --seed.")
        drawn = draw(self._catalog, self._sequences, seed, panels, reserves)
        if more is not None:
            drawn = enlarged(drawn, checked_more(self._catalog, more))
        warn_of_shortfalls(drawn)
        stored = self._sequences if isinstance(self._sequences, StoredDesign) else None
        return Sample(drawn, stored)

    def plot(self) -> "Figure":
        """Draw the map of strata, and the annealing curve.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import numpy as np
        >>> import blockdbd
        >>> design = blockdbd.build_design(np.random.default_rng(0).random((200, 2)), 10, seed=1)
        >>> design.plot().savefig("design.png")
        """
        from blockdbd._output.report.plots import design_figure

        if self._catalog.adopted:
            return Sample(Adopted.of(self._catalog, self._sequences)).plot()
        return design_figure(self._catalog, self._sequences)

    def write_stratum_map(
        self, path: Location, source: Any = None, *, overwrite: bool = False, progress: bool = False
    ) -> None:
        """Write each pixel's stratum as a GeoTIFF. This reads the population again.

        Parameters
        ----------
        path : path
            The file to write. Pixels outside the frame are 65535, its nodata value.
        source : optional
            The population, if it is an object or its files have moved.
        overwrite : bool
            Replace a file that is not a map of strata.
        progress : bool
            Show a progress bar on standard error.

        Returns
        -------
        None

        Examples
        --------
        >>> import numpy as np, xarray as xr
        >>> import blockdbd
        >>> axis = 10.0 * np.arange(20)
        >>> image = xr.DataArray(np.add.outer(axis, axis), {"y": axis, "x": axis}, name="height")
        >>> blockdbd.build_design(image, 10, seed=1).write_stratum_map("strata.tif", image)
        """
        # Imported here, so that drawing does not wait for GDAL.
        from blockdbd._output.stratum_map import is_stratum_map, reopen_raster, write_stratum_map

        frame = reopen_raster(self._catalog, source)
        with whole_file(path, is_stratum_map, overwrite=overwrite) as partial:
            write_stratum_map(self._catalog, frame, partial, progress)

    def __str__(self) -> str:
        return with_keywords(describe(self._catalog))

    def __repr__(self) -> str:
        return f"<Design: {self.sample_size:,} of {self.population_size:,} units, seed {self.seed}>"

    def _repr_html_(self) -> str:
        from blockdbd._output.report.notebook import design_html

        return design_html(self._catalog)


def open_design(store: Location) -> Design:
    """Open a stored design. The population's source is not needed.

    Parameters
    ----------
    store : path
        What `build_design` or `blockdbd design` wrote.

    Returns
    -------
    Design

    Raises
    ------
    BlockdbdError
        If the store is absent, unfinished, damaged, or of a newer format.

    Examples
    --------
    >>> import numpy as np
    >>> import blockdbd
    >>> _ = blockdbd.build_design(np.arange(200.0)[:, None], 10, "design.zarr", seed=1)
    >>> blockdbd.open_design("design.zarr")
    <Design: 10 of 200 units, seed 1>
    """
    stored = StoredDesign(open_place(store))
    return Design(stored.catalog, stored)
