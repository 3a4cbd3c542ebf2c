"""Factorises the admittance matrix once, in a form that serves every candidate.

A lateral's own rows of L and U do not depend on the phase that feeds it. So the entries that join it to its bus
are pointed at its ports, and the kernel wires the ports as each candidate says. What does move with the lateral is
its admittance to ground, S. That stays in the factors at the old phase, and a current makes up the difference.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu, spsolve_triangular

from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.powerflow.arrays import Factors, Links, Rows, indices
from phaseswap_pp.powerflow.incidence import Incidence, incidence_matrix
from phaseswap_pp.powerflow.ordering import elimination_order

_ROUNDING = 1e-14  # Entries of L and U are ratios, near 1 where they matter.


class SingularError(ArithmeticError):
    """Some node's voltage is not fixed by the branches."""


def admittance_matrix(incidence: Incidence, wired: np.ndarray, nodes: int, anchors: np.ndarray) -> sparse.csc_array:
    """Y over the nodes, with `anchors` as an admittance across each leg."""
    branches = incidence_matrix(wired[incidence.start], wired[incidence.end], nodes)
    legs = incidence_matrix(wired[incidence.leg_start], wired[incidence.leg_end], nodes)
    return (branches @ incidence.primitive @ branches.T + legs @ sparse.diags_array(anchors) @ legs.T).tocsc()


def factorise(
    tree: FeederTree, board: Switchboard, incidence: Incidence, anchors: np.ndarray, controlled: np.ndarray
) -> tuple[Factors, np.ndarray, sparse.csr_array]:
    """The factors; the place in them of each row of the switchboard and, last, of ground; and D.

    `controlled` are the rows, beside those of the legs, whose voltages or currents change with each iteration.
    """
    network, rows = board.network, board.rows
    wired = board.resolve(board.unchanged())
    lateral_of = np.full(len(network.buses), -1)
    depth = np.zeros(len(network.buses), dtype=int)
    for index in board.laterals:
        lateral_of[list(board.points[index].behind)] = index
        depth[list(board.points[index].behind)] += 1
    leg_ends = np.concatenate([incidence.leg_start, incidence.leg_end])
    leg_ends = leg_ends[leg_ends >= 0]
    bus_rank = np.argsort(elimination_order(tree, depth.tolist(), set(network.node_bus[wired[leg_ends]].tolist())))

    # Within a bus: loads' ports, then the other ports, then the nodes that they feed from.
    stage = np.full(rows, 2)
    stage[network.nodes :] = np.array([point.kind != "load" for point in board.points], dtype=int)[board.port_point]
    ordered = np.lexsort((stage, bus_rank[network.node_bus[wired[:-1]]]))
    place = np.append(np.argsort(ordered), rows)
    nodes = ordered[ordered < network.nodes]
    lower, upper, pivots = _decompose(admittance_matrix(incidence, wired, network.nodes, anchors)[nodes][:, nodes])

    branches = incidence_matrix(wired[incidence.start], wired[incidence.end], network.nodes)
    injected = (branches @ (incidence.primitive @ incidence.emf))[nodes]
    no_load = np.zeros(rows, dtype=complex)
    no_load[nodes] = spsolve_triangular(lower.tocsr(), injected, unit_diagonal=True) / pivots

    owner = lateral_of[network.node_bus]
    lower = _on_ports(board, owner, nodes, lower.T).T
    upper = _on_ports(board, owner, nodes, upper)
    pivot_of = np.zeros(rows, dtype=complex)
    pivot_of[nodes] = pivots
    correction = _correction(board, incidence, wired, anchors, lower @ sparse.diags_array(pivot_of) @ upper)
    bus_of_row = np.concatenate([network.node_bus, -1 - np.arange(rows - network.nodes)])
    lower, upper, impedance, admittance, lift = _by_buses(lower, upper, pivot_of, bus_of_row)
    no_load = (lift @ no_load)[ordered]
    lower, upper, impedance, admittance, correction = (
        sparse.csr_array(matrix)[ordered][:, ordered] for matrix in (lower, upper, impedance, admittance, correction)
    )
    correction.eliminate_zeros()
    corrected = np.flatnonzero(np.diff(correction.indptr))

    port, target, options = _switches(board)
    port_place, target_place = place[port], place[target]
    wiring = sparse.csr_array((np.ones(len(port)), (port_place, target_place)), shape=(rows, rows))
    seeds = np.concatenate([place[leg_ends], place[controlled], corrected, correction.indices])
    factors = Factors(
        lower=Rows.of(lower),
        upper=Rows.of(upper),
        impedance=Rows.of(impedance),
        no_load=no_load,
        core=indices(reach(abs(lower.T) + abs(upper) + wiring, seeds)),
        every=indices(np.arange(rows)),
        feeds=_links(target_place, port_place, rows),
        fed_by=_links(port_place, target_place, rows),
        switch_point=indices(board.port_point[port - network.nodes]),
        switch_options=options,
        correction=Rows.of(correction),
        corrected=indices(corrected),
    )
    return factors, place, admittance


