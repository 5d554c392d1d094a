"""The figures of `Design.plot` and `Sample.plot`."""

from blockdbd._fieldwork.drawn import Drawn, Sequences
from blockdbd._output.report import figures
from blockdbd._output.report.coverage import trials_for
from blockdbd._output.report.figures import Picture
from blockdbd._output.report.trials import Trials
from blockdbd._store.catalog import Catalog

_MAP_HEIGHT, _ROW_HEIGHT = 5.0, 1.7


def design_figure(catalog: Catalog, sequences: Sequences) -> Picture:
    trials = Trials(catalog, sequences)
    with figures.picture(11, 4.5) as figure:
        left, right = figure.subplots(1, 2, width_ratios=[2, 1])
        figures.draw_map(left, trials, None)
        if gain := trials.gain():
            figures.draw_curve(right, gain)
        else:
            right.remove()
    return figure


def sample_figure(drawn: Drawn) -> Picture:
    trials = trials_for(drawn)
    heights = [_MAP_HEIGHT, _ROW_HEIGHT * figures.distribution_rows(trials) + 0.3]
    with figures.picture(8.5, sum(heights)) as figure:
        grid = figure.add_gridspec(2, height_ratios=heights)
        above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        figures.draw_map(above.subplots(), trials, drawn)
        figures.draw_distributions(below, trials, drawn)
    return figure
