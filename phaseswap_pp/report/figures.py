"""Draws a chart as a matplotlib figure, for those who want to save or change it."""

import io
import threading

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis as FigureAxis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from phaseswap_pp.report.marks import TEXT_SIZE, Axis, Band, Bars, Chart, Dots, Key, Line, Mark, Panel, Text
from phaseswap_pp.report.palette import GRID, INK, MUTED

_POINTS_AN_INCH = 72
_STYLE = {
    "font.size": TEXT_SIZE,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-6, 9),
    "legend.frameon": False,
    "lines.solid_capstyle": "round",
}
_PREFIXES = ("axes", "figure", "font", "grid", "legend", "lines", "markers", "patch", "path", "text", "xtick", "ytick")
_settings_in_use = threading.Lock()


class _ShownFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a figure that pyplot did not make only if the figure offers a picture."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def as_figure(chart: Chart) -> Figure:
    """matplotlib's settings are global: ours last for one chart, in one thread at a time, whatever the user's are."""
    defaults = matplotlib.rcParamsDefault
    settings = {key: defaults[key] for key in defaults if key.startswith(_PREFIXES)}
    with _settings_in_use, matplotlib.rc_context(matplotlib.RcParams(settings | _STYLE)):
        figure = _ShownFigure(figsize=(chart.width / _POINTS_AN_INCH, chart.height / _POINTS_AN_INCH))
        for panel in chart.panels:
            left, bottom, width, height = panel.box
            box = left / chart.width, bottom / chart.height, width / chart.width, height / chart.height
            _fill_in(figure.add_axes(box, sharey=next(iter(figure.axes), None)), panel, panel is chart.panels[0])
        handles = [_handle(key) for key in chart.legend]
        figure.legend(
            handles=handles, loc="upper right", ncols=len(handles), borderaxespad=0.1, handlelength=1.4, columnspacing=1
        )
    return figure


def _fill_in(axes: Axes, panel: Panel, is_first: bool) -> None:
    for mark in panel.marks:
        _draw(axes, mark)
    axes.set_xscale("log" if panel.x.is_log else "linear")
    axes.set(xlim=(panel.x.low, panel.x.high), ylim=(panel.y.low, panel.y.high), xlabel=panel.x.label)
    if not panel.has_axes:
        axes.set_axis_off()
        return
    _set_ticks(axes.xaxis, panel.x)
    _set_ticks(axes.yaxis, panel.y)
    axes.minorticks_off()
    axes.grid(axis="y", color=GRID)
    axes.tick_params(length=0, pad=5, labelcolor=MUTED, labelleft=is_first)
    axes.set_ylabel(panel.y.label * is_first)
    axes.set_title(panel.title, loc="left", size=TEXT_SIZE, weight="bold")


def _set_ticks(drawn: FigureAxis, axis: Axis) -> None:
    if axis.names:
        drawn.set_ticks(range(len(axis.names)), axis.names)
    elif not axis.is_log:
        drawn.set_major_locator(MaxNLocator(axis.intervals, steps=axis.steps, integer=axis.counts, min_n_ticks=1))
    if axis.counts:
        drawn.set_major_formatter("{x:,.0f}")


def _draw(axes: Axes, mark: Mark) -> None:
    match mark:
        case Line() | Dots():
            axes.add_line(_line(mark))
        case Band():
            axes.fill_between(mark.x, mark.low, mark.high, step="post", color=mark.colour, alpha=mark.opacity, lw=0)
        case Bars():
            axes.bar(mark.x, mark.y, mark.width, color=mark.colours, alpha=mark.opacity)
        case Text():
            text = axes.annotate(mark.text, (mark.x, mark.y), (0, mark.rise), textcoords="offset points", ha="center")
            text.set(color=mark.colour, size=mark.size, weight="bold" if mark.bold else "normal")


def _line(mark: Line | Dots) -> Line2D:
    line = Line2D(mark.x, mark.y, color=mark.colour, label=mark.label)
    if isinstance(mark, Dots):
        line.set(linestyle="", marker=mark.shape, markersize=mark.size, markeredgecolor=mark.edge or mark.colour)
    else:
        line.set(linestyle="--" if mark.dashed else "-", drawstyle="steps-post" if mark.stepped else "default")
        line.set(linewidth=mark.width, marker="o" if mark.dots else "", markersize=mark.dots)
    return line


def _handle(key: Key) -> Artist:
    return Patch(facecolor=key.colour, alpha=key.opacity, label=key.label) if isinstance(key, Band) else _line(key)
