"""Regulators and switched capacitors: what each senses, and its settings."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np

from phaseswap_pp.network.series import Series

NODE = -1  # In place of a branch: the term's place is then a node.
EARTH = -1  # In place of a conductor.

Pick = int | Literal["max", "min", "avg"]  # One phase, by its place, or a figure of all.


class Term(NamedTuple):
    branch: int
    place: int  # Among the conductors of all the branch's terminals.
    weight: complex = 1.0


class Signal(NamedTuple):
    """What a PT or a CT gives: a weighted sum of conductors' voltages, and of the currents into them."""

    volts: tuple[Term, ...] = ()
    amps: tuple[Term, ...] = ()


class Wattmeter(NamedTuple):
    """The power into one terminal of a branch, from the voltage and the current of each of its conductors."""

    volts: tuple[Signal, ...] = ()
    amps: tuple[Signal, ...] = ()


class SetPoint(NamedTuple):
    """In the PT's volts. The control senses |V + ldc·I| − ldc_z·|I|, which is its line-drop compensation."""

    volts: float
    band: float
    ldc: complex = 0j
    ldc_z: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Regulator:
    """A tap changer. Taps are per unit of the winding's rating, and its branch's admittance is that at `tap`."""

    name: str
    branch: int
    winding: int
    coils: tuple[tuple[int, int], ...]  # The tap scales the voltage between each two of these conductors.
    tap: float
    lowest: float
    highest: float
    step: float  # Zero where the tap is continuous.
    volts_per_tap: float  # How the control expects the sensed voltage to follow the tap.
    steps_at_once: int
    forward: SetPoint
    volts: tuple[Signal, ...]  # For each phase that it may sense.
    amps: tuple[Signal, ...] = ()
    takes_lowest: bool = False  # Of those phases; otherwise the highest.
    delay_s: float = 0.0  # Of the controls that want to act, the one with the shortest delay goes first.
    inverse_time: bool = False
    limit_volts: float = np.inf  # For the first house.
    limited: Signal | None = None  # What that limit applies to, if not the sensed phase.
    reverse: SetPoint | None = None  # For reverse power, if it answers to that.
    cogeneration: bool = False  # With reverse power it still regulates the same side.
    neutral_delay_s: float | None = None  # If given, reverse power sends it to its neutral tap.
    reverse_w: float = np.inf
    reverse_delay_s: float = 0.0
    is_reversed: bool = False
    power: Wattmeter = Wattmeter()  # noqa: RUF009 (a tuple)


@dataclass(frozen=True, kw_only=True, eq=False)
class SwitchedCapacitor:
    """A bank and its control. Its branch's admittance is that of `steps_on` steps if `is_closed`, and else nothing."""

    name: str
    branch: int
    steps: tuple[np.ndarray, ...]  # The admittance that each adds.
    steps_on: int
    is_closed: bool
    starts_closed: bool  # At the start of a run over time.
    kind: Literal["current", "voltage", "kvar", "pf", "time", "follow"]
    on: float
    off: float  # A power factor counts from 0 (lagging) through 1 to 2 (leading).
    volts: tuple[Signal, ...] = ()  # For each phase.
    amps: tuple[Signal, ...] = ()
    pt_phase: Pick = 0
    ct_phase: Pick = 0
    power: Wattmeter = Wattmeter()  # noqa: RUF009 (a tuple)
    override: tuple[float, float] = (0.0, np.inf)  # Outside these volts it switches, whatever its kind.
    kvar: float = 0.0
    least_kvar: float = 0.0  # That must flow before a power factor control closes.
    on_delay_s: float = 0.0
    off_delay_s: float = 0.0
    dead_time_s: float = 0.0
    follows: Callable[[np.ndarray], np.ndarray] | None = None  # Whether it is to be on, at these hours.


def clock_hours(series: Series | None) -> np.ndarray:
    """The hour of each step since the first midnight. OpenDSS's clock ticks before it solves."""
    if series is None:
        return np.zeros(1)
    first = series.step_hours
    with contextlib.suppress(ValueError):
        start = datetime.fromisoformat(series.start)
        first = start.hour + start.minute / 60 + start.second / 3600
    return np.round(first + series.step_hours * np.arange(series.steps), 9)
