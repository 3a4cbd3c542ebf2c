"""A chart as plain data, which `svg` draws for the page and `figures` for matplotlib. Sizes are in points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phaseswap_pp.report.palette import INK

Values = Sequence[float] | np.ndarray
TEXT_SIZE = 9.5


@dataclass(frozen=True, eq=False)
class Line:
    """A NaN breaks it."""

    x: Values
    y: Values
    colour: str = INK
    width: float = 1.5
    dashed: bool = False
    stepped: bool = False  # Each value lasts until the next.
    dots: float = 0.0  # The size of a dot at each value.
    label: str = ""


@dataclass(frozen=True, eq=False)
class Dots:
    x: Values
    y: Values
    colour: str
    size: float
    shape: str = "o"  # Or "s" for a square, or "x".
    edge: str = ""
    label: str = ""


@dataclass(frozen=True, eq=False)
class Band:
    """Each pair of values lasts until the next."""

    x: Values
    low: Values
    high: Values
    colour: str
    opacity: float = 1.0
    label: str = ""


@dataclass(frozen=True, eq=False)
class Bars:
    x: Values
    y: Values
    colours: Sequence[str]
    width: float  # Along the axis.
    opacity: float = 1.0


@dataclass(frozen=True)
class Text:
    """Centred on x, with its baseline `rise` points above y."""

    x: float
    y: float
    text: str
    rise: float
    size: float
    colour: str = INK
    bold: bool = False


Mark = Line | Dots | Band | Bars | Text
Key = Line | Dots | Band


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    intervals: int = 6  # Between ticks, at the most.
    steps: tuple[float, ...] = (1, 2, 2.5, 5, 10)  # The spacing of the ticks is one of these times a power of ten.
    counts: bool = False  # Whether ticks are whole numbers.
    is_log: bool = False
    names: tuple[str, ...] = ()  # For 0, 1, 2 and so on, in place of numbers.


@dataclass(frozen=True, eq=False)
class Panel:
    box: tuple[float, float, float, float]  # Left, bottom, width and height.
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    title: str = ""
    has_axes: bool = True


@dataclass(frozen=True, eq=False)
class Chart:
    """Its panels share the vertical axis of the first."""

    width: float
    height: float
    panels: Sequence[Panel]
    legend: Sequence[Key]
