"""What is read from a solved OpenDSS engine."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.network.model import GROUND, Network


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
                ring = bus.hot[1:] + bus.hot[:1] if len(bus.hot) == 3 else bus.hot[1:2]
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


def node_places(engine: Any) -> dict[str, int]:
    """Where each node is in `node_voltages`, by its case-folded name."""
    return {name.casefold(): place for place, name in enumerate(engine.Circuit.YNodeOrder(), 1)}


def loss_kw(engine: Any) -> float:
    return float(engine.Circuit.Losses()[0]) / 1000


def leg_ends(conductors: list[int], phases: int, delta: bool) -> list[tuple[int, int]]:
    return [(conductors[k], conductors[(k + 1) % len(conductors) if delta else -1]) for k in range(phases)]


def leg_kv(kv: float, phases: int, delta: bool) -> float:
    return kv / 3**0.5 if phases in (2, 3) and not delta else kv


def supplies(engine: Any) -> dict[str, Supply]:
    voltages, element, loads = dss.node_voltages(engine).tolist(), engine.CktElement, engine.Loads

    def supply(delta: bool, kv: float, kva: complex) -> Supply:
        phases = element.NumPhases()
        base_v = np.inf if element.IsOpen(1, 0) else 1000 * leg_kv(kv, phases, delta)
        ends = leg_ends(list(element.NodeRef()), phases, delta)
        return Supply(tuple((voltages[start] - voltages[end]) / base_v for start, end in ends), kva)

    found = {
        name.casefold(): supply(loads.IsDelta(), loads.kV(), complex(loads.kW(), loads.kvar()))
        for name in dss.each(engine, loads)
    }
    for name in dss.generators(engine):
        engine.Circuit.SetActiveElement(name)
        value = engine.Properties.Value
        found[name.casefold()] = supply(value("Conn").lower() == "delta", float(value("kV")), 0j)
    return found


def enabled(engine: Any, kind: str) -> list[str]:
    """The enabled elements of a class."""
    engine.Circuit.SetActiveClass(kind)
    names = [f"{kind}.{name}" for name in engine.ActiveClass.AllNames()] if engine.ActiveClass.Count() else []
    return [name for name in names if engine.Circuit.SetActiveElement(name) >= 0 and engine.CktElement.Enabled()]


def positions(engine: Any) -> dict[str, tuple[str, str]]:
    """The property that a control moves, and its value, for each regulated transformer and each capacitor."""
    value, moved = engine.Properties.Value, dict.fromkeys(enabled(engine, "Capacitor"), "States")
    for control in enabled(engine, "RegControl"):
        engine.Circuit.SetActiveElement(control)
        name = value("Transformer")
        kind = "Transformer" if engine.Circuit.SetActiveElement(f"Transformer.{name}") >= 0 else "AutoTrans"
        moved[f"{kind}.{name}"] = "Taps"
    found = {}
    for name, setting in moved.items():
        engine.Circuit.SetActiveElement(name)
        found[name] = (setting, value(setting))
    return found
