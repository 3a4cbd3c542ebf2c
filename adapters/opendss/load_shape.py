"""One LoadShape, and its value at any hour."""

from dataclasses import dataclass

import numpy as np

from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.errors import InputError
from phaseswap_pp.runtime import input_limits

_SAME_HOUR = 1e-5


@dataclass(frozen=True, eq=False)
class Shape:
    p: np.ndarray
    q: np.ndarray | None
    hours: np.ndarray
    interval: float  # Zero where the hours are uneven.
    actual: bool  # In kW and kvar, not multipliers.
    stepped: bool  # A point holds until the next.

    @property
    def step_hours(self) -> float:
        return self.interval or float(np.diff(self.hours[self.hours > 0], prepend=0).min())

    def at(self, hours: np.ndarray, tangent: float) -> tuple[np.ndarray, np.ndarray]:
        """P and Q. Where a shape in kW gives no kvar, Q is `tangent` times P."""
        p = self._read(self.p, hours)
        if self.q is None:
            unset = (
                self.stepped and not self.interval and not self.actual
            )  # The engine leaves Q at zero between points.
            return p, tangent * p if self.actual else p * self._on_a_point(hours) if unset else p
        q = self._read(self.q, hours)
        return p, np.where(q == 0, tangent * p, q)

    def is_undefined_at(self, hours: np.ndarray) -> bool:
        return not self.interval and bool((self._wrapped(hours) < self.hours[0] - _SAME_HOUR).any())

    def _read(self, points: np.ndarray, hours: np.ndarray) -> np.ndarray:
        """The nearest point of an even shape, a line between those of an uneven one; both repeat."""
        if self.interval:
            nearest = (np.floor if self.stepped else np.rint)(hours / self.interval)
            return points[(nearest.astype(int) - 1) % len(points)]
        return points[self._last_point(hours)] if self.stepped else np.interp(self._wrapped(hours), self.hours, points)

    def _wrapped(self, hours: np.ndarray) -> np.ndarray:
        return np.where(hours > self.hours[-1], hours % self.hours[-1], hours)

    def _last_point(self, hours: np.ndarray) -> np.ndarray:
        return np.maximum(np.searchsorted(self.hours, self._wrapped(hours) + _SAME_HOUR) - 1, 0)

    def _on_a_point(self, hours: np.ndarray) -> np.ndarray:
        return abs(self.hours[self._last_point(hours)] - self._wrapped(hours)) < _SAME_HOUR


def read_shape(engine: Engine, name: str) -> Shape:
    shape = engine.LoadShape
    shape.Name(name)
    input_limits.check_steps(shape.Npts())
    value = engine.Properties.Value
    p, interval = np.array(shape.PMult()), shape.HrInterval()
    q = np.array(shape.QMult()) if any(character.isdigit() for character in value("QMult")) else None
    if len(p) != shape.Npts() or not value("Mult").strip("[] ") or not np.isfinite(p if q is None else p + q).all():
        raise InputError(f"LoadShape.{name} has no points, or one that is no number. Check its `npts` and its file.")
    hours = interval * np.arange(1, len(p) + 1) if interval else np.array(shape.TimeArray())
    if len(hours) != len(p) or hours[-1] <= 0 or (np.diff(hours) <= 0).any():
        raise InputError(f"The hours of LoadShape.{name} do not rise. Give it an interval, or one hour for each point.")
    return Shape(p, q, hours, interval, bool(shape.UseActual()), value("Interpolation").lower() == "edge")
