"""Lays out the signals of many controls as the columns of one array."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phaseswap_pp.network.controls import Signal, Wattmeter


class Wattmeters(NamedTuple):
    volts: np.ndarray
    amps: np.ndarray

    def read(self, signals: np.ndarray) -> np.ndarray:
        return (signals[:, self.volts] * signals[:, self.amps].conj()).sum(axis=2)


class Instruments:
    """Gives each distinct signal a column, and each control its columns."""

    def __init__(self) -> None:
        self.columns = {Signal(): 0}

    def phases(
        self, signals: Sequence[Sequence[Signal]], *, repeat: bool = False, like: np.ndarray | None = None
    ) -> np.ndarray:
        """Controls by phases. A short list is filled with its first, or else with a signal of zero."""
        width = max([1, *map(len, signals)]) if like is None else like.shape[1]
        filled = [[*each, *[each[0] if repeat and each else Signal()] * (width - len(each))] for each in signals]
        found = [[self.columns.setdefault(signal, len(self.columns)) for signal in each] for each in filled]
        return np.array(found, dtype=int).reshape(len(signals), width)

    def wattmeters(self, meters: Sequence[Wattmeter]) -> Wattmeters:
        return Wattmeters(self.phases([each.volts for each in meters]), self.phases([each.amps for each in meters]))
