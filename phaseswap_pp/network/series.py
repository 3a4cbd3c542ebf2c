"""The power of every leg over time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class MeterData:
    """How a series was read from meters. Devices are given by their index in the network."""

    source: str
    roles: dict[str, str]  # By the name of a column.
    units: tuple[str, ...]
    meters: dict[int, tuple[str, ...]]  # Of each device that has any.
    measured: dict[int, np.ndarray]  # For the same devices, whether each step was read rather than filled.
    skipped: tuple[str, ...]  # Meters of other feeders.
    silent: tuple[str, ...]  # Meters of the map that have no data.

    def renumbered(self, origins: Sequence[int]) -> "MeterData":
        """For a network whose k-th device was, or was part of, device `origins[k]`."""
        kept = {new: old for new, old in enumerate(origins) if old in self.meters}
        meters = {new: self.meters[old] for new, old in kept.items()}
        return replace(self, meters=meters, measured={new: self.measured[old] for new, old in kept.items()})


@dataclass(frozen=True, eq=False)
class MeterVoltages:
    """Magnitudes, with a column for each channel. The steps compare with those of a `Series`."""

    meter: tuple[str, ...]
    phase: np.ndarray  # 0 to 2 as the file names it, or NO_PHASE.
    device: np.ndarray  # An index into the network's devices; or -1 for any other id, such as the feeder head.
    values: np.ndarray  # Steps by channels. NaN marks a gap.
    start: str
    step_hours: float
    unit: str  # "v", "pu", or empty if the file does not say.
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Series:
    """Leg k draws scale[k].real·values[t, p_column[k]] + j·scale[k].imag·values[t, q_column[k]] at step t.

    Column 0 holds ones. Legs that share a shape share a column, which keeps a year of a large feeder small.
    """

    values: np.ndarray
    scale: np.ndarray
    p_column: np.ndarray
    q_column: np.ndarray
    step_hours: float = 1.0
    start: str = ""
    from_file: bool = False  # Then the model's own powers stay beside it, and are rephased too.
    meter_data: MeterData | None = None

    @property
    def steps(self) -> int:
        return len(self.values)

    def measured(self, devices: int) -> np.ndarray:
        """Steps by devices: whether a meter gave the power. It is False throughout for a device with no meter."""
        found = np.zeros((self.steps, devices), dtype=bool)
        for device, steps in self.meter_data.measured.items() if self.meter_data else ():
            found[:, device] = steps[: self.steps]
        return found

    def powers(self, steps: np.ndarray) -> np.ndarray:
        values = self.values[steps]
        return self.scale.real * values[:, self.p_column] + 1j * self.scale.imag * values[:, self.q_column]
