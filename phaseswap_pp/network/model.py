"""The one network model that every adapter builds. Units are volts, amps, siemens and volt-amps."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from phaseswap_pp.network.controls import Regulator, SwitchedCapacitor
from phaseswap_pp.network.series import Series
from phaseswap_pp.network.voltage_laws import CONSTANT_POWER, Law

GROUND = -1
NO_PHASE = -1
PHASES = "ABC"
TWO_PHASE, THREE_PHASE = 2, 3  # Counts of phase conductors.

# "delta" has no usable ground reference; "split" is a service whose legs all come from one primary winding.
Wiring = Literal["wye", "delta", "split"]


@dataclass(frozen=True, slots=True)
class Bus:
    name: str
    base_v: float  # Line to neutral.
    hot: tuple[int, ...]  # The energised nodes, in the order of their phases.
    neutral: int = GROUND
    wiring: Wiring = "wye"
    xy: tuple[float, float] | None = None
    high_leg: bool = False  # A delta with a neutral at the centre of one winding.


@dataclass(frozen=True, slots=True, eq=False)
class Branch:
    """A linear element. `y` gives the currents into its conductors, terminal by terminal, from their voltages."""

    name: str
    kind: Literal["line", "transformer", "shunt", "source"]
    terminals: tuple[tuple[int, ...], ...]
    y: np.ndarray
    phases: int = 3
    rating_a: tuple[float, ...] = ()  # For each terminal in turn; zero or absent is unrated.
    emf: np.ndarray | None = None  # A source's voltage behind `y`.
    changes_level: bool = False  # True of a transformer, but not of a regulator.
    bank: str = ""
    lossy: bool = True  # Whether what it dissipates counts as a loss of the network.
    length_km: float = 0.0  # Only for charts; zero where the model gives none.


@dataclass(frozen=True, slots=True)
class Leg:
    start: int
    end: int
    power: complex  # Drawn at `base_v`; generation is negative.
    base_v: float
    law: Law = CONSTANT_POWER


@dataclass(frozen=True, slots=True)
class Device:
    """A load or a generator."""

    name: str
    bus: int
    legs: tuple[Leg, ...]
    alias: str = ""  # The user's own name, where `name` is a table and an index.
    customers: int = 1
    generates: bool = False
    fixed: str = ""  # Why it can never move by itself, if so.
    site: str = ""  # Its own bus, where closed switches have fused several into one.
    site_alias: str = ""  # The user's own name for that bus.
    by_phase: bool = False  # Its three legs are columns of a table, so a leg may be empty.


@dataclass(frozen=True, eq=False)
class Network:
    name: str
    buses: tuple[Bus, ...]
    node_bus: np.ndarray
    node_number: np.ndarray  # The conductor's number in the user's model.
    node_phase: np.ndarray  # The source phase that feeds it, 0 to 2, or NO_PHASE.
    branches: tuple[Branch, ...]
    devices: tuple[Device, ...]
    ties: tuple[tuple[str, int, int], ...] = ()  # Open or disabled links between two live buses.
    start_v: np.ndarray | None = None
    series: Series | None = None
    unsupplied: tuple[str, ...] = ()  # Devices that are disabled or cut off in the user's model.
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    regulators: tuple[Regulator, ...] = ()  # Those that act in the study.
    capacitors: tuple[SwitchedCapacitor, ...] = ()
    controls: tuple[str, ...] = ()  # All in the model, whether they act or are held.
    held_controls: Mapping[str, str] = field(default_factory=dict)  # Those that cannot be followed, and why.
    starts_from_snapshot: bool = False  # Whether a run over time first lets them settle at the model's own powers.

    @property
    def has_controls(self) -> bool:
        """Whether anything, a generator's own control too, would act in the model's engine."""
        return bool(self.controls or self.held_controls)

    @property
    def controls_act(self) -> bool:
        return bool(self.regulators or self.capacitors)

    @property
    def acts_over_time(self) -> bool:
        return self.controls_act and self.series is not None

    @property
    def nodes(self) -> int:
        return len(self.node_bus)

    @cached_property
    def legs(self) -> tuple[Leg, ...]:
        return tuple(leg for device in self.devices for leg in device.legs)

    @cached_property
    def device_legs(self) -> tuple[range, ...]:
        ends = np.cumsum([len(device.legs) for device in self.devices], dtype=int).tolist()
        return tuple(range(end - len(device.legs), end) for device, end in zip(self.devices, ends, strict=True))

    @cached_property
    def snapshot(self) -> Series:
        """The model's own powers, as a series of one step."""
        columns = np.zeros(len(self.legs), dtype=np.int64)
        return Series(np.ones((1, 1)), np.array([leg.power for leg in self.legs], dtype=complex), columns, columns)

    @property
    def demand(self) -> Series:
        return self.series or self.snapshot

    @cached_property
    def mean_power(self) -> np.ndarray:
        demand = self.demand
        mean = demand.values.mean(axis=0)
        return demand.scale.real * mean[demand.p_column] + 1j * demand.scale.imag * mean[demand.q_column]

    @cached_property
    def leg_is_used(self) -> np.ndarray:
        """False for a leg that never carries power, such as the empty phases of a single-phase load."""
        demand = self.demand
        used = np.asarray(demand.values.any(axis=0))
        active = (demand.scale.real != 0) & used[demand.p_column]
        if demand.from_file:  # A move must name every phase that the rephased model turns.
            active |= np.array([bool(leg.power) and device.by_phase for device in self.devices for leg in device.legs])
        return active | ((demand.scale.imag != 0) & used[demand.q_column])

    @cached_property
    def has_jumps(self) -> bool:
        return any(law.jumps for law in {leg.law for leg in self.legs})

    def buses_of(self, branch: Branch) -> list[int]:
        """The distinct buses that a branch touches, in the order of its terminals."""
        nodes = (node for terminal in branch.terminals for node in terminal if node != GROUND)
        return list(dict.fromkeys(self._bus_of_node[node] for node in nodes))

    @cached_property
    def _bus_of_node(self) -> list[int]:
        return self.node_bus.tolist()
