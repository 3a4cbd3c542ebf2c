"""The network as the paper's equation 7: Y = A·Yprim·Aᵀ, with swap points on their ports."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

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


class _Blocks(NamedTuple):
    """Blocks of Yprim that have one size. Their conductors' ends are given as places in all terminals, end to end."""

    y: np.ndarray  # Blocks by conductors by conductors.
    start: np.ndarray  # Blocks by conductors.
    end: np.ndarray  # Likewise, or GROUND.


def incidence_matrix(start: np.ndarray, end: np.ndarray, rows: int) -> sparse.csr_array:
    ends = np.concatenate([start, end], dtype=np.int32)
    live = ends != GROUND
    signs, columns = np.repeat([1.0, -1.0], len(start)), np.tile(np.arange(len(start), dtype=np.int32), 2)
    return sparse.csr_array((signs[live], (ends[live], columns[live])), shape=(rows, len(start)))


def build_incidence(board: Switchboard) -> Incidence:
    branches = board.network.branches
    row, first_terminal = _terminal_rows(board)
    blocks = list(_blocks(branches, row, first_terminal))
    start, end = np.hstack([(each.start.ravel(), each.end.ravel()) for each in blocks])
    owner = np.repeat(np.arange(len(branches)), np.diff(first_terminal))[start]
    order = np.lexsort((start, end == GROUND, owner))  # Branch by branch, with the series conductors first.
    start, end, owner = start[order], end[order], owner[order]

    emf = np.zeros(len(order), dtype=complex)
    for index, branch in enumerate(branches):
        if branch.emf is not None:
            emf[np.searchsorted(owner, index) + np.arange(len(branch.emf))] = branch.emf
    legs, leg_start, leg_end = _used_legs(board)
    return Incidence(
        start=row[start],
        end=row[end],
        emf=emf,
        primitive=_block_diagonal(blocks, np.argsort(order).astype(np.int32)),
        lossy=np.array([branch.lossy for branch in branches])[owner],
        branch=owner,
        is_series=end != GROUND,
        terminal_currents=incidence_matrix(start, end, first_terminal[-1]),
        first_terminal=first_terminal,
        legs=legs,
        leg_start=leg_start,
        leg_end=leg_end,
    )


def _terminal_rows(board: Switchboard) -> tuple[np.ndarray, np.ndarray]:
    """The rows of all branches' terminals, end to end and then ground; and where each branch's begin."""
    rows = [sum(branch.terminals, ()) for branch in board.network.branches]
    for point, ports in zip(board.points, board.ports, strict=True):
        for head in point.branches:
            rows[head] = tuple(ports[point.nodes.index(node)] if node in point.nodes else node for node in rows[head])
    return np.array([*chain.from_iterable(rows), GROUND]), np.cumsum([0, *map(len, rows)])


def _used_legs(board: Switchboard) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    network = board.network
    start, end = np.array([[leg.start for leg in network.legs], [leg.end for leg in network.legs]], dtype=np.int64)
    for device, ports in board.device_rows.items():
        for index, leg in zip(network.device_legs[device], network.devices[device].legs, strict=True):
            start[index], end[index] = ports.get(leg.start, leg.start), ports.get(leg.end, leg.end)
    used = np.flatnonzero(network.leg_is_used)
    return used, start[used], end[used]


def _blocks(branches: Sequence[Branch], row: np.ndarray, first_terminal: np.ndarray) -> Iterator[_Blocks]:
    """Takes the branches of one kind and size together, since a large feeder has few such groups."""
    alike = defaultdict(list)
    for index, (branch, count) in enumerate(zip(branches, np.diff(first_terminal).tolist(), strict=True)):
        alike[branch.kind, count, len(branch.y)].append(index)
    for (kind, count, _), members in alike.items():
        y = np.array([branches[index].y for index in members], dtype=complex)
        places = first_terminal[members, None] + np.arange(count)
        near, far = slice(count // 2), slice(count // 2, count)
        if kind == "source":
            yield _Blocks(y[:, near, near], places[:, near], places[:, far])
            continue
        if kind == "line":
            is_pi = (y[:, near, far] == y[:, far, near]).all(axis=(1, 2))
            series, ends = -y[is_pi, near, far], places[is_pi]
            yield _Blocks(series, ends[:, near], ends[:, far])
            for side in (near, far):
                shunt = y[is_pi, side, side] - series
                yield _to_ground(shunt[has_shunt := shunt.any(axis=(1, 2))], ends[has_shunt, side])
            y, places = y[~is_pi], places[~is_pi]
        is_live = row[places] != GROUND
        for live in map(np.array, set(map(tuple, is_live.tolist()))):
            same = (is_live == live).all(axis=1)
            yield _to_ground(y[np.ix_(same, live, live)], places[np.ix_(same, live)])


def _to_ground(y: np.ndarray, start: np.ndarray) -> _Blocks:
    return _Blocks(y, start, np.full_like(start, GROUND))


def _block_diagonal(blocks: list[_Blocks], conductor: np.ndarray) -> sparse.csr_array:
    """`conductor` numbers those of the blocks, in their order."""
    parts = np.split(conductor, np.cumsum([each.start.size for each in blocks])[:-1])
    own = [(part.reshape(each.start.shape), each.start.shape[1]) for part, each in zip(parts, blocks, strict=True)]
    rows = np.concatenate([np.repeat(numbers, size) for numbers, size in own])
    columns = np.concatenate([np.tile(numbers, size).ravel() for numbers, size in own])
    values = np.concatenate([each.y.ravel() for each in blocks])
    return sparse.csr_array((values, (rows, columns)), shape=(len(conductor), len(conductor)))
