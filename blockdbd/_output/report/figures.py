"""The map, the distributions and the annealing curve, each drawn into a given part of a figure."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
import pyproj
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from blockdbd._fieldwork.drawn import Drawn
from blockdbd._fieldwork.units import shown_values, stratum_names
from blockdbd._output.report.trials import Gain, Trials
from blockdbd._store.rows import Rows

MOST_VARIABLES_SHOWN = 24
_PANELS_ACROSS = 3
_MOST_CLASSES_SHOWN = 10
_MOST_POINTS = 60_000
_LONGEST_LABEL = 30
_POPULATION, ACCENT = "#c5d3df", "#b3401a"
_STRATUM_COLOURS = np.array(matplotlib.color_sequences["tab20"])[np.r_[1:20:2, 0:20:2]]
_PALE_COLOURS = 10
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A dollar sign in a user's name is no formula.
    "svg.fonttype": "none",
    "svg.hashsalt": "blockdbd",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 8),
    "legend.frameon": False,
}


class Picture(Figure):
    """A figure that a notebook shows without pyplot."""

    def encoded(self, form: str) -> bytes:
        buffer = io.BytesIO()
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            # In SVG the browser draws the text, with its own fonts.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self.savefig(buffer, format=form, dpi=130, metadata={"Date": None})
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self.encoded("png")


@contextmanager
def picture(width: float, height: float) -> Iterator[Picture]:
    with matplotlib.rc_context(_STYLE):
        yield Picture((width, height), layout="constrained")


def draw_map(axes: Axes, trials: Trials, drawn: Drawn | None) -> None:
    shown = np.unique(trials.rows.units, return_index=True)[1]
    shown = shown[:: 1 + len(shown) // _MOST_POINTS]
    plane, strata = _Plane(trials), trials.stratum[shown]
    x, y = plane.places(trials.rows.take(shown))
    count = len(trials.catalog.strata.step)
    # Many strata make a speckle, in which only pale colours let the plots stand out.
    palette = (
        _STRATUM_COLOURS if count <= len(_STRATUM_COLOURS) else _STRATUM_COLOURS[:_PALE_COLOURS]
    )
    colours = palette[strata % len(palette)]
    colours[strata < 0] = matplotlib.colors.to_rgb(_POPULATION)
    size = np.clip(2.6e5 / len(shown), 3, 30)
    axes.scatter(x, y, size, colours, linewidths=0, rasterized=True)
    if 1 < count <= len(_STRATUM_COLOURS) and strata.min() >= 0:
        for colour, name in zip(_STRATUM_COLOURS, stratum_names(trials.catalog), strict=False):
            axes.scatter([], [], 30, [colour], label=short(f"stratum {name}", 40))
    if drawn:
        drawn = drawn.inside
        x, y = plane.places(drawn.rows)
        is_plot, size = drawn.reserve == 0, np.clip(9000 / len(x), 0.15, 16)
        axes.scatter(x[is_plot], y[is_plot], size, "black", linewidths=0, rasterized=True)
        axes.scatter([], [], 16, "black", linewidths=0, label="plot")
        if not is_plot.all():
            axes.scatter(x[~is_plot], y[~is_plot], 14, "black", marker="x", lw=0.7, label="reserve")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0.1)
    axes.set(xlabel=short(plane.names[0]), ylabel=short(plane.names[1]))
    axes.set_aspect(plane.aspect)
    axes.xaxis.set_major_locator(MaxNLocator(5))


def distribution_rows(trials: Trials) -> int:
    return math.ceil(
        min(len(trials.catalog.schema.of_plots.aux), MOST_VARIABLES_SHOWN) / _PANELS_ACROSS
    )


def draw_distributions(figure: FigureBase, trials: Trials, drawn: Drawn) -> None:
    catalog, is_plot = trials.catalog, (drawn.reserve == 0) & drawn.in_frame
    schema, (rows, row_weights) = catalog.schema.of_plots, trials.plots()
    weights = drawn.weight[is_plot]
    shares = row_weights / row_weights.sum() * catalog.knows_frame, weights / weights.sum()
    for place, name in enumerate(schema.aux[:MOST_VARIABLES_SHOWN], 1):
        axes = figure.add_subplot(distribution_rows(trials), _PANELS_ACROSS, place)
        values = rows.columns[name], drawn.rows.columns[name][is_plot]
        if schema.column(name).categorical:
            codes = np.unique(np.concatenate(values))
            whole, part = (
                np.bincount(np.searchsorted(codes, v), share, len(codes))
                for v, share in zip(values, shares, strict=True)
            )
            top = np.argsort(-(whole if whole.any() else part), kind="stable")[:_MOST_CLASSES_SHOWN]
            labels = [short(str(label), 16) for label in shown_values(catalog, name, codes[top])]
            axes.barh(range(len(top)), whole[top], color=_POPULATION, tick_label=labels)
            axes.plot(part[top], range(len(top)), "|", color=ACCENT, ms=9, mew=2)
            axes.invert_yaxis()
            axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
            name += f" ({len(top)} of {len(codes)} classes)" * (len(top) < len(codes))
        else:
            edges = _bin_edges(values[0], len(weights))
            whole, part = (
                np.histogram(v.astype(float).clip(edges[0], edges[-1]), edges, weights=share)[0]
                for v, share in zip(values, shares, strict=True)
            )
            axes.stairs(whole, edges, fill=True, color=_POPULATION)
            axes.stairs(part, edges, color=ACCENT, linewidth=1.3)
            axes.set_yticks([])
            axes.spines.left.set_visible(False)
            axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.set_title(short(name, 40), loc="left", fontsize=10)
    key = [
        *[Patch(color=_POPULATION, label="population")] * catalog.knows_frame,
        Line2D([], [], color=ACCENT, label="sample"),
    ]
    figure.legend(handles=key, loc="outside upper right", ncols=2)


def draw_curve(axes: Axes, gain: Gain) -> None:
    axes.plot(np.linspace(0, 1, len(gain.curve)), gain.curve, "o-", color=ACCENT, markersize=3)
    axes.set(xlabel="Annealing steps taken", ylabel="Energy, against random sampling")
    axes.set_ylim(0, max(1.1 * np.nan_to_num(gain.curve).max(), 0.01))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


class _Plane:
    """The coordinates, or without any, the first two principal components of the scaled space."""

    def __init__(self, trials: Trials) -> None:
        self._catalog, schema = trials.catalog, trials.catalog.schema
        self.names = schema.coordinates or ("First principal component", "Second component")
        self.aspect: float = 1.0
        self._crosses_date_line = False
        if schema.coordinates is None:
            centred = trials.points[:5000] - trials.points[:5000].mean(axis=0)
            self._directions = np.linalg.svd(centred, full_matrices=False)[2][:2]
        elif schema.crs and pyproj.CRS(schema.crs).is_geographic:
            x, y = self.places(trials.rows)
            self._crosses_date_line = bool(np.ptp(x % 360) < np.ptp(x) - 90)
            self.aspect = 1 / max(np.cos(np.radians(y.mean())), 0.1)

    def places(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        if self._catalog.schema.coordinates is None:
            x, *others = self._directions @ self._catalog.scaling.by_axis(rows.columns, np.float64)
            # With one variable, units are strewn up and down so that they do not hide each other.
            return x, others[0] if others else rows.units * 0.618034 % 1
        x, y = (rows.columns[name].astype(float) for name in self.names)
        return x % 360 if self._crosses_date_line else x, y


def _bin_edges(values: np.ndarray, sample_size: int) -> np.ndarray:
    """The outer bins take in the far tails. Whole numbers get whole bins."""
    low, high = np.quantile(values.astype(float), [0.002, 0.998])
    count = int(np.clip(sample_size**0.5, 5, 24))
    if low == high:
        low, high = float(values.min()), float(values.max())
    if low == high:
        return low + np.array([-0.5, 0.5]) * max(1, abs(low) / 1000)
    if high - low < 1e6 and (values == np.round(values)).all():
        step = math.ceil((high - low + 1) / count)
        return np.arange(math.floor(low) - 0.5, high + step, step)
    return np.linspace(low, high, count + 1)


def short(text: str, most: int = _LONGEST_LABEL) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= most else f"{text[: most - 1]}…"
