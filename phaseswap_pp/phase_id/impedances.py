"""The linear sensitivity of the voltage at each bus to the power through the link that feeds it."""

import numpy as np

from phaseswap_pp.network.model import GROUND, Branch
from phaseswap_pp.network.tree import FeederTree

_DOMINANT = 3  # A winding of a wye-wye transformer is coupled to one phase, and of a delta-wye to two alike.


def feeding(tree: FeederTree, bus: int) -> list[Branch]:
    return [tree.network.branches[index] for index in tree.between[tree.parent[bus], bus]]


def phase_impedance(tree: FeederTree, bus: int) -> np.ndarray:
    """Among phases A, B and C, in percent per volt-amp."""
    network, here = tree.network, tree.network.buses[bus]
    phases = network.node_phase[list(here.hot)]
    ports = np.zeros((3, len(phases) + 1))
    ports[phases, np.arange(len(phases))] = 1
    if here.wiring == "delta":  # Nothing flows to ground, and the impedance to it may be anything.
        ports[phases, :-1] -= 1 / len(phases)
    else:
        ports[phases, -1] = -1
    return 100 * ports @ _impedance(tree, bus) @ ports.T / here.base_v**2


def service_impedance(tree: FeederTree, bus: int) -> complex:
    """Of a single-phase link, across the two legs of its bus or from the one to neutral, in percent per volt-amp."""
    network, here = tree.network, tree.network.buses[bus]
    nodes = [*here.hot, here.neutral]
    port = np.zeros(len(nodes))
    port[:2] = (1, -1)[: len(nodes)]
    solved = network.start_v
    volts = here.base_v if solved is None else abs(port @ [0 if node == GROUND else solved[node] for node in nodes])
    return complex(100 * port @ _impedance(tree, bus) @ port / volts**2) if here.hot and volts else 0j


def keeps_phases(tree: FeederTree, bus: int) -> bool:
    """Whether each phase of the bus follows one phase of its parent."""
    if not any(branch.changes_level for branch in feeding(tree, bus)):
        return True
    hot, before = (list(tree.network.buses[each].hot) for each in (bus, tree.parent[bus]))
    coupling, phase = abs(_admittance(tree, bus, hot, before)), tree.network.node_phase
    is_same = np.equal.outer(phase[hot], phase[before])
    follows = (coupling * is_same).max(axis=1) > _DOMINANT * (coupling * ~is_same).max(axis=1)
    return bool(follows.all()) and len(set(phase[hot])) == len(hot)


def _impedance(tree: FeederTree, bus: int) -> np.ndarray:
    """Among the bus's phases and its neutral, with its parent held still."""
    nodes = [*tree.network.buses[bus].hot, tree.network.buses[bus].neutral]
    return np.linalg.pinv(_admittance(tree, bus, nodes, nodes), rcond=1e-12)


def _admittance(tree: FeederTree, bus: int, rows: list[int], columns: list[int]) -> np.ndarray:
    total = np.zeros((len(rows), len(columns)), dtype=complex)
    for branch in feeding(tree, bus):
        nodes = np.concatenate(branch.terminals)
        left, right = (np.equal.outer(wanted, nodes) & (nodes != GROUND) for wanted in (rows, columns))
        total += left @ branch.y @ right.T
    return total
