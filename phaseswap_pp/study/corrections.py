"""Corrections of the records: made on a copy of the model, and kept in a plan apart from its moves."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from phaseswap_pp.adapters.models import Model
from phaseswap_pp.adapters.opendss.edits import edit_commands
from phaseswap_pp.adapters.opendss.model import OpenDSSModel
from phaseswap_pp.adapters.paper import PaperModel
from phaseswap_pp.adapters.three_phase import leg_destinations
from phaseswap_pp.network.device_points import service_point
from phaseswap_pp.network.lateral_points import lateral_points
from phaseswap_pp.network.model import NO_PHASE, PHASES, Network
from phaseswap_pp.network.swap_points import SwapPoint, Switchboard
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.results.phases import Identification
from phaseswap_pp.results.plan import Plan
from phaseswap_pp.results.records import Correction, Move
from phaseswap_pp.results.replay import misfit

if TYPE_CHECKING:
    from phaseswap_pp.adapters.pandapower.model import PandapowerModel

CONFIRM = "confirm the phase on site"


def with_corrections(plan: Plan, found: Identification) -> Plan:
    """Also marks each move of something whose phase is not sure."""

    def marked(move: Move) -> Move:
        is_sure = all(part.element in found.confirmed for part in move.parts or (move,))
        return move if is_sure else replace(move, note=CONFIRM)

    budgets = tuple(replace(budget, moves=tuple(map(marked, budget.moves))) for budget in plan.tradeoff)
    return replace(plan, corrections=found.corrections, _moves=tuple(map(marked, plan._moves)), tradeoff=budgets)


def corrected(model: Model, corrections: Sequence[Correction]) -> Model:
    """The model itself if it has them all already, as when the office has done its part of a plan."""
    if not corrections:
        return model
    if isinstance(model, PaperModel):
        raise misfit(f"it corrects records, and {model.name} has its phases from the paper.")
    old = model.network
    points = _points(old, corrections)
    present = [_present(old, point) for point in points]
    if all(now == set(each.to) for now, each in zip(present, corrections, strict=True)):
        return model
    for now, each in zip(present, corrections, strict=True):
        if not now <= set(each.from_):
            raise misfit(f"{each.element} is on {''.join(sorted(now))}, but the plan corrects it from {each.from_}.")
    board = Switchboard(old, points)
    choice = _choice(board, corrections)
    new: Model
    if isinstance(model, OpenDSSModel):
        new = model.corrected(edit_commands(model.wiring, board, choice))
        series = old.series if old.series and old.series.from_file else new.network.series
        new.network = replace(new.network, series=series)
    else:
        new = _corrected_net(cast("PandapowerModel", model), board, choice)
    # Records may have named the devices, and the warnings of the profiles still hold.
    devices = (replace(now, alias=was.alias) for now, was in zip(new.network.devices, old.devices, strict=True))
    new.network = replace(
        new.network,
        devices=tuple(devices),
        warnings=old.warnings,
        assumptions=old.assumptions,
        unsupplied=old.unsupplied,
    )
    return new


def _corrected_net(model: "PandapowerModel", board: Switchboard, choice: np.ndarray) -> Model:
    """A net's load has a leg on every phase, so its profile goes to another leg."""
    old, new = (
        model.network,
        type(model)(
            model.rephased(board, choice), model.name, model.grid.tables.assume, model.saved_by, has_records=True
        ),
    )
    new.sources = model.sources
    if (series := old.series) is not None:
        origin = np.arange(len(old.legs))
        for device, order in leg_destinations(board, choice).items():
            origin[old.device_legs[device]] = old.device_legs[device].start + np.argsort(order)
        scale, p_column, q_column = (each[origin] for each in (series.scale, series.p_column, series.q_column))
        new.network = replace(new.network, series=replace(series, scale=scale, p_column=p_column, q_column=q_column))
    return new


def _points(network: Network, corrections: Sequence[Correction]) -> list[SwapPoint]:
    devices = {device.name.casefold(): index for index, device in enumerate(network.devices)}
    untied = FeederTree(replace(network, ties=()))  # An open tie holds a crew back, but not the office.
    laterals = {point.element.casefold(): point for point in lateral_points(untied, reversal=True)}
    points = []
    for each in corrections:
        point = laterals.get(each.element.casefold())
        names = [part.element.casefold() for part in each.parts or (each,)]
        if all(name in devices for name in names):
            point = service_point(network, [devices[name] for name in names], reversal=True, complete=True)
        if point is None or point.fixed or point.site(network).casefold() != each.bus.casefold():
            raise misfit(f"it has no {each.kind} {each.element} at bus {each.bus} whose record can be corrected.")
        points.append(point)
    return points


def _present(network: Network, point: SwapPoint) -> set[str]:
    from phaseswap_pp.adapters.records import phases_of

    if point.kind == "lateral":
        return set(_letters(network.node_phase, point.nodes))
    return {phase for device in point.devices for phase in phases_of(network, network.devices[device])}


def _choice(board: Switchboard, corrections: Sequence[Correction]) -> np.ndarray:
    """Laterals come first, and change the phases that are on offer behind them."""
    network, choice = board.network, board.unchanged()
    phase = network.node_phase.copy()
    for index in (*board.laterals, *(at for at, point in enumerate(board.points) if point.kind != "lateral")):
        point, each = board.points[index], corrections[index]
        recorded = _letters(network.node_phase, point.nodes)
        offered = [dict(zip(recorded, _letters(phase, option), strict=True)) for option in point.options]
        landings = ["".join(option.get(letter, "") for letter in each.from_) for option in offered]
        # One winding between two phases is on offer only one way round.
        fitting = [landings.index(to) for to in (each.to, each.to[::-1]) if to in landings]
        if not fitting:
            raise misfit(f"{each.element} cannot be on {each.to} at bus {each.bus}.")
        choice[index] = fitting[0]
        nodes = [node for bus in point.behind for node in network.buses[bus].hot]
        phase[nodes] = [PHASES.index(offered[fitting[0]].get(old, old)) for old in _letters(network.node_phase, nodes)]
    return choice


def _letters(phase: np.ndarray, nodes: Sequence[int]) -> str:
    return "".join(PHASES[phase[node]] for node in nodes if phase[node] != NO_PHASE)
