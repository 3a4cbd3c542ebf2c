"""The network as the paper's equation 7: Y = A·Yprim·Aᵀ, with swap points on their ports."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from phaseswap_pp.network.model import GROUND, Branch
from phaseswap_pp.network.swap_points import Switchboard


@dataclass(frozen=True, eq=False)
class Incidence:
    """Conductor k runs from row `start[k]` to row `end[k]`; so does each leg that carries power.

    A line is its series conductors, and its shunts as conductors to ground. Any other branch is one block of
    conductors to ground.
    """

    start: np.ndarray
    end: np.ndarray
    emf: np.ndarray
    primitive: sparse.csr_array
    lossy: np.ndarray
    branch: np.ndarray  # That each conductor belongs to.
    is_series: np.ndarray
    terminal_currents: sparse.csr_array  # From the conductors' currents to those into each branch.
    first_terminal: np.ndarray  # Each branch's first row of `terminal_currents`.
    legs: np.ndarray  # Indices into the network's legs.
    leg_start: np.ndarray
    leg_end: np.ndarray


def incidence_matrix(start: np.ndarray, end: np.ndarray, rows: int) -> sparse.csr_array:
    ends = np.concatenate([start, end])
    live = ends != GROUND
    signs = np.repeat([1.0, -1.0], len(start))[live]
    return sparse.csr_array((signs, (ends[live], np.tile(np.arange(len(start)), 2)[live])), shape=(rows, len(start)))


def build_incidence(board: Switchboard) -> Incidence:
    network = board.network
    branch_ports = {
        branch: dict(zip(point.nodes, ports, strict=True))
        for point, ports in zip(board.points, board.ports, strict=True)
        for branch in point.branches
    }

    conductors: list[tuple[int, int, int, bool]] = []
    blocks: list[np.ndarray] = []
    entries: list[tuple[int, int, float]] = []
    emfs: dict[int, complex] = {}
    first_terminal = [0]
    for index, branch in enumerate(network.branches):
        wired = branch_ports.get(index, {})
        rows = [wired.get(node, node) for terminal in branch.terminals for node in terminal]
        if branch.emf is not None:
            emfs.update(enumerate(branch.emf, len(conductors)))
        for block, starts, ends in _blocks(branch, rows):
            blocks.append(block)
            for place, start in enumerate(starts):
                entries.append((first_terminal[-1] + start, len(conductors), 1.0))
                if ends:
                    entries.append((first_terminal[-1] + ends[place], len(conductors), -1.0))
                conductors.append((rows[start], rows[ends[place]] if ends else GROUND, index, bool(ends)))
        first_terminal.append(first_terminal[-1] + len(rows))

    start_rows, end_rows, owner, is_series = np.array(conductors, dtype=np.int64).T
    emf = np.zeros(len(conductors), dtype=complex)
    emf[list(emfs)] = list(emfs.values())
    terminal, conductor, sign = np.array(entries).T
    legs = [
        (
            index,
            *(
                board.device_rows.get(device, {}).get(node, node)
                for node in (network.legs[index].start, network.legs[index].end)
            ),
        )
        for device, indices in enumerate(network.device_legs)
        for index in indices
        if network.leg_is_used[index]
    ]
    used, leg_start, leg_end = np.array(legs, dtype=np.int64).reshape(-1, 3).T
    return Incidence(
        start=start_rows,
        end=end_rows,
        emf=emf,
        primitive=_block_diagonal(blocks),
        lossy=np.array([branch.lossy for branch in network.branches])[owner],
        branch=owner,
        is_series=is_series.astype(bool),
        terminal_currents=sparse.csr_array(
            (sign, (terminal.astype(int), conductor.astype(int))), shape=(first_terminal[-1], len(conductors))
        ),
        first_terminal=np.array(first_terminal),
        legs=used,
        leg_start=leg_start,
        leg_end=leg_end,
    )


def _blocks(branch: Branch, rows: list[int]) -> list[tuple[np.ndarray, list[int], list[int]]]:
    """Each block of a branch: its admittance, and the places where its conductors start and (unless at ground) end."""
    y, half = branch.y, len(rows) // 2
    near, far = list(range(half)), list(range(half, len(rows)))
    if branch.kind == "source":
        return [(y[:half, :half], near, far)]
    if branch.kind == "line" and (y[:half, half:] == y[half:, :half]).all():
        series = -y[:half, half:]
        shunts = ((y[:half, :half] - series, near), (y[half:, half:] - series, far))
        return [(series, near, far), *((shunt, places, []) for shunt, places in shunts if shunt.any())]
    live = [place for place, row in enumerate(rows) if row != GROUND]
    return [(y[live][:, live], live, [])]


def _block_diagonal(blocks: list[np.ndarray]) -> sparse.csr_array:
    sizes = np.array([len(block) for block in blocks])
    widths = np.repeat(sizes, sizes)
    row_start = np.concatenate([[0], np.cumsum(widths)])
    first_column = np.repeat(np.cumsum(sizes) - sizes, sizes)
    columns = np.arange(row_start[-1]) + np.repeat(first_column - row_start[:-1], widths)
    values = np.concatenate([block.ravel() for block in blocks]).astype(complex)
    return sparse.csr_array((values, columns, row_start), shape=(len(widths), len(widths)))
