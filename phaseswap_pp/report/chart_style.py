"""The look that all charts share. Margins are fixed, since a layout pass would double the time to draw."""

import io
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from phaseswap_pp.report.palette import GRID, INK, MUTED

FULL, HALF = 9.0, 4.4  # Widths, in inches.
_STYLE = {
    "font.size": 9.5,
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
    "svg.fonttype": "none",
    "svg.hashsalt": "phaseswap",
}
_WIDTHS = ((400, 1.4), (10_000, 0.9), (np.inf, 0.6))  # For up to so many segments. Chosen by eye.
_PREFIXES = ("axes", "figure", "font", "grid", "legend", "lines", "markers", "patch", "path", "savefig", "svg", "text")
_settings_in_use = threading.RLock()


class Chart(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a figure that pyplot did not make only if the figure offers a picture."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


@contextmanager
def house_style() -> Iterator[None]:
    """matplotlib's settings are global: ours last for one chart, in one thread at a time, whatever the user's are."""
    defaults = matplotlib.rcParamsDefault
    settings = {key: defaults[key] for key in defaults if key.startswith((*_PREFIXES, "xtick", "ytick"))}
    with _settings_in_use, matplotlib.rc_context(matplotlib.RcParams(settings | _STYLE)):
        yield


def panels(width: float, height: float, xlabel: str, ylabel: str, count: int = 1) -> tuple[Figure, list[Axes]]:
    """Panels side by side on one vertical scale, with room for a legend above."""
    figure = Chart(figsize=(width, height))
    margins = {"left": 0.85 / width, "right": 1 - 0.2 / width, "bottom": 0.5 / height, "top": 1 - 0.35 / height}
    row = list(figure.subplots(1, count, sharey=True, squeeze=False, gridspec_kw=margins | {"wspace": 0.05})[0])
    for axes in row:
        axes.set_xlabel(xlabel)
        axes.grid(axis="y", color=GRID)
        axes.tick_params(length=0, pad=5, labelcolor=MUTED)
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        # A position that is given spares matplotlib from measuring every tick label.
        axes.xaxis.set_label_coords(0.5, -0.3 / (height - 0.85))
        axes.yaxis.set_label_coords(-0.65 * count / (width - 1.05), 0.5)
        axes.set_title("", y=1.0)
    row[0].set_ylabel(ylabel)
    return figure, row


def legend_above(figure: Figure, handles: Sequence[Artist]) -> None:
    figure.legend(
        handles=handles, loc="upper right", ncols=len(handles), borderaxespad=0.1, handlelength=1.4, columnspacing=1.3
    )


def line_width(segments: int) -> float:
    """In points: thinner as the lines crowd."""
    return next(width for most, width in _WIDTHS if segments < most)


def strokes(start: np.ndarray, end: np.ndarray, cell: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The x and y of many segments as one broken line, without the detail that is finer than `cell`."""
    ends = np.unique(np.round(np.hstack([start, end]) / np.tile(cell, 2)), axis=0)
    ends = ends[(ends[:, :2] != ends[:, 2:]).any(axis=1)]
    line = np.hstack([ends, np.full((len(ends), 2), np.nan)]).reshape(-1, 2) * cell
    return line[:, 0], line[:, 1]
