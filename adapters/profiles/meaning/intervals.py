"""The readings of all meters, and the start, the length and the true value of each."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from phaseswap_pp.adapters.profiles.dates import DAY, MINUTE
from phaseswap_pp.adapters.profiles.layout.table import Column, Table, quoted
from phaseswap_pp.adapters.profiles.meaning.times import Moments, commonest
from phaseswap_pp.adapters.profiles.words import SENTINELS, Tag
from phaseswap_pp.errors import counted, listing

RARE = 0.05  # Up to this share of a meter's readings may be strays; more show that something else is wrong.
APART = 3  # A sentinel or a spike is at least this many times the meter's other readings.
_USUAL_STEPS = MINUTE * np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 1440])
_DRIFT = 0.2  # Of a step: how far a meter's clock may wander.
_RISING = 12  # So many energies that never fall are a running total, and no accident.
_SIGNIFICANT = 9999  # A smaller sentinel, with no other reading to compare it with, may be a real one.


@dataclass(eq=False)
class Channel:
    """The readings of one meter that share a quantity, a direction, a phase and a register."""

    meter: str
    id: str  # As the file spells it.
    label: str
    tag: Tag
    starts: np.ndarray  # In the ticks of `Moments`. They are rows of the table until `Readings.add`.
    values: np.ndarray  # NaN marks a gap.
    length: int = 0


@dataclass(eq=False)
class Readings:
    source: str
    channels: list[Channel] = field(default_factory=list)
    clocks: list[Moments] = field(default_factory=list)  # The first time of each table.
    roles: dict[str, str] = field(default_factory=dict)  # By the name of a column.
    skipped: set[str] = field(default_factory=set)  # Meters of other feeders.
    unwanted: set[str] = field(default_factory=set)  # What holds other quantities.
    one_digit: set[str] = field(default_factory=set)  # Meters whose phase may be a count of phases.
    sheets: set[tuple[str, int, str, Tag]] = field(default_factory=set)  # What workbooks have given so far.
    _counts: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    _farthest: int = 0

    def add(self, table: Table, column: Column, moments: Moments, channels: list[Channel], as_told: bool) -> None:
        """`as_told` is whether the user has said that the values are those of their intervals."""
        groups = defaultdict(list)
        for channel in channels:
            self._drop_sentinels(channel)
            groups[channel.meter, channel.tag.part == "q", channel.tag.phases].append(channel)
        times = np.sort(pd.unique(moments.ticks))
        known = {
            place: _distinct(np.concatenate([moments.ticks[c.starts[~np.isnan(c.values)]] for c in group]))
            for place, group in groups.items()
        }
        own = {place: _own_rhythm(each, moments.timed) for place, each in known.items()}
        common = min((rhythm[0] for rhythm in own.values() if rhythm), default=0)
        for place, group in groups.items():
            rhythm = own[place] or _shared_rhythm(table, column, moments, known[place], common, times)
            for channel in group if len(known[place]) else ():
                self._space(channel, moments, known[place], *rhythm)
        channels = [channel for channel in channels if channel.length and not np.isnan(channel.values).all()]
        if channels:
            _check_span(table, column, moments, times, channels)
            self.clocks.append(moments.first())
        self._difference(channels, as_told)
        for channel in channels:
            channel.starts -= channel.length * (moments.ends and not channel.tag.cumulative)
            channel.tag = channel.tag._replace(cumulative=False)
        self.channels += [channel for channel in channels if len(channel.values)]

    def _drop_sentinels(self, channel: Channel) -> None:
        values = channel.values
        if (marked := np.isin(values, SENTINELS)).any():
            others = values[~marked & ~np.isnan(values)]
            marked &= len(others) > 0 or np.ptp(values[marked]) == 0
            low, high = (APART * others.min(), APART * others.max()) if len(others) else (0, _SIGNIFICANT - 1)
            marked &= (values < min(low, 0)) | (values > max(high, 0))
            values[marked] = np.nan
            self._counts["sentinels"][channel.id] += int(marked.sum())

    def _space(self, channel: Channel, moments: Moments, known: np.ndarray, step: int, phase: int, slack: int) -> None:
        """Moves each reading to its meter's nearest step. A stray is left out if that step is taken, or far away."""
        ticks = moments.ticks[channel.starts]
        off, real = _off(ticks, step, phase), ~np.isnan(channel.values)
        low, high = known[int(RARE * len(known))], known[-1 - int(RARE * len(known))]
        stray = ((ticks < 2 * low - high) | (ticks > 2 * high - low)) & (RARE * len(known) >= 1)
        if (odd := np.abs(off) > slack).any():
            regular = known[np.abs(_off(known, step, phase)) <= slack]
            stray |= odd & (~real | np.isin(ticks - off, regular - _off(regular, step, phase)))
        if (moved := off[real & ~stray]).any():
            self._counts["moved"][channel.id] += int(np.count_nonzero(moved))
            self._farthest = max(self._farthest, int(np.abs(moved).max()))
        self._counts["strays"][channel.id] += int((stray & real).sum())
        channel.starts, channel.values, channel.length = (ticks - off)[~stray], channel.values[~stray], step

    def _difference(self, channels: list[Channel], as_told: bool) -> None:
        """Turns running totals into the energy of each step. A total that falls has been reset, and leaves a gap."""
        energies = [c for c in channels if c.tag.cumulative or (c.tag.unit and c.tag.unit.kind == "kwh")]
        trends = {channel: _trend(channel) for channel in energies if not channel.tag.cumulative}
        running = sum(trend == "rises" for trend in trends.values()) > sum(not trend for trend in trends.values())
        for channel in energies:
            if trends.get(channel) == "rises" and (as_told or not running):
                self._counts["rising"][channel.id] += 1
            elif channel.tag.cumulative or (running and trends[channel] and not as_told):
                self._counts["totals"][channel.id] += not channel.tag.cumulative
                real = (channel.values != 0) | (channel.starts <= channel.starts[channel.values > 0].min(initial=2**62))
                times, first = np.unique(channel.starts[real & ~np.isnan(channel.values)], return_index=True)
                totals = channel.values[real & ~np.isnan(channel.values)][first]
                edges = np.arange(times[0], times[-1] + 1, channel.length) if len(times) else times
                rises = np.diff(np.interp(edges, times, totals)) if len(times) else totals
                channel.starts, channel.values = edges[:-1], np.where(rises < 0, np.nan, rises)
                channel.tag = channel.tag._replace(cumulative=True)

    def warnings(self) -> list[str]:
        where = (
            "the minute" if 2 * self._farthest <= MINUTE else f"their steps, by up to {self._farthest / 60:.0f} minutes"
        )
        texts = {
            "sentinels": "The readings of {who} have {count}, such as -999 or 99999, which are taken as gaps.",
            "moved": f"The times of {{who}} are rounded to {where}, which moves {{number:,}} of them.",
            "strays": "The readings of {who} have {number:,} at odd times, which are left out.",
            "totals": "The energy of {who} only ever rises, so it is read as a running total, by its differences. If "
            "it is the energy of each step, pass --profile-column value=NAME.",
            "rising": "The energy of {who} only ever rises, like a running total, but is read as the energy of each "
            "step. If it is a total, pass --profile-column cumulative=NAME.",
        }
        found = [
            text.format(who=listing(sorted(counts)), number=counts.total(), count=counted(counts.total(), "sentinel"))
            for kind, text in texts.items()
            if (counts := +self._counts[kind])
        ]
        if unused := [quoted(name) for name, role in self.roles.items() if role == "not used"] + sorted(self.unwanted):
            found.append(f"These parts of {self.source} are not used: {listing(unused, 6)}.")
        return found