def _decompose(matrix: sparse.csr_array) -> tuple[sparse.csr_array, sparse.csr_array, np.ndarray]:
    """L and U without their unit diagonals, and the pivots, with no reordering."""
    try:
        lu = splu(matrix.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise SingularError from error
    natural = np.arange(matrix.shape[0])
    if (lu.perm_r != natural).any() or (lu.perm_c != natural).any():
        raise SingularError
    pivots = lu.U.diagonal()
    return sparse.tril(lu.L, -1), sparse.diags_array(1 / pivots) @ sparse.triu(lu.U, 1), pivots


def _by_buses(
    lower: sparse.csr_array, upper: sparse.csr_array, pivots: np.ndarray, bus_of_row: np.ndarray
) -> tuple[sparse.csr_array, ...]:
    """Moves what joins the nodes of one bus out of L and U into D. Returns L, U, D⁻¹, D, and what rescales U's rows.

    For a line with no shunt, L and U then only add currents and pass voltages on, and D⁻¹ is its impedance.
    """
    parts = []
    for triangle in (sparse.coo_array(lower), sparse.coo_array(upper)):
        within = triangle.data * (bus_of_row[triangle.row] == bus_of_row[triangle.col])
        inside = sparse.csr_array((within, (triangle.row, triangle.col)), shape=triangle.shape)
        inside.eliminate_zeros()
        inverse = term = identity = sparse.eye_array(len(pivots), dtype=complex, format="csr")
        while (term := -term @ inside).nnz:
            inverse = inverse + term
        parts.append((triangle - inside, identity + inside, inverse))
    (lower, lower_block, lower_inverse), (upper, upper_block, upper_inverse) = parts
    lower, upper = sparse.csr_array(lower @ lower_inverse), sparse.csr_array(upper_inverse @ upper)
    for triangle in (lower, upper):
        triangle.data[abs(triangle.data) < _ROUNDING] = 0
        triangle.eliminate_zeros()
    inverse_pivots = np.divide(1, pivots, out=np.zeros_like(pivots), where=pivots != 0)
    impedance = upper_inverse @ sparse.diags_array(inverse_pivots) @ lower_inverse
    return lower, upper, impedance, lower_block @ sparse.diags_array(pivots) @ upper_block, upper_inverse


def _on_ports(board: Switchboard, owner: np.ndarray, nodes: np.ndarray, upper: sparse.csr_array) -> sparse.csr_array:
    """An upper triangle over the switchboard's rows, with each entry that leaves a lateral sent to its port."""
    entries = sparse.coo_array(upper)
    entries.eliminate_zeros()
    inner, outer = nodes[entries.row], nodes[entries.col]
    for entry in np.flatnonzero(owner[inner] != owner[outer]):
        lateral = owner[inner[entry]]
        outer[entry] = board.ports[lateral][board.points[lateral].nodes.index(outer[entry])]
    return sparse.csr_array((entries.data, (inner, outer)), shape=(board.rows, board.rows))


def _correction(
    board: Switchboard, incidence: Incidence, wired: np.ndarray, anchors: np.ndarray, eliminated: sparse.csr_array
) -> sparse.csr_array:
    """The currents, from the voltages, that cancel the anchors and carry each lateral's S to its new phase."""
    nodes, rows = board.network.nodes, board.rows
    branches = incidence_matrix(incidence.start, incidence.end, rows)
    on_ports = sparse.diags_array((np.arange(rows) >= nodes).astype(float))
    shunt = on_ports @ (branches @ incidence.primitive @ branches.T - eliminated) @ on_ports
    home = sparse.csr_array((np.ones(rows), (wired[:-1], np.arange(rows))), shape=(rows, rows))
    legs = home @ incidence_matrix(incidence.leg_start, incidence.leg_end, rows)
    return home @ shunt @ home.T - shunt + legs @ sparse.diags_array(anchors) @ legs.T


def _switches(board: Switchboard) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair of a port and a row that it may be wired to, with the options that do so as bits."""
    bits: dict[tuple[int, int], int] = {}
    for port, (point, targets) in enumerate(zip(board.port_point, board.targets.tolist(), strict=True)):
        for option, target in enumerate(targets[: board.counts[point]]):
            pair = (board.network.nodes + port, target)
            bits[pair] = bits.get(pair, 0) | 1 << option
    ports, targets = np.array(list(bits), dtype=np.int64).reshape(-1, 2).T
    return ports, targets, np.array(list(bits.values()), dtype=np.int64)


def _links(row: np.ndarray, other: np.ndarray, rows: int) -> Links:
    order = np.argsort(row, kind="stable")
    return Links(indices(np.searchsorted(row[order], np.arange(rows + 1))), indices(other[order]), indices(order))


def reach(graph: sparse.csr_array, seeds: np.ndarray) -> np.ndarray:
    """The seeds, and every row that a path from one leads to."""
    rows = graph.shape[0]
    entry = sparse.csr_array((np.ones(len(seeds)), (np.zeros(len(seeds), dtype=int), seeds)), shape=(1, rows))
    joined = sparse.hstack([sparse.vstack([graph, entry]), sparse.csr_array((rows + 1, 1))]).tocsr()
    return np.sort(breadth_first_order(joined, rows, return_predecessors=False)[1:])
