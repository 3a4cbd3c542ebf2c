"""What is read from a solved OpenDSS engine."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.load_models import legs_of
from phaseswap_pp.network.model import GROUND, THREE_PHASE, Network


class Voltmeters(NamedTuple):
    """Each reads from node `start` to node `end`. They are line to neutral, or line to line on a delta bus."""

    start: np.ndarray
    end: np.ndarray
    base_v: np.ndarray

    @classmethod
    def of(cls, network: Network) -> "Voltmeters":
        rows: list[tuple[int, int, float]] = []
        for bus in network.buses:
            if bus.wiring != "delta":
                rows += [(node, bus.neutral, bus.base_v) for node in bus.hot]
            elif len(bus.hot) > 1:
                ring = bus.hot[1:] + bus.hot[:1] if len(bus.hot) == THREE_PHASE else bus.hot[1:2]
                rows += [(*pair, bus.base_v * 3**0.5) for pair in zip(bus.hot, ring, strict=False)]
        start, end, base_v = np.array(rows).reshape(-1, 3).T
        return cls(start.astype(int), end.astype(int), base_v)

    def at(self, places: np.ndarray) -> "Voltmeters":
        """The same meters, for voltages that have node k at `places[k]` and ground first."""
        start, end = (np.where(nodes == GROUND, 0, places[nodes]) for nodes in (self.start, self.end))
        return Voltmeters(start, end, self.base_v)

    def read(self, voltages: np.ndarray) -> np.ndarray:
        return abs(voltages[..., self.start] - voltages[..., self.end]) / self.base_v


@dataclass(frozen=True, slots=True)
class Supply:
    """A load or generator, as the engine has it."""

    across: tuple[complex, ...]  # The voltage of each leg, per unit of its rating.
    kva: complex  # A load's nominal power.


def node_names(buses: list[str], network: Network, numbers: np.ndarray) -> list[str]:
    return [f"{buses[bus]}.{number}" for bus, number in zip(network.node_bus.tolist(), numbers.tolist(), strict=True)]


def node_places(engine: Engine) -> dict[str, int]:
    """Where each node is in `node_voltages`, by its case-folded name."""
    return {name.casefold(): place for place, name in enumerate(engine.Circuit.YNodeOrder(), 1)}


def places_of(engine: Engine, nodes: Iterable[str]) -> np.ndarray:
    """A node that the circuit lacks reads as ground."""
    places = node_places(engine)
    return np.array([places.get(name.casefold(), 0) for name in nodes])


def start_from(engine: Engine, places: np.ndarray, voltages: np.ndarray) -> None:
    """Give a solved engine the first guess for its next solve."""
    pointer, size = engine.YMatrix.VVector(), 16 * (engine.Circuit.NumNodes() + 1)
    guess = np.frombuffer(engine.dss_ffi.buffer(pointer, size), dtype=complex)
    guess[places[places > 0]] = voltages[places > 0]


def loss_kw(engine: Engine) -> float:
    return float(engine.Circuit.Losses()[0]) / 1000


def supplies(engine: Engine) -> dict[str, Supply]:
    """By case-folded name."""
    voltages, element, loads = dss.node_voltages(engine).tolist(), engine.CktElement, engine.Loads

    def supply(delta: bool, kv: float, kva: complex) -> Supply:
        if element.IsOpen(1, 0) or kv <= 0:
            return Supply((0j,), kva)
        legs, base_v = legs_of([voltages[node] for node in element.NodeRef()], element.NumPhases(), delta, kv)
        return Supply(tuple((start - end) / base_v for start, end in legs), kva)

    found = {
        name.casefold(): supply(loads.IsDelta(), loads.kV(), complex(loads.kW(), loads.kvar()))
        for name in dss.each(engine, loads)
    }
    for kind in (engine.Generators, engine.PVsystems, engine.Storages):
        for name in dss.each(engine, kind):
            found[name.casefold()] = supply(dss.is_delta(engine), float(engine.Properties.Value("kV")), 0j)
    return found