def _distinct(ticks: np.ndarray) -> np.ndarray:
    ticks.sort(kind="stable")
    return ticks[np.diff(ticks, prepend=ticks[:1] - 1) > 0]


def _off(ticks: np.ndarray, step: int, phase: int) -> np.ndarray:
    return (ticks - phase + step // 2) % step - step // 2


def _rhythm(times: np.ndarray, step: int, slack: int, timed: bool) -> tuple[int, int, int] | None:
    """The step, where in it the times fall and how far they may stray; or None if too many stray further."""
    phase = commonest(times % step)
    phase += int(np.median(_off(times, step, phase))) if slack else 0
    if np.mean(np.abs(_off(times, step, phase)) > slack) > RARE:
        return None
    whole = round(phase / MINUTE) * MINUTE if timed and step % MINUTE == 0 else phase
    return step, whole, slack + abs(whole - phase)


def _own_rhythm(times: np.ndarray, timed: bool) -> tuple[int, int, int] | None:
    if len(gaps := np.diff(times)) <= 1:
        return None
    step = commonest(gaps)
    if (exact := _rhythm(times, step, 0, timed)) or not timed:
        return exact
    usual = int(_USUAL_STEPS[np.abs(np.log(_USUAL_STEPS / np.median(gaps))).argmin()])
    return (
        _rhythm(times, usual, int(_DRIFT * usual), timed)
        if abs(np.median(gaps) / usual - 1) < 2 * _DRIFT and usual < DAY
        else None
    )


def _shared_rhythm(
    table: Table, column: Column, moments: Moments, known: np.ndarray, common: int, times: np.ndarray
) -> tuple[int, int, int]:
    """For a meter with too few readings to show its step: that of the other meters, or else of all the rows."""
    step = commonest(np.diff(times)) if len(times) > 1 else 1
    for each in (common, step) if len(known) else ():
        if each and (
            rhythm := _rhythm(known, each, int(_DRIFT * each) * (each == common) * moments.timed, moments.timed)
        ):
            return rhythm
    if not len(known):
        return step, 0, 0
    row = int((moments.ticks == known[known % step != commonest(known % step)][0]).argmax())
    problem = f"is off the step of {moments.spelled(step)} that most times keep. Correct it, or resample the data."
    raise table.fault(row, column, problem)


def _check_span(table: Table, column: Column, moments: Moments, times: np.ndarray, channels: list[Channel]) -> None:
    """From the distinct times alone, so that a stray one never makes a huge array."""
    step = min(channel.length for channel in channels)
    first, last = min(c.starts.min() for c in channels), max(c.starts.max() for c in channels)
    times, steps = times[(times > first - step) & (times < last + step)], (last - first) // step + 1
    if steps > 2 * len(times):
        after = int(np.diff(times).argmax()) + 1
        raise table.fault(
            int((moments.ticks == times[after if 2 * after >= len(times) else after - 1]).argmax()),
            column,
            f"is far from the other times: at a step of {moments.spelled(step)}, {steps - len(times):,} of {steps:,} "
            "steps would have to be invented. Correct it, or give one unbroken period.",
        )


def _trend(channel: Channel) -> str:
    """ "rises" or "flat" for energies that all but never fall; else empty."""
    values = channel.values[np.argsort(channel.starts, kind="stable")]
    rises = np.diff(values[~np.isnan(values)])
    if len(rises) + 1 < _RISING or np.mean(rises < 0) > RARE / 2:
        return ""
    return "rises" if np.mean(rises > 0) > 4 * RARE else "flat"
