"""What the adapters share whose every bus has just the phases a, b and c: pandapower and the paper's cases."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from phaseswap_pp.network.model import GROUND, Branch, Bus, Device, Leg, Network
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.network.voltage_laws import CONSTANT_POWER, Law

BALANCED = np.exp(-2j * np.pi / 3 * np.arange(3))


def bus_nodes(bus: int) -> tuple[int, ...]:
    return 3 * bus, 3 * bus + 1, 3 * bus + 2


def series_admittance(y: np.ndarray) -> np.ndarray:
    return np.block([[y, -y], [-y, y]])


def source_branch(name: str, bus: int, volts: complex, y: np.ndarray) -> Branch:
    terminals = (bus_nodes(bus), (GROUND,) * 3)
    return Branch(name, "source", terminals, series_admittance(y), emf=volts * BALANCED, lossy=False)


def legs(bus: Bus, va: Sequence[complex], delta: bool, law: Law = CONSTANT_POWER) -> tuple[Leg, ...]:
    base_v = bus.base_v * (3**0.5 if delta else 1)
    return tuple(
        Leg(bus.hot[k], bus.hot[(k + 1) % 3] if delta else GROUND, complex(va[k]), base_v, law) for k in range(3)
    )


def three_phase_network(
    name: str, buses: list[Bus], branches: list[Branch], devices: list[Device], **notes: Any
) -> Network:
    bus, phase = np.divmod(np.arange(3 * len(buses)), 3)
    return Network(name, tuple(buses), bus, phase + 1, phase, tuple(branches), tuple(devices), **notes)


def leg_destinations(board: Switchboard, choice: np.ndarray) -> dict[int, tuple[int, ...]]:
    """For each device that moves, the leg that the power of each of its three legs goes to."""
    network, wired = board.network, board.resolve(choice)
    landing: dict[int, dict[int, int]] = {}
    for point, ports in sorted(zip(board.points, board.ports, strict=True), key=lambda pair: pair[0].kind == "load"):
        for device in point.devices:
            landing[device] = dict(zip(point.nodes, wired[ports].tolist(), strict=True))
    destinations = {}
    for device, moved in landing.items():
        hot = network.buses[network.devices[device].bus].hot
        rotations = [dict(zip(hot, hot[turn:] + hot[:turn], strict=True)) for turn in range(3)]
        # Phases that carry nothing go wherever makes the move a rotation, or else to what is left.
        rest = dict(zip(sorted(set(hot) - moved.keys()), sorted(set(hot) - set(moved.values())), strict=True))
        whole = next((rotation for rotation in rotations if moved.items() <= rotation.items()), moved | rest)
        ends = [{leg.start, leg.end} for leg in network.devices[device].legs]
        order = tuple(ends.index({whole.get(node, node) for node in pair}) for pair in ends)
        if order != (0, 1, 2):
            destinations[device] = order
    return destinations
