"""The even steps of a study, and each meter's readings on them."""

import datetime as dt
import math

import numpy as np

from phaseswap_pp.adapters.profiles.dates import DAY, HOUR, is_change_day
from phaseswap_pp.adapters.profiles.meaning.intervals import Channel, Readings
from phaseswap_pp.adapters.profiles.meaning.times import commonest
from phaseswap_pp.errors import InputError, counted, listing
from phaseswap_pp.runtime import input_limits

_COARSE_RUN = 8  # So many equal gaps in a row are a longer step, and no accident.
_LATEST_CHANGE = 3  # The hour by which clocks have changed, wherever they do.
_DATABLE = 1e10  # Seconds from 1970, beyond which a time is not shown as a date.


class Grid:
    """The step is the longest that divides every meter's."""

    def __init__(self, readings: Readings, step_hours: float | None, warnings: list[str]) -> None:
        self.source, self._warnings, channels = readings.source, warnings, readings.channels
        clock = min(readings.clocks, key=lambda each: each.ticks[0])
        kinds = {
            (c.timed, c.dated, c.offsets is None, c.dated or c.ticks[0] // DAY) for c in readings.clocks if c.timed
        }
        if len(kinds) + any(not each.timed for each in readings.clocks) > 1:
            remedy = "Give all or none a date and a UTC offset, and pass --date-order if day and month are in doubt."
            raise InputError(f"The tables of {self.source} do not tell the time alike. {remedy}")
        lengths = np.array([channel.length for channel in channels])
        firsts, lasts = np.array([(channel.starts.min(), channel.starts.max()) for channel in channels]).T
        # Meters with different steps that all finish together, but do not start so, are timed by their steps' ends.
        self._ends = bool(np.ptp(lengths) and not np.ptp(lasts) and not np.ptp(firsts - lengths))
        firsts, lasts = firsts - self._ends * lengths, lasts - self._ends * lengths
        self._stride = stride = math.gcd(*set(lengths.tolist()))
        phase = commonest(firsts % stride)
        self._first = int((firsts.min() - phase + stride // 2) // stride * stride + phase)
        self.steps = int(((lasts + lengths).max() - self._first + stride // 2) // stride)
        input_limits.check_steps(self.steps, len({channel.meter for channel in channels}) + 1)
        self._timed = clock.timed and self.steps > 1
        self.step_hours = stride / HOUR if self._timed else step_hours or 1.0
        self._origin = None
        if clock.dated and abs(self._first) + self.steps * stride < _DATABLE:
            zone = None if clock.offsets is None else dt.timezone(dt.timedelta(seconds=int(clock.offsets[0])))
            local = self._first + (0 if clock.offsets is None else int(clock.offsets[0]))
            self._origin = dt.datetime(1970, 1, 1, tzinfo=zone) + dt.timedelta(seconds=local)
        self.start = self._origin.isoformat() if self._origin else ""
        if not self._timed and step_hours is None:
            reason = "one time only" if clock.timed else "step numbers and no times"
            warnings.append(f"The profiles have {reason}, so each step is taken as an hour. See --step-minutes.")
        if off := sorted({c.id for c, first in zip(channels, firsts, strict=True) if first % stride != phase}):
            warnings.append(f"The clocks of {listing(off)} differ from the rest. They are moved to the nearest step.")
        self._missing, self._repeated = np.zeros((2, self.steps), dtype=np.int64)  # Over all profiles, by step.
        self._gapped, self._doubled, self._held = (dict[str, None]() for _ in range(3))
        self._differing = self._longest = self._profiles = 0

    def hours(self, channel: Channel) -> float:
        return channel.length // self._stride * self.step_hours

    def when(self, slot: int) -> str:
        ticks = self._stride * int(slot)
        if self._origin:
            return (self._origin + dt.timedelta(seconds=ticks)).isoformat(" ", "minutes")
        return f"{ticks / HOUR:g} h from the start" if self._timed else f"step {self._first + ticks}"

    def place(self, channels: list[Channel], *, hold: bool = True) -> np.ndarray:
        """A value for each step, or NaN. With `hold`, a longer reading stands for all the steps that it covers."""
        name, pairs = channels[0].meter, []
        for channel in channels:
            real, span = ~np.isnan(channel.values), channel.length // self._stride if hold else 1
            at = (channel.starts[real] - self._ends * channel.length - self._first + self._stride // 2) // self._stride
            pairs.append(((at[:, None] + np.arange(span)).ravel(), channel.values[real].repeat(span)))
            self._held |= {name: None} if span > 1 else {}
        slots, values = map(np.concatenate, zip(*pairs, strict=True))
        profile, counts = np.full(self.steps, np.nan), np.bincount(slots, minlength=self.steps)
        profile[slots] = values
        if (twice := counts[slots] > 1).any():
            order = np.lexsort((values[twice], slots[twice]))  # A sum's last bit depends on its order.
            (at, starts), values = np.unique(slots[twice][order], return_index=True), values[twice][order]
            differ = values[starts] != values[starts + counts[at] - 1]
            if differ.sum() > max(1, np.count_nonzero(counts) / 2):
                raise InputError(
                    f"{self.source} has several different values for {name} at most of its times, first at "
                    f"{self.when(at[differ][0])}. Give each row its full time, or name the column that tells them "
                    "apart with --profile-column direction=NAME, register=NAME or phase=NAME."
                )
            profile[at] = np.where(differ, np.add.reduceat(values, starts) / counts[at], values[starts])
            self._repeated[at] += counts[at] - 1
            self._differing += int(differ.sum())
            self._doubled[name] = None
        return profile

    def filled(self, name: str, profile: np.ndarray, *, energy: bool) -> np.ndarray:
        self._profiles += 1
        if not (gaps := np.isnan(profile)).any():
            return profile
        known = np.flatnonzero(~gaps)
        strides = np.diff(known)
        edges = np.flatnonzero(np.diff(strides, prepend=0, append=0))
        # An energy over two steps is no sample of one, so filling between such readings would double it.
        if energy and (coarse := (strides[edges[:-1]] > 1) & (np.diff(edges) >= _COARSE_RUN)).any():
            at = edges[coarse.argmax()]
            raise InputError(
                f"{self.source}: from {self.when(known[at])}, {name} has a value only every {strides[at]} steps of "
                f"{60 * self.step_hours:g} minutes. Put each step's period in a file of its own, and pass their folder."
            )
        if 2 * len(known) < self.steps:
            raise InputError(
                f"{self.source} has a value for {name} at only {len(known):,} of {self.steps:,} steps, so most of it "
                "would be invented. Complete it, shorten the period, or remove it to keep the model's power."
            )
        self._missing += gaps
        self._gapped[name] = None
        self._longest = max(self._longest, int(np.diff(known, prepend=-1, append=self.steps).max()) - 1)
        return np.where(gaps, np.interp(np.arange(self.steps), known, profile[known]), profile)

    def warn(self) -> None:
        if self._held:
            self._warnings.append(
                f"The longer steps of {listing(list(self._held))} are split evenly, keeping their energy."
            )
        if self._gapped:
            self._warnings.append(
                f"The profiles have gaps: {counted(int(self._missing.sum()), 'missing value')} of "
                f"{self._profiles * self.steps:,}, in {listing(list(self._gapped))}, first at "
                f"{self.when(self._missing.nonzero()[0][0])}; the longest gap is {counted(self._longest, 'step')}. "
                "Gaps are filled by linear interpolation, and at either end with the nearest value."
                + self._clock_changes(self._missing, "skipped")
            )
        if self._doubled:
            self._warnings.append(
                f"The profiles have duplicate times: {counted(int(self._repeated.sum()), 'extra value')}, in "
                f"{listing(list(self._doubled))}, first at {self.when(self._repeated.nonzero()[0][0])}. Values at one "
                f"time are averaged; they differ in {counted(self._differing, 'case')}."
                + self._clock_changes(self._repeated, "repeated")
            )

    def _clock_changes(self, counts: np.ndarray, verb: str) -> str:
        """Of the runs that most meters share, those of one hour of a night when clocks change somewhere."""
        shared, hours = np.flatnonzero(2 * counts > self._profiles), []
        for run in np.split(shared, np.flatnonzero(np.diff(shared) > 1) + 1):
            if self._origin and not self._origin.tzinfo and len(run) * self._stride == HOUR:
                first = self._origin + dt.timedelta(seconds=self._stride * int(run[0]))
                hours += [self.when(run[0])] if is_change_day(first) and first.hour <= _LATEST_CHANGE else []
        said = f" That includes {counted(len(hours), 'hour')} {verb} as at a daylight-saving change: {listing(hours)}."
        return said if hours else ""
