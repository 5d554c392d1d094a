"""The estimates as pictures: with their intervals, and on a map where the domains are polygons."""

import numpy as np
import pandas as pd
from matplotlib.collections import PatchCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from blockdbd._estimation.statistics import ERROR_MATRIX
from blockdbd._fieldwork.domains import WHOLE
from blockdbd._fieldwork.drawn import Drawn
from blockdbd._fieldwork.regions import open_regions
from blockdbd._frames.overlays.overlay import Overlay
from blockdbd._output.report.figures import ACCENT, Picture, picture, short

MOST_PANELS, MOST_ROWS = 8, 30
_LINE = "#52616d"


def draw_intervals(estimates: pd.DataFrame) -> Picture:
    """A panel for each variable and statistic. The classes of one variable share theirs."""
    rows = estimates[~estimates.statistic.str.startswith(ERROR_MATRIX.name)]
    parts = rows.variable.str.partition("=")
    names = [parts[2], rows.domain.where(rows.domain != WHOLE, ""), *[rows.get("year", "")]]
    labels = pd.DataFrame(dict(enumerate(names))).agg(lambda c: ", ".join(filter(None, c)), axis=1)
    groups = rows.assign(label=labels).groupby([parts[0], rows.statistic], sort=False)
    panels = [(title, _shown(title[1], own)) for title, own in groups][:MOST_PANELS]
    heights = [
        3 + max(len(own) for _, own in panels[at : at + 2]) for at in range(0, len(panels), 2)
    ]
    with picture(9, 0.2 * sum(heights) + 0.3) as figure:
        grid = figure.add_gridspec(len(heights), 2, height_ratios=heights)
        for place, ((variable, statistic), own) in enumerate(panels):
            axes, levels = figure.add_subplot(grid[place]), np.arange(len(own))
            axes.hlines(levels, own.ci_low, own.ci_high, color=_LINE)
            faces = np.where(own.se.isna(), "white", ACCENT)
            axes.scatter(own.estimate, levels, 22, faces, edgecolors=ACCENT, zorder=2)
            axes.set_yticks(levels, [short(label or WHOLE, 24) for label in own.label])
            axes.set_ylim(len(own) - 0.4, -0.6)
            axes.xaxis.set_major_locator(MaxNLocator(4))
            axes.xaxis.set_major_formatter("{x:,.10g}")
            axes.grid(axis="x", color="#e3e9ee")
            axes.set_axisbelow(True)
            axes.set_title(short(f"{variable}, {statistic}", 48), loc="left", fontsize=10)
    return figure


def _shown(statistic: str, rows: pd.DataFrame) -> pd.DataFrame:
    """The whole's total would dwarf its parts."""
    is_part = rows.domain != WHOLE
    rows = rows[is_part] if statistic.startswith(("total", "area")) and is_part.any() else rows
    return rows[rows.estimate.abs().rank(ascending=False, method="first") <= MOST_ROWS]


def draw_regions(estimates: pd.DataFrame, overlay: Overlay, drawn: Drawn) -> Picture:
    """The first statistic that does not grow with a polygon's size, and its relative error."""
    import shapely

    rows = (
        estimates[estimates.year == estimates.year.iloc[-1]] if "year" in estimates else estimates
    )
    first = rows[~rows.statistic.str.startswith(("total", "area"))].iloc[0]
    rows = rows[(rows.variable == first.variable) & (rows.statistic == first.statistic)]
    shapes, labels = open_regions(overlay, drawn).outlines()
    west, south, east, north = shapely.total_bounds(shapes)
    shapes = shapely.orient_polygons(
        shapely.simplify(shapes, max(east - west, north - south) / 2000)
    )
    paths = [
        Path.make_compound_path(*(Path(np.array(ring.coords), closed=True) for ring in rings))
        for rings in map(shapely.get_rings, shapes)
    ]
    figures = rows.set_index("domain").reindex(labels)
    aspect = (
        1 / max(np.cos(np.radians(north + south) / 2), 0.1)
        if max(abs(north), abs(south)) <= 90
        else 1
    )
    shown = {"estimate": (f"{first.variable}, {first.statistic}", "viridis")}
    shown["se_percent"] = "Standard error, % of the estimate", "Oranges"
    with picture(9, 4.4) as figure:
        for axes, (name, (title, colours)) in zip(
            figure.subplots(1, 2), shown.items(), strict=True
        ):
            patches = PatchCollection(list(map(PathPatch, paths)), cmap=colours, rasterized=True)
            patches.set(array=figures[name].to_numpy(), edgecolor=_LINE, linewidth=0.2)
            patches.set_cmap(patches.get_cmap().with_extremes(bad="#dddddd"))
            axes.add_collection(patches)
            axes.set(xlim=(west, east), ylim=(south, north), aspect=aspect)
            axes.set_axis_off()
            axes.set_title(short(title, 48), loc="left", fontsize=10)
            figure.colorbar(patches, ax=axes, shrink=0.7)
    return figure
