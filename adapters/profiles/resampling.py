"""Changes the step of timed data, and keeps their energy."""

from typing import NamedTuple

import numpy as np

from phaseswap_pp.errors import InputError, counted

_EXACT = 1e-6  # Steps in hours are floats.


class Resampling(NamedTuple):
    steps: int  # Of the study.
    merged: int  # How many of the data's steps make one of the study's.
    split: int  # How many of the study's make one of the data's.

    def of(self, powers: np.ndarray) -> np.ndarray:
        if self.merged > 1:
            return powers[: self.steps * self.merged].reshape(self.steps, self.merged).mean(axis=1)
        return powers.repeat(self.split)


def resampling(steps: int, hours: float, wanted_hours: float | None, source: str, warnings: list[str]) -> Resampling:
    ratio = (wanted_hours or hours) / hours
    merged, split = max(1, round(ratio)), max(1, round(1 / ratio))
    own = f"{counted(steps, 'step')} of {60 * hours:g} minutes"
    if abs(merged / split - ratio) > _EXACT * ratio or merged > steps:
        raise InputError(
            f"--step-minutes is {60 * ratio * hours:g}, but {source} has {own}. Give a whole multiple or "
            "fraction of its step, no longer than its period."
        )
    if merged > 1:
        rest = steps % merged
        left = f" The last {counted(rest, 'step')} cannot fill one, and are left out." if rest else ""
        warnings.append(f"The profiles' {own} are averaged {merged} at a time, which lowers their peaks.{left}")
    if split > 1:
        warnings.append(f"Each of the profiles' {own} is held for {split} shorter steps.")
    return Resampling(steps // merged * split, merged, split)
