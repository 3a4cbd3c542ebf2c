"""Puts a profile's readings on the grid: one value a step, whatever the order of the rows."""

import numpy as np

from phaseswap_pp.adapters.profiles.grid import Grid
from phaseswap_pp.errors import InputError, counted, listing

_COARSE_RUN = 8  # So many equal gaps in a row are a longer step, and no accident.
_RISING_STEPS = 12


class Filler:
    """Averages duplicates and fills gaps, and keeps count of both."""

    def __init__(self, grid: Grid, source: str) -> None:
        self._grid, self._source = grid, source
        self._missing, self._repeated = np.zeros((2, grid.steps), dtype=np.int64)  # Over all profiles, by step.
        self._gapped: list[str] = []
        self._doubled: list[str] = []
        self._rising: list[str] = []
        self._differing = self._longest = self._profiles = 0

    def fill(self, name: str, slots: np.ndarray, values: np.ndarray, *, energy: bool) -> np.ndarray:
        steps = self._grid.steps
        self._profiles += 1
        if (gaps := np.isnan(values)).any():
            slots, values = slots[~gaps], values[~gaps]
        counts = np.bincount(slots, minlength=steps)
        profile = np.empty(steps)
        profile[slots] = values
        if counts.max() > 1:
            self._average(name, profile, slots, values, counts)
        known = np.flatnonzero(counts)
        if len(known) < steps:
            self._check_gaps(name, known, energy)
            missing = np.flatnonzero(counts == 0)
            profile[missing] = np.interp(missing, known, profile[known])
            self._missing[missing] += 1
            self._gapped.append(name)
            self._longest = max(self._longest, int(np.diff(known, prepend=-1, append=steps).max()) - 1)
        if energy and steps >= _RISING_STEPS and (rise := np.diff(profile)).min() >= 0 and np.median(rise) > 0:
            self._rising.append(name)
        return profile

    def _average(
        self, name: str, profile: np.ndarray, slots: np.ndarray, values: np.ndarray, counts: np.ndarray
    ) -> None:
        twice = counts[slots] > 1
        order = np.lexsort((values[twice], slots[twice]))  # A sum's last bit depends on its order.
        slots, values = slots[twice][order], values[twice][order]
        at, starts = np.unique(slots, return_index=True)
        differ = values[starts] != values[starts + counts[at] - 1]
        if differ.sum() > max(1, np.count_nonzero(counts) / 2):
            raise InputError(
                f"{self._source} has several different values for {name} at most of its times, first at "
                f"{self._grid.when(at[differ][0])}. Keep one register or channel, and give each row its full time."
            )
        profile[at] = np.where(differ, np.add.reduceat(values, starts) / counts[at], values[starts])
        self._repeated[at] += counts[at] - 1
        self._differing += int(differ.sum())
        self._doubled.append(name)

    def _check_gaps(self, name: str, known: np.ndarray, energy: bool) -> None:
        grid, strides = self._grid, np.diff(known)
        edges = np.flatnonzero(np.diff(strides, prepend=0, append=0))
        runs = np.diff(edges)
        coarse = (strides[edges[:-1]] > 1) & (runs >= min(_COARSE_RUN, max(2, len(strides))))
        # An energy over two steps is no sample of one, so filling between such readings would double it.
        if coarse.any() and (energy or 2 * len(known) < grid.steps):
            at = edges[coarse.argmax()]
            raise InputError(
                f"{self._source}: from {grid.when(known[at])}, {name} has a value only every {strides[at]} steps of "
                f"{60 * grid.step_hours:g} minutes. Resample the data to one step."
            )
        if 2 * len(known) < grid.steps:
            raise InputError(
                f"{self._source} has a value for {name} at only {len(known):,} of {grid.steps:,} steps, so most of it "
                "would be invented. Complete it, shorten the period, or remove it to keep the model's power."
            )

    def warnings(self) -> list[str]:
        found = []
        if self._gapped:
            found.append(
                f"The profiles have gaps: {counted(int(self._missing.sum()), 'missing value')} of "
                f"{self._profiles * self._grid.steps:,}, in {listing(self._gapped)}, first at "
                f"{self._first(self._missing)}; the longest gap is {counted(self._longest, 'step')}. Gaps are filled "
                "by linear interpolation, and at either end with the nearest value."
                + self._clock_changes(self._missing, "skipped")
            )
        if self._doubled:
            found.append(
                f"The profiles have duplicate times: {counted(int(self._repeated.sum()), 'extra value')}, in "
                f"{listing(self._doubled)}, first at {self._first(self._repeated)}. Values at one time are averaged; "
                f"they differ in {counted(self._differing, 'case')}.{self._clock_changes(self._repeated, 'repeated')}"
            )
        if self._rising:
            found.append(
                f"The energy of {listing(self._rising)} only ever rises, like a meter's running total. It is read as "
                "the energy of each step: if it is a total, give its differences instead."
            )
        return found

    def _first(self, counts: np.ndarray) -> str:
        return self._grid.when(int(np.flatnonzero(counts)[0]))

    def _clock_changes(self, counts: np.ndarray, verb: str) -> str:
        shared = np.flatnonzero(2 * counts > self._profiles)
        runs = np.split(shared, np.flatnonzero(np.diff(shared) > 1) + 1)
        hours = [self._grid.when(run[0]) for run in runs if self._grid.is_clock_change(run)]
        if not hours:
            return ""
        return f" That includes {counted(len(hours), 'hour')} {verb} as at a daylight-saving change: {listing(hours)}."
