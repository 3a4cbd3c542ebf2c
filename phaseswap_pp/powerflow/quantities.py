"""The voltages and currents that limits and reports read, as rows over a solve's state."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from phaseswap_pp.network.model import GROUND, NO_PHASE, THREE_PHASE, Network
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.powerflow.incidence import Incidence, incidence_matrix

_ROTATION = np.exp(2j * np.pi / 3 * np.arange(3))


@dataclass(frozen=True, eq=False)
class Quantities:
    voltage: sparse.csr_array  # Per unit, from the nodes' voltages.
    voltage_node: np.ndarray
    loading: sparse.csr_array  # As a share of the rating, from the conductors' currents.
    loading_branch: np.ndarray
    three_phase: np.ndarray  # The nodes of each three-phase bus, in positive sequence.
    negative: sparse.csr_array
    positive: sparse.csr_array
    head: sparse.csr_array  # Amps, three rows to a feeder head, from the conductors' currents.

    @property
    def neutral(self) -> sparse.csr_array:
        return sparse.kron(sparse.eye_array(self.head.shape[0] // 3), np.ones((1, 3))) @ self.head


def build_quantities(tree: FeederTree, incidence: Incidence) -> Quantities:
    network = tree.network
    voltage, voltage_node = _voltage_rows(network)
    loading, loading_branch = _loading_rows(network, incidence)
    triples = [bus.hot for bus in network.buses if len(bus.hot) == THREE_PHASE and bus.wiring != "split"]
    nodes = np.array(triples, dtype=np.int64).reshape(-1, 3)
    if network.start_v is not None:
        backwards = abs(network.start_v[nodes] @ _ROTATION.conj()) > abs(network.start_v[nodes] @ _ROTATION)
        nodes[backwards] = nodes[backwards, ::-1]

    def sequence(weights: np.ndarray) -> sparse.csr_array:
        layout = (np.tile(weights, len(nodes)), nodes.ravel(), 3 * np.arange(len(nodes) + 1))
        return sparse.csr_array(layout, shape=(len(nodes), network.nodes))

    negative, positive = sequence(_ROTATION.conj()), sequence(_ROTATION)
    return Quantities(
        voltage, voltage_node, loading, loading_branch, nodes, negative, positive, _heads(tree, incidence)
    )


def _voltage_rows(network: Network) -> tuple[sparse.csr_array, np.ndarray]:
    """Line to neutral, and line to line where there is no ground to measure from."""
    pairs: list[tuple[int, int]] = []
    bases: list[float] = []
    for bus in network.buses:
        if bus.wiring == "delta":
            ends = [(bus.hot[k], bus.hot[(k + 1) % 3]) for k in range({3: 3, 2: 1}.get(len(bus.hot), 0))]
            bases += [bus.base_v * np.sqrt(3)] * len(ends)
        else:
            ends = [(node, bus.neutral) for node in bus.hot]
            bases += [bus.base_v] * len(ends)
        pairs += ends
    start, end = np.array(pairs).T
    return sparse.diags_array(1 / np.array(bases)) @ incidence_matrix(start, end, network.nodes).T, start


def _loading_rows(network: Network, incidence: Incidence) -> tuple[sparse.csr_array, np.ndarray]:
    rated: list[tuple[int, int, float]] = []
    for index, branch in enumerate(network.branches):
        row = incidence.first_terminal[index]
        for terminal, rating in zip(branch.terminals, branch.rating_a, strict=False):
            if rating > 0:
                rated += [(row + k, index, rating) for k in range(branch.phases) if terminal[k] != GROUND]
            row += len(terminal)
    rows, branches, ratings = np.array(rated).reshape(-1, 3).T
    return sparse.diags_array(1 / ratings) @ incidence.terminal_currents[rows.astype(int)], branches.astype(int)


def _heads(tree: FeederTree, incidence: Incidence) -> sparse.csr_array:
    network, heads = tree.network, tree.heads()
    pick = sparse.lil_array((3 * len(heads), incidence.terminal_currents.shape[0]))
    for number, head in enumerate(heads):
        for index, terminal in head:
            terminals = network.branches[index].terminals
            first = incidence.first_terminal[index] + sum(map(len, terminals[:terminal]))
            for row, node in enumerate(terminals[terminal], first):
                if node != GROUND and network.node_phase[node] != NO_PHASE:
                    pick[3 * number + network.node_phase[node], row] = -1.0
    return pick.tocsr() @ incidence.terminal_currents
