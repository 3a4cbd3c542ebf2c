"""The even steps on which a file's times lie."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from phaseswap_pp.adapters.profiles.dates import DAY, is_change_day
from phaseswap_pp.adapters.profiles.table import Column, Table
from phaseswap_pp.adapters.profiles.times import Moments
from phaseswap_pp.errors import counted
from phaseswap_pp.runtime import input_limits

_EPOCH = dt.datetime(1970, 1, 1)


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
        return is_change_day(first) and first.hour < 4


def lay_grid(table: Table, column: Column, moments: Moments, step_hours: float | None, warnings: list[str]) -> Grid:
    """The step is the commonest distance between neighbouring times."""
    ticks, spacing = moments.ticks, _Spacing(moments.ticks)
    if moments.offsets is not None and (local := _on_local_clock(moments.ticks, moments.offsets, spacing)):
        moments, ticks, spacing = replace(moments, offsets=None), moments.ticks + moments.offsets, local
        warnings.append(
            f"The profiles' steps follow the local clock across a change of UTC offset. Each counts as "
            f"{spacing.stride / 3600:g} hours, though the one at the change is longer or shorter."
        )
    if moments.timed and not spacing.fits:
        minutes = (ticks + 30) // 60 * 60  # Meters' clocks drift.
        rounded = _Spacing(minutes)
        if (spacing.times % 60).any() and rounded.fits and rounded.steps > 2:
            moved = np.count_nonzero(spacing.times % 60)
            warnings.append(f"The profiles' times are rounded to the minute, which moves {moved:,} of them.")
            ticks, spacing = minutes, rounded
    if not spacing.fits:
        time, problem = spacing.misfit(f"{spacing.stride / 60:g} minutes" if moments.timed else f"{spacing.stride}")
        raise table.fault(int((ticks == time).argmax()), column, problem)
    input_limits.check_steps(spacing.steps)

    timed, first = moments.timed and spacing.steps > 1, int(spacing.times[0])
    if not timed and step_hours is None:
        reason = "one time only" if moments.timed else "step numbers and no times"
        warnings.append(f"The profiles have {reason}, so each step is taken as an hour. See --step-minutes.")
    slots = ((ticks - first) // spacing.stride).astype(np.int32)
    origin = _EPOCH + dt.timedelta(seconds=first) if moments.dated and np.abs(spacing.times).max() < 1e10 else None
    if moments.offsets is not None:
        offsets = pd.Series(moments.offsets).groupby(slots).max().to_numpy()
        if origin:
            origin = origin.replace(tzinfo=dt.UTC).astimezone(dt.timezone(dt.timedelta(seconds=int(offsets[0]))))
        if changes := int(np.count_nonzero(np.diff(offsets))):
            warnings.append(
                f"The profiles' UTC offset has {counted(changes, 'change')}, as at daylight saving. The steps follow "
                "UTC, so no hour is lost or repeated."
            )
    hours = spacing.stride / 3600 if timed else step_hours or 1.0
    return Grid(slots, spacing.steps, hours, first, spacing.stride, moments.timed, origin)


class _Spacing:
    """Worked out from the distinct times alone, so that a stray one never makes a huge array."""

    def __init__(self, ticks: np.ndarray) -> None:
        self.times = times = np.sort(pd.unique(ticks))
        self.stride = _commonest(np.diff(times)) if len(times) > 1 else 1
        self.steps = int(times[-1] - times[0]) // self.stride + 1
        self._astray = times[times % self.stride != _commonest(times % self.stride)]
        self.fits = not len(self._astray) and self.steps <= 2 * len(times)

    def misfit(self, step: str) -> tuple[int, str]:
        """The time to blame, and why."""
        if len(self._astray):
            remedy = "Correct it, or resample the data to one step."
            return self._astray[0], f"is off the step of {step} that most times keep. {remedy}"
        after = int(np.diff(self.times).argmax()) + 1
        return self.times[after if 2 * after >= len(self.times) else after - 1], (
            f"is far from the other times: at a step of {step}, {self.steps - len(self.times):,} of {self.steps:,} "
            "steps would have to be invented. Correct it, or give one unbroken period."
        )


def _on_local_clock(ticks: np.ndarray, offsets: np.ndarray, in_utc: _Spacing) -> _Spacing | None:
    """Days, and other steps of several hours, keep to the local clock when it changes."""
    if in_utc.stride <= 3600 or not np.ptp(offsets):
        return None
    local = _Spacing(ticks + offsets)
    even = local.fits and len(local.times) == len(in_utc.times)
    return local if even and (not in_utc.fits or local.stride % DAY == 0) else None


def _commonest(values: np.ndarray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])
