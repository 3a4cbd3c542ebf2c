"""Draws a chart as SVG for a page.

matplotlib takes longer to load than a large feeder does to solve, and on its first run it scans every font.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from markupsafe import Markup, escape

from phaseswap_pp.report.marks import TEXT_SIZE, Axis, Band, Bars, Chart, Dots, Key, Line, Mark, Panel, Text, Values
from phaseswap_pp.report.palette import GRID, INK, MUTED

Placing = Callable[[Values, Values], np.ndarray]  # From x and y to rows of points on the page, whose y runs down.

_GRAIN = 0.25  # Paths are in whole numbers of this many points, a third of a pixel, which keeps them short.
_LETTER = 0.56 * TEXT_SIZE  # The mean width of a letter in the widest of the usual system fonts.
_SWATCH, _GAP = 13.0, 6.0
_ROUNDING = 1e-9


def inline_svg(chart: Chart, description: str) -> Markup:
    parts: list[str] = []
    for panel in chart.panels:
        place = _placing(panel, chart.height)
        parts += _axes(panel, place, is_first=panel is chart.panels[0]) if panel.has_axes else ()
        parts += (_drawn(mark, place) for mark in panel.marks)
    parts += _legend(chart.legend, chart.width)
    opening = f'<svg viewBox="0 0 {chart.width:g} {chart.height:g}" role="img" aria-label="{escape(description)}">'
    return Markup("\n".join([opening, *parts, "</svg>"]))


def ticks(axis: Axis) -> dict[float, str]:
    if axis.names:
        return dict(enumerate(axis.names))
    if axis.is_log:
        powers = range(math.ceil(math.log10(axis.low)), math.floor(math.log10(axis.high)) + 1)
        return {10.0**power: f"{10**power:,}" for power in powers}
    least = max((axis.high - axis.low) / axis.intervals * (1 - _ROUNDING), axis.counts)
    power = math.floor(math.log10(least))
    step = next((each for each in axis.steps if each * 10.0**power >= least), axis.steps[-1])
    decimals = max(0, (step % 1 > 0) - power - (step == axis.steps[-1]))
    step *= 10.0**power
    multiples = range(math.ceil(axis.low / step - _ROUNDING), math.floor(axis.high / step + _ROUNDING) + 1)
    return {each * step: f"{each * step:,.{decimals}f}".replace("-", "−") for each in multiples}


def _placing(panel: Panel, page_height: float) -> Placing:
    left, bottom, width, height = panel.box

    def share(axis: Axis, values: Values) -> np.ndarray:
        low, high, values = map(np.log if axis.is_log else np.asarray, (axis.low, axis.high, values))
        return (values - low) / (high - low)

    return lambda x, y: np.column_stack(
        [left + width * share(panel.x, x), page_height - bottom - height * share(panel.y, y)]
    )


def _axes(panel: Panel, place: Placing, *, is_first: bool) -> Iterator[str]:
    x, y = panel.x, panel.y
    frame = place([x.low, x.low, x.high], [y.high, y.low, y.low])
    (left, top), _, (right, bottom) = frame
    for value, label in ticks(y).items():
        across = place([x.low, x.high], [value, value])
        yield _stroke(_path(across), GRID, 0.8)
        if is_first:
            yield _text(left - 5, across[0, 1] + 3.5, label, MUTED, anchor="end")
    for value, label in ticks(x).items():
        yield _text(place([value], [y.low])[0, 0], bottom + 13, label, MUTED)
    yield _stroke(_path(frame), MUTED, 0.8)
    yield _text((left + right) / 2, bottom + 29, x.label)
    yield _text(left + 3, top - 5, panel.title, anchor="start", bold=True)
    if is_first:
        yield f'<g transform="rotate(-90)">{_text(-(top + bottom) / 2, left - 48, y.label)}</g>'


def _legend(keys: Sequence[Key], right: float) -> Iterator[str]:
    """From the right, with each swatch drawn as a short mark of its own kind."""
    for key in reversed(keys):
        right -= _LETTER * len(key.label) + 2 * _GAP
        yield _text(right + _GAP, 12.5, key.label, anchor="start")
        left = right - _SWATCH
        if isinstance(key, Band):
            yield _fill(np.array([[left, 5], [right, 5], [right, 13], [left, 13]]), key.colour, key.opacity)
        elif isinstance(key, Dots):
            yield _dots(np.array([[right - _SWATCH / 2, 9]]), key)
        else:
            yield _stroke(_path(np.array([[left, 9], [right, 9]])), key.colour, key.width, dashed=key.dashed)
        right = left - _GAP


def _drawn(mark: Mark, place: Placing) -> str:
    match mark:
        case Line():
            points = place(mark.x, mark.y)
            dots = _dots(points, Dots((), (), mark.colour, mark.dots)) if mark.dots else ""
            path = _path(_stairs(points) if mark.stepped else points)
            return _stroke(path, mark.colour, mark.width, dashed=mark.dashed) + dots
        case Dots():
            return _dots(place(mark.x, mark.y), mark)
        case Band():
            low, high = (_stairs(place(mark.x, edge)) for edge in (mark.low, mark.high))
            return _fill(np.vstack([high, low[::-1]]), mark.colour, mark.opacity)
        case Bars():
            sides = np.array([-0.5, -0.5, 0.5, 0.5]) * mark.width
            bars = zip(mark.x, mark.y, mark.colours, strict=True)
            return "".join(_fill(place(x + sides, [0, y, y, 0]), colour, mark.opacity) for x, y, colour in bars)
        case Text():
            ((x, y),) = place([mark.x], [mark.y])
            return _text(x, y - mark.rise, mark.text, mark.colour, size=mark.size, bold=mark.bold)


def _stairs(points: np.ndarray) -> np.ndarray:
    twice = np.repeat(points, 2, axis=0)
    return np.column_stack([twice[1:, 0], twice[:-1, 1]])


def _path(points: np.ndarray, at_each: str = "") -> str:
    """Each point from the one before. It lifts the pen at a NaN, or everywhere if it draws something `at_each`."""
    shown = np.isfinite(points).all(axis=1)
    lifted = (bool(at_each) | ~np.append(False, shown[:-1]))[shown].tolist()
    steps = np.diff(np.round(points[shown] / _GRAIN).astype(int), axis=0, prepend=0).tolist()
    path = "".join(f"{'m' if lifts else ' '}{x} {y}{at_each}" for lifts, (x, y) in zip(lifted, steps, strict=True))
    return path.replace(" -", "-")


def _dots(points: np.ndarray, dots: Dots) -> str:
    """A stroke of no length is just its cap."""
    if dots.shape == "x":
        arm = round(dots.size / _GRAIN / 2)
        cross = f"m-{arm}-{arm} {2 * arm} {2 * arm}m0-{2 * arm}-{2 * arm} {2 * arm}m{arm}-{arm}"
        return _stroke(_path(points, cross), dots.colour, 1.0)
    path, cap = _path(points, "h0"), "square" if dots.shape == "s" else "round"
    layers = [(dots.edge, dots.size + 1), (dots.colour, dots.size - 1)] if dots.edge else [(dots.colour, dots.size)]
    return "".join(_stroke(path, colour, size, cap=cap) for colour, size in layers)


def _stroke(path: str, colour: str, width: float, *, dashed: bool = False, cap: str = "round") -> str:
    ends = 'stroke-dasharray="15 7"' if dashed else f'stroke-linecap="{cap}"'
    style = f'fill="none" stroke="{colour}" stroke-width="{width / _GRAIN:g}" {ends}'
    return path and f'<path transform="scale({_GRAIN})" {style} d="{path}"/>'


def _fill(points: np.ndarray, colour: str, opacity: float) -> str:
    return f'<path transform="scale({_GRAIN})" fill="{colour}" opacity="{opacity:g}" d="{_path(points)}"/>'


def _text(
    x: float,
    y: float,
    text: str,
    colour: str = INK,
    *,
    size: float = TEXT_SIZE,
    anchor: str = "middle",
    bold: bool = False,
) -> str:
    style = f'fill="{colour}" font-size="{size:g}" text-anchor="{anchor}"' + ' font-weight="bold"' * bold
    return text and f'<text x="{x:.1f}" y="{y:.1f}" {style}>{escape(text)}</text>'
