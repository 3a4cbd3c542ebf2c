"""Reads from the engine what a plan's limits apply to, beside the voltages: unbalance, neutral current and loading."""

from typing import NamedTuple

import numpy as np

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.network.model import GROUND, NO_PHASE, THREE_PHASE, Network
from phaseswap_pp.network.tree import FeederTree

_ROTATION = np.exp(2j * np.pi / 3 * np.arange(3))
Head = list[tuple[str, list[int]]]  # Elements, and the places of the phase conductors among their currents.


class Extremes(NamedTuple):
    vuf_percent: float
    neutral_a: float
    loading_percent: np.ndarray  # Of each power delivery element, in the engine's order.


class LimitProbes(NamedTuple):
    triples: np.ndarray  # The nodes of each three-phase bus.
    heads: list[Head]

    @classmethod
    def of(cls, tree: FeederTree) -> "LimitProbes":
        network = tree.network
        triples = [bus.hot for bus in network.buses if len(bus.hot) == THREE_PHASE and bus.wiring != "split"]
        heads = [[_conductors(network, *part) for part in head] for head in tree.heads()]
        return cls(np.array(triples, dtype=int).reshape(-1, THREE_PHASE), heads)

    def read(self, engine: Engine, node_voltages: np.ndarray) -> Extremes:
        phasors = node_voltages[self.triples]
        negative, positive = np.sort([abs(phasors @ _ROTATION), abs(phasors @ _ROTATION.conj())], axis=0)
        return Extremes(
            float(100 * (negative / np.maximum(positive, 1e-9)).max(initial=0)),
            max((_neutral_a(engine, head) for head in self.heads), default=0.0),
            np.asarray(engine.PDElements.AllPctNorm(False), dtype=float),
        )


def _conductors(network: Network, index: int, terminal: int) -> tuple[str, list[int]]:
    branch = network.branches[index]
    nodes = enumerate(branch.terminals[terminal], sum(map(len, branch.terminals[:terminal])))
    return branch.name, [place for place, node in nodes if node != GROUND and network.node_phase[node] != NO_PHASE]


def _neutral_a(engine: Engine, head: Head) -> float:
    total = 0j
    for name, conductors in head:
        engine.Circuit.SetActiveElement(name)
        total += dss.complex_array(engine.CktElement.Currents())[conductors].sum()
    return float(abs(total))
