"""Finds a saved plan's moves on a model, and refuses a plan that does not fit or is applied already."""

from collections.abc import Sequence

import numpy as np

from phaseswap_pp.errors import InputError, suggestion
from phaseswap_pp.network.device_points import bus_point, movable_by_bus, service_point
from phaseswap_pp.network.lateral_points import lateral_points
from phaseswap_pp.network.model import NO_PHASE, PHASES, Network
from phaseswap_pp.network.swap_points import SwapPoint, Switchboard
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.results.records import Move, Part

APPLIED = "The plan is applied already"
_CLEARLY_UNBALANCED = 0.4  # The shares of the phases change by this much in all.
_REMEDY = "Use the model that the plan was made for, or optimise this one."


def misfit(reason: str) -> InputError:
    return InputError(f"The plan does not fit this model: {reason} {_REMEDY}")


def replay(tree: FeederTree, moves: Sequence[Move]) -> tuple[Switchboard, np.ndarray]:
    """A switchboard of just the plan's swap points, in work order, and the choice that the plan makes."""
    board = Switchboard(tree.network, _points(tree, moves))
    choice = board.unchanged()
    for index, move in enumerate(moves):
        now = board.label(index, board.phases(choice))
        _check_start(board, index, choice, move, now)
        wanted = dict(zip(move.from_, move.to, strict=True)).items()
        for option in range(1, board.counts[index]):
            choice[index] = option
            if wanted <= dict(zip(now, board.label(index, board.phases(choice)), strict=True)).items():
                break
        else:
            raise misfit(f"{move.element} cannot go from {move.from_} to {move.to} at bus {move.bus}.")
    return board, choice


def kw_by_phase(board: Switchboard, index: int, choice: np.ndarray) -> np.ndarray:
    """The mean power of a load's or a bus's legs. A leg between two phases gives half to each."""
    kw = np.zeros(3)
    for leg, phases in _leg_phases(board, index, choice):
        kw[phases] += board.network.mean_power[leg].real / 1000 / max(len(phases), 1)
    return kw


def _leg_phases(board: Switchboard, index: int, choice: np.ndarray) -> list[tuple[int, list[int]]]:
    network, phases = board.network, board.phases(choice)
    rows = board.device_rows
    found = []
    for device in board.points[index].devices:
        for leg in network.device_legs[device]:
            if network.leg_is_used[leg] or not network.devices[device].by_phase:
                ends = (rows[device].get(node, node) for node in (network.legs[leg].start, network.legs[leg].end))
                found.append((leg, [int(phases[row]) for row in ends if phases[row] != NO_PHASE]))
    return found


def _check_start(board: Switchboard, index: int, choice: np.ndarray, move: Move, now: str) -> None:
    if move.kind == "lateral":
        fits, is_done = now == move.from_, now == move.to
    else:
        now = "".join(sorted({PHASES[phase] for _, phases in _leg_phases(board, index, choice) for phase in phases}))
        fits = set(now) <= set(move.from_)  # A load that draws nothing just now may be on any phase.
        is_done = not fits and set(now) == set(move.to)
        if fits and move.kw_by_phase is not None:
            is_done = _is_turned(move, kw_by_phase(board, index, choice))
    if is_done:
        raise InputError(
            f"{APPLIED}, in whole or in part: {move.element} has gone from {move.from_} to {move.to}. {_REMEDY}"
        )
    if not fits:
        reason = f"{move.element} is on {now}, but the plan expects it on {move.from_}."
        devices = set(board.points[index].devices)
        if any(devices & set(later.devices) for later in board.points[index + 1 :]):  # Those take it further.
            raise InputError(f"{APPLIED}, or does not fit this model: {reason} {_REMEDY}")
        raise misfit(reason)


def _is_turned(move: Move, kw: np.ndarray) -> bool:
    """Whether the powers are shared among the phases as after the move. Loads may have changed since the plan."""
    before, after = np.array(move.kw_by_phase), np.zeros(3)
    after[[PHASES.index(phase) for phase in move.to]] = before[[PHASES.index(phase) for phase in move.from_]]
    now, before, after = (values / (abs(values).sum() or 1.0) for values in (kw, before, after))
    # A nearly balanced load soon drifts towards its turned shares, so only a close match counts there.
    closeness = 0.5 if abs(after - before).sum() > _CLEARLY_UNBALANCED else 0.01
    return bool(abs(now - after).sum() + 1e-9 < closeness * abs(now - before).sum())


def _points(tree: FeederTree, moves: Sequence[Move]) -> list[SwapPoint]:
    """A move takes just the devices that it names, so a plan that parts a load from its generator stays as it is."""
    network = tree.network
    devices = {device.name.casefold(): index for index, device in enumerate(network.devices)}
    members = movable_by_bus(network)
    buses = {f"bus.{network.buses[bus].name}".casefold(): bus for bus in members}
    offered = lateral_points(tree, reversal=True) if any(move.kind == "lateral" for move in moves) else []
    laterals = {tap.element.casefold(): point for point in offered for tap in point.members}
    points, moved = [], set[str]()
    for move in moves:
        parts = move.parts or (Part(element=move.element, bus=move.bus),)
        known = devices if move.kind == "load" else buses if move.kind == "bus" else laterals
        names = [part.element.casefold() for part in parts]
        for name, part in zip(names, parts, strict=True):
            if name not in known:
                raise misfit(f"it has no {move.kind} {part.element} in service.{suggestion(name, known)}")
            if name in moved:
                raise misfit(f"{part.element} is moved twice.")
            moved.add(name)
        if move.kind == "load":
            point = service_point(network, [devices[name] for name in names], reversal=True, complete=True)
        elif move.kind == "bus":
            point = bus_point(network, buses[names[0]], members[buses[names[0]]], reversal=True, complete=True)
        else:
            point = laterals[names[0]]
        _check_parts(network, point, move, parts)
        points.append(point)
    return points


def _check_parts(network: Network, point: SwapPoint, move: Move, parts: Sequence[Part]) -> None:
    if point.fixed:
        raise misfit(f"{move.element} cannot move, since {point.fixed}.")
    if point.element.casefold() != move.element.casefold() or len(point.members) != len(parts):
        raise misfit(f"it moves {move.element}, but here one move takes {point.element}.")
    for member, part in zip(point.members, parts, strict=True):
        for expected in (part.bus, move.bus) if point.kind == "load" else (part.bus,):
            if (site := member.site(network)).casefold() != expected.casefold():
                raise misfit(f"{member.element} is at bus {site}, but the plan expects it at bus {expected}.")
