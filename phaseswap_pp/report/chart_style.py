"""The layout that all charts share. Margins are fixed, so no text need be measured."""

from collections.abc import Mapping, Sequence

import numpy as np

from phaseswap_pp.report.marks import Axis, Chart, Key, Line, Mark, Panel, Values

FULL, HALF = 648.0, 317.0  # Widths, in points.
_LEFT, _RIGHT, _BOTTOM, _TOP, _BETWEEN = 61.0, 14.0, 36.0, 25.0, 14.0
_WIDTHS = ((400, 1.4), (10_000, 0.9), (np.inf, 0.6))  # For up to so many segments. Chosen by eye.
_FLAT = 1e-5  # Values within this share, or of this size, are drawn as level: their ticks would not fit the margin.


def side_by_side(
    size: tuple[float, float], x: Axis, y: Axis, marks: Mapping[str, Sequence[Mark]], legend: Sequence[Key] = ()
) -> Chart:
    """A panel for each title in `marks`. Without a `legend`, it shows the marks that have labels."""
    pitch, height = (size[0] - _LEFT - _RIGHT + _BETWEEN) / len(marks), size[1] - _BOTTOM - _TOP
    panels = [
        Panel((_LEFT + place * pitch, _BOTTOM, pitch - _BETWEEN, height), x, y, own, title)
        for place, (title, own) in enumerate(marks.items())
    ]
    return Chart(*size, panels, legend or [mark for mark in panels[0].marks if isinstance(mark, Key) and mark.label])


def span(*values: Values, margin: float = 0.05) -> tuple[float, float]:
    """The ends of an axis that shows all the values."""
    shown = np.concatenate([np.ravel(each) for each in values])
    shown = shown[np.isfinite(shown)]
    low, high = (float(shown.min()), float(shown.max())) if len(shown) else (0.0, 0.0)
    size = max(abs(low), abs(high), 1.0)
    room = margin * (high - low if high - low > _FLAT * size else size)
    return low - room, high + room


def level(x: Axis, y: float, colour: str, label: str) -> Line:
    return Line([x.low, x.high], [y, y], colour, 1.0, dashed=True, label=label)


def line_width(segments: int) -> float:
    """Thinner as the lines crowd."""
    return next(width for most, width in _WIDTHS if segments < most)


def strokes(start: np.ndarray, end: np.ndarray, cell: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The x and y of many segments as one broken line, without the detail that is finer than `cell`."""
    ends = distinct_cells(np.hstack([start, end]), np.tile(cell, 2))
    ends = ends[(ends[:, :2] != ends[:, 2:]).any(axis=1)]
    line = np.hstack([ends, np.full((len(ends), 2), np.nan)]).reshape(-1, 2)
    return line[:, 0], line[:, 1]


def distinct_cells(rows: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """The rows, each rounded to a whole number of cells, in order and without repeats."""
    cells = np.round(rows[np.isfinite(rows).all(axis=1)] / cell)
    cells = cells[np.lexsort(cells.T[::-1])]
    return cells[np.diff(cells, axis=0, prepend=np.nan).any(axis=1)] * cell
