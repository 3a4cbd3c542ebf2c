"""Checks a device's total against its phases."""

from collections import defaultdict

import numpy as np
import pandas as pd

from phaseswap_pp.adapters.profiles.values import Readings
from phaseswap_pp.errors import InputError

_TOLERANCE = 0.05  # Meters round each register by itself.


def check_total(totals: list[Readings], parts: list[tuple[str, Readings]], slots: np.ndarray, both: str) -> None:
    """They must add up to the same over the steps at which all have a value."""
    phases = defaultdict(list)
    for phase, readings in parts:
        phases[phase].append(readings)
    kinds = {each.unit.kind for group in (totals, *phases.values()) for each in group if each.unit}
    steps = pd.concat([_by_step(group, slots) for group in (totals, *phases.values())], axis=1).dropna().to_numpy()
    total, summed = steps[:, 0], steps[:, 1:]
    if len(kinds) > 1 or not len(steps) or abs(total.sum() - summed.sum()) > _TOLERANCE * np.abs(summed).sum():
        raise InputError(f"{both}, and the phases do not add up to the whole. Keep one or the other.")


def _by_step(group: list[Readings], slots: np.ndarray) -> pd.Series:
    at = np.concatenate([slots[readings.rows] for readings in group])
    return pd.Series(np.concatenate([readings.in_kilo() for readings in group])).groupby(at).mean()
