"""The map of the feeder after the moves. It is drawn in points, so that labels and lines share one measure."""

from collections.abc import Sequence

import numpy as np

from phaseswap_pp.network.model import PHASES
from phaseswap_pp.report.chart_style import FULL, line_width, strokes
from phaseswap_pp.report.map_layout import Layout, place_labels
from phaseswap_pp.report.marks import Axis, Chart, Dots, Key, Line, Mark, Panel, Text
from phaseswap_pp.report.palette import FAINT, INK, MUTED, PHASE_COLOURS, TEXT_ON_PHASE
from phaseswap_pp.results.chart_data import ChartData
from phaseswap_pp.results.plan import Plan

MOST_NUMBERED = 99
_MOST_DOTTED = 200  # With more buses, their dots hide the lines.
_LABEL, _MARGIN, _LEGEND = 16.0, 26.0, 22.0
_WITH_MOVES = "The feeder after the moves. A number has the colour of its move's new phase, or black for several."
_LINES = [  # The label, the values of `bus_phases`, the colour and the relative width.
    *((f"Phase {phase}", [1 << k], PHASE_COLOURS[k], 1.0) for k, phase in enumerate(PHASES)),
    ("Two phases", [3, 5, 6], FAINT, 1.2),
    ("Three phases", [7], MUTED, 1.4),
]


def feeder_map(plan: Plan, chart_data: ChartData, layout: Layout) -> Chart:
    return numbered_map(chart_data, layout, [move.to for move in plan._moves], "Move")


def numbered_map(
    chart_data: ChartData, layout: Layout, phases: Sequence[str], site: str, doubts: Sequence[int] = ()
) -> Chart:
    """Numbers each bus of `move_bus`, in the colour of its entry in `phases`. The legend calls such a bus `site`.

    `doubts` are buses to check on site.
    """
    xy, size = _fitted(layout)
    shown = np.isfinite(xy).all(axis=1)
    fed = np.flatnonzero(shown & (chart_data.parent >= 0))
    start, end, carried = xy[chart_data.parent[fed]], xy[fed], chart_data.after.bus_phases[fed]
    if not layout.to_scale:
        elbow = np.column_stack([start[:, 0], end[:, 1]])
        start, end, carried = np.vstack([start, elbow]), np.vstack([elbow, end]), np.tile(carried, 2)
    marks, legend = list[Mark](), list[Key]()
    for label, values, colour, weight in _LINES:
        own = np.isin(carried, values)
        x, y = strokes(start[own], end[own], np.array([0.5, 0.5]))
        if len(x):
            marks.append(Line(x, y, colour, line_width(len(fed)) * weight))
            legend.append(Line((), (), colour, 2.5, label=label))
    if len(fed) < _MOST_DOTTED:
        marks.append(Dots(end[:, 0], end[:, 1], MUTED, 4))
    sources = xy[shown & (chart_data.parent < 0)]
    marks.append(Dots(sources[:, 0], sources[:, 1], INK, 8, "s", "white", "Source"))
    if doubts:
        marks.append(Dots(xy[list(doubts), 0], xy[list(doubts), 1], INK, 7, "x", label="To check"))
    if len(chart_data.move_bus):
        along = [start + share * (end - start) for share in np.linspace(0, 1, 2 + min(30, 20_000 // (len(fed) + 1)))]
        marks += _numbers(xy[chart_data.move_bus], phases, site, np.vstack([sources, *along]), size)
    legend += (mark for mark in marks if isinstance(mark, Dots) and mark.label)
    width, height = size
    panel = Panel((0, 0, width, height), Axis("", 0, width), Axis("", 0, height), marks, has_axes=False)
    return Chart(width, height + _LEGEND, [panel], legend)


def caption(plan: Plan, layout: Layout) -> str:
    return " ".join([_WITH_MOVES if plan._moves else "The feeder as it is.", *notes(len(plan._moves), layout)])


def notes(sites: int, layout: Layout) -> list[str]:
    parts = []
    if sites > MOST_NUMBERED:
        parts.append(f"The first {MOST_NUMBERED} have numbers, and the rest are rings.")
    if not layout.to_scale:
        parts.append("It is drawn as a tree, not to scale, since the model lacks coordinates.")
    elif layout.borrowed:
        parts.append("A bus without coordinates stands at the nearest one that has them.")
    return parts


def _fitted(layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """The buses' places on the page, and the size of the page."""
    low, high = np.nanmin(layout.xy, axis=0), np.nanmax(layout.xy, axis=0)
    span = np.where(high > low, high - low, 1e-9 * ((high - low).max() or 1.0))
    scale = np.array([FULL - 2 * _MARGIN, 380.0]) / span
    scale = np.full(2, scale.min()) if layout.to_scale else np.minimum(scale, [110.0, 28.0])
    size = np.array([FULL, max(span[1] * scale[1] + 2 * _MARGIN, 150.0)])
    return (layout.xy - (low + high) / 2) * scale + size / 2, size


def _numbers(anchors: np.ndarray, phases: Sequence[str], site: str, drawn: np.ndarray, size: np.ndarray) -> list[Mark]:
    labels = place_labels(anchors[:MOST_NUMBERED], drawn, size, _LABEL + 2)
    marks: list[Mark] = [
        Line(*strokes(anchors[:MOST_NUMBERED], labels, np.array([0.1, 0.1])), width=0.6),
        Dots(anchors[:, 0], anchors[:, 1], "white", 4.5, edge=INK, label=site),
    ]
    fills, inks = (dict(zip(PHASES, colours, strict=True)) for colours in (PHASE_COLOURS, TEXT_ON_PHASE))
    for number, ((x, y), phase) in enumerate(zip(labels, phases[:MOST_NUMBERED], strict=True), 1):
        marks.append(Dots([x], [y], fills.get(phase, INK), _LABEL, edge="white"))
        marks.append(Text(x, y, str(number), -3, 8.5, inks.get(phase, "white"), bold=True))
    return marks
