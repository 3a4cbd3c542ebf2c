"""What the charts draw beyond a plan's own figures. It is too large for `plan.json`, and the model gives it again."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class FeederView:
    """The feeder before or after the moves."""

    bus_phases: np.ndarray  # For each bus, bit k is set where phase k feeds it.
    voltage_pu: np.ndarray  # For each voltage reading, at the step of the base case's highest loss.
    voltage_phase: np.ndarray  # 0 to 2. A line-to-line reading has its first phase.
    loss_kw: np.ndarray  # At each step.
    band_pu: np.ndarray | None = None  # The lowest and the highest voltage at each step.


@dataclass(frozen=True, eq=False)
class ChartData:
    parent: np.ndarray  # Of each bus, towards the source: -1 at a source, and for a bus that none reaches.
    xy: np.ndarray  # Buses by 2; NaN where the model has no coordinates.
    distance: np.ndarray  # Of each bus from its source.
    distance_unit: str  # "km", or "branches" where the model has no lengths.
    voltage_bus: np.ndarray  # Of each voltage reading.
    move_bus: np.ndarray  # Of each move, in work order.
    before: FeederView
    after: FeederView
