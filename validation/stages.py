"""What the check asks of OpenDSS, and what it gets back."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from phaseswap_pp.adapters.opendss.script import Script
from phaseswap_pp.validation.limit_probes import LimitProbes
from phaseswap_pp.validation.load_drive import Drive
from phaseswap_pp.validation.probes import Supply, Voltmeters
from phaseswap_pp.validation.rounding import FLOOR_KW
from phaseswap_pp.validation.switchgear import Switchgear


@dataclass(frozen=True, eq=False)
class Timetable:
    steps: np.ndarray
    hours: np.ndarray  # On the clock, at each of those.
    step_hours: float
    mode: str  # "daily" or "yearly" for the circuit's own shapes, otherwise "".
    drive: Drive


@dataclass(frozen=True, eq=False)
class Stage:
    """One state of a circuit to measure."""

    nodes: list[str]  # The name that each node of the network should have there.
    meters: Voltmeters
    edits: Script | None = None
    timetable: Timetable | None = None  # It alters the circuit, so no other stage may follow.
    files: dict[str, bytes] | None = None  # Whose rephased.dss must give the same circuit.
    guesses: np.ndarray | None = None  # The voltages to start from, by step and node.
    floor_kw: float = FLOOR_KW  # By which the loss of rephased.dss may differ, besides a share of it.
    switchgear: Switchgear = field(default_factory=Switchgear)
    positions: np.ndarray | None = None  # To set before each step. A row of NaN leaves them as they are.
    # Controls are held, or free: going on from the base case's positions, or afresh from those of the script.
    controls: Literal["held", "onward", "afresh"] = "held"
    load_walk: tuple[float, ...] = ()  # Shares of the load to solve in turn, in place of one snapshot.
    limit_probes: LimitProbes | None = None


@dataclass(eq=False)
class Measured:
    """Arrays have a row for each step."""

    failure: str = ""  # Why the figures are missing, if so.
    absent: list[str] = field(default_factory=list)  # Nodes that the circuit should have, and has not.
    stray: list[str] = field(default_factory=list)  # Nodes that the edits should not have left.
    supplies: dict[str, Supply] = field(default_factory=dict)
    snapshot_kw: float = np.nan
    loss_kw: np.ndarray = field(default_factory=lambda: np.zeros(0))
    voltage_pu: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))  # A column for each meter.
    positions: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    delivery: list[str] = field(default_factory=list)  # What is wrong with rephased.dss.
    engine: str = ""
    # These only with `limit_probes`:
    vuf_percent: list[float] = field(default_factory=list)
    neutral_a: list[float] = field(default_factory=list)
    loading_percent: dict[str, float] = field(default_factory=dict)  # The highest; over a load walk, the mean.
    in_words: dict[str, str] = field(default_factory=dict)  # Where each tap and capacitor ends.
