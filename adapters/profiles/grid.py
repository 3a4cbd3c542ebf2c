"""The even steps on which a file's times lie."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from phaseswap_pp import bounds
from phaseswap_pp.adapters.profiles.table import Column, Table
from phaseswap_pp.adapters.profiles.times import Moments
from phaseswap_pp.errors import counted

_EPOCH = dt.datetime(1970, 1, 1)
_DRIFT_SECONDS = 30  # How far a meter's clock may be from the minute.


@dataclass(frozen=True, eq=False)
class Grid:
    slots: np.ndarray  # The step of each row.
    steps: int
    step_hours: float
    first: int  # In the ticks of `Moments`, as is the stride.
    stride: int
    timed: bool
    origin: dt.datetime | None  # The first time, where its date is known.

    def when(self, slot: int) -> str:
        ticks = self.stride * int(slot)
        if self.origin:
            return (self.origin + dt.timedelta(seconds=ticks)).isoformat(" ", "minutes")
        return f"step {self.first + ticks}" if not self.timed else f"{ticks / 3600:g} h from the start"

    def is_clock_change(self, slots: np.ndarray) -> bool:
        """Whether these local times are just one hour of the night, at a weekend when clocks change somewhere."""
        if not self.origin or self.origin.tzinfo or len(slots) * self.stride != 3600:
            return False
        first = self.origin + dt.timedelta(seconds=self.stride * int(slots[0]))
        return first.month in (3, 4, 9, 10, 11) and first.weekday() == 6 and first.hour < 4


def lay_grid(table: Table, column: Column, moments: Moments, step_hours: float | None, warnings: list[str]) -> Grid:
    """The step is the commonest distance between neighbouring times."""
    ticks = moments.ticks
    times, stride, astray = _spacing(ticks)
    if astray.any() and moments.timed and stride > 4 * _DRIFT_SECONDS:
        ticks = (ticks + _DRIFT_SECONDS) // 60 * 60
        warnings.append(f"The profiles' times are rounded to the minute, which moves {np.count_nonzero(times % 60):,}.")
        times, stride, astray = _spacing(ticks)
    step = f"{stride / 60:g} minutes" if moments.timed else f"{stride}"
    if astray.any():
        problem = f"is off the step of {step} that most times keep. Correct it, or resample the data to one step."
        raise table.fault(int((ticks == times[astray][0]).argmax()), column, problem)
    steps = int(times[-1] - times[0]) // stride + 1
    if steps > 2 * len(times):
        gap = int(np.diff(times).argmax())
        stray = times[gap + 1] if 2 * (gap + 1) >= len(times) else times[gap]
        problem = (
            f"is far from the other times: at a step of {step}, {steps - len(times):,} of {steps:,} steps would have "
            "to be invented. Correct it, or give one unbroken period."
        )
        raise table.fault(int((ticks == stray).argmax()), column, problem)
    bounds.check_steps(steps)

    timed = moments.timed and len(times) > 1
    if not timed and step_hours is None:
        reason = "one time only" if moments.timed else "step numbers and no times"
        warnings.append(f"The profiles have {reason}, so each step is taken as an hour. See --step-minutes.")
    origin = None
    if moments.dated and 0 < times[0] + 2.3e9 < 1e10:
        origin = _EPOCH + dt.timedelta(seconds=int(times[0]))
    if origin and moments.offsets is not None:
        ahead = dt.timedelta(seconds=int(moments.offsets[ticks == times[0]].max()))
        origin = origin.replace(tzinfo=dt.UTC).astimezone(_zone(ahead))
    slots = ((ticks - times[0]) // stride).astype(np.int32)
    if moments.offsets is not None and np.ptp(moments.offsets):
        by_slot = pd.Series(moments.offsets).groupby(slots).max().to_numpy()
        if changes := np.count_nonzero(np.diff(by_slot)):
            warnings.append(
                f"The profiles' UTC offset has {counted(int(changes), 'change')}, as at daylight saving. The steps follow "
                "UTC, so no hour is lost or repeated."
            )
    hours = stride / 3600 if timed else step_hours or 1.0
    return Grid(slots, steps, hours, int(times[0]), stride, moments.timed, origin)


def _zone(ahead: dt.timedelta) -> dt.timezone:
    return dt.timezone(ahead) if abs(ahead) < dt.timedelta(days=1) else dt.UTC


def _spacing(ticks: np.ndarray) -> tuple[np.ndarray, int, np.ndarray]:
    """The distinct times, their commonest distance, and which of them are out of step with most."""
    times = np.sort(pd.unique(ticks))
    stride = _commonest(np.diff(times)) if len(times) > 1 else 1
    return times, stride, times % stride != _commonest(times % stride)


def _commonest(values: np.ndarray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])
