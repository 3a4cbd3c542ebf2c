"""A feeder as phase identification sees it: a trunk of two or three phases, and single-phase taps on it.

Voltages are changes about their mean, in percent. Powers are changes too, in volt-amps.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from phaseswap_pp.phase_id.readings import Meter, named_channels

Port = tuple[int, ...]  # One phase, to neutral; or two, between which something is wired.
Turn = tuple[int, ...]  # The phases that A, B and C are really on.

STRAIGHT: Turn = (0, 1, 2)
POSITIVE_SEQUENCE = np.exp(-2j * np.pi / 3 * np.arange(3))


@dataclass(eq=False)
class Section:
    """A stretch of the trunk, up to the next tap or fork. The first is the supply."""

    parent: int = -1
    impedance: np.ndarray = field(default_factory=lambda: np.zeros((3, 3)))  # Percent per volt-amp.
    exposure: float = 0.0  # How much unexplained drop it may have, beside other lines. Zero for a supply or regulator.
    turns: tuple[Turn, ...] = (STRAIGHT,)  # Several for the head of a two-phase lateral, the recorded one first.
    three_phase: bool = True


@dataclass(eq=False)
class Tap:
    """A load, service transformer or lateral, all of whose meters are on one phase."""

    section: int
    ports: tuple[Port, ...]  # Where it might be, the recorded one first.
    meters: list[Meter] = field(default_factory=list)
    power: np.ndarray | None = None
    is_reference: bool = False  # A channel whose phase is known.

    @property
    def usable(self) -> list[Meter]:
        return [meter for meter in self.meters if not meter.fault]


@dataclass(eq=False)
class Trunk:
    """All that one three-phase transformer or source feeds. A section comes after its parent."""

    sections: list[Section]
    taps: list[Tap]
    steps: int
    phasors: np.ndarray = field(default_factory=POSITIVE_SEQUENCE.copy)

    @property
    def has_powers(self) -> bool:
        return any(tap.power is not None for tap in self.taps)

    def frames(self, turn: Iterable[int]) -> list[Turn]:
        """The true phase of each section's recorded phases, given which of its `turns` each has."""
        frames: list[Turn] = []
        for section, option in zip(self.sections, turn, strict=True):
            frames.append(turned(section.turns[option], frames[section.parent] if frames else STRAIGHT))
        return frames

    def shares(self, port: Port) -> np.ndarray:
        """The part that each phase has in the voltage across a port."""
        signed = np.zeros(3, dtype=complex)
        signed[list(port)] = self.phasors[list(port)] * (1, -1)[: len(port)]
        return signed / signed.sum()


def turned(phases: tuple[int, ...], turn: Turn) -> tuple[int, ...]:
    return tuple(turn[phase] for phase in phases)


def reference_taps(meters: Iterable[Meter], *, is_delta: bool = False) -> list[Tap]:
    """The named channels of three-phase meters. Without a neutral, A stands for AB, and so on."""
    phases = {meter: meter.phase or 0 for meter in named_channels(meters)}
    return [
        Tap(0, _rotations((phase, (phase + 1) % 3)[: 1 + is_delta]), [meter], is_reference=True)
        for meter, phase in phases.items()
    ]


def _rotations(port: Port) -> tuple[Port, ...]:
    return tuple(tuple(sorted((phase + turn) % 3 for phase in port)) for turn in range(3))
