"""Turns a work order into the records of a plan."""

import numpy as np

from phaseswap_pp.network.model import NO_PHASE, Network
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.network.tree import ROOT
from phaseswap_pp.options import Options
from phaseswap_pp.planning.aims import Places, worst_side
from phaseswap_pp.planning.goal import Goal
from phaseswap_pp.planning.work_order import WorkOrder
from phaseswap_pp.powerflow.acting_sweep import ActingSweep
from phaseswap_pp.powerflow.arrays import NEUTRAL, UNBALANCE, V_MAX, V_MIN
from phaseswap_pp.powerflow.metrics import Measurement, by_phase
from phaseswap_pp.results.chart_data import ChartData, FeederView
from phaseswap_pp.results.inspection import meter_account
from phaseswap_pp.results.records import HOURS_A_YEAR, Aim, Economics, Move, Part, Period
from phaseswap_pp.results.replay import kw_by_phase


def describe_moves(sweep: ActingSweep, goal: Goal, order: WorkOrder, options: Options) -> tuple[Move, ...]:
    board, solved, moves = sweep.board, order.solved, []
    after, values = board.phases(order.stages[0]), goal.value(solved).tolist()
    for step, index in enumerate(order.points, 1):
        point, before, after = board.points[index], after, board.phases(order.stages[step])
        saving_kw = float(solved.loss_kw[step - 1] - solved.loss_kw[step])
        yearly = saving_kw * HOURS_A_YEAR * options.energy_price if options.energy_price else None
        moves.append(
            Move(
                element=point.element,
                kind=point.kind,
                bus=point.site(board.network),
                from_=board.label(index, before),
                to=board.label(index, after),
                loss_kw=float(solved.loss_kw[step]),
                saving_kw=saving_kw,
                total_saving_kw=float(solved.loss_kw[0] - solved.loss_kw[step]),
                vuf_max_percent=100 * float(solved.extreme[step, UNBALANCE]),
                neutral_current_a=float(solved.extreme[step, NEUTRAL]),
                v_min_pu=float(solved.extreme[step, V_MIN]),
                v_max_pu=float(solved.extreme[step, V_MAX]),
                v_range_pu=values[step] if options.objective == "voltage" else None,
                loading_percent=values[step] if options.objective == "loading" else None,
                name=point.alias or None,
                bus_name=point.site_alias(board.network) or None,
                customers=point.customers(board.network),
                load_kw=point.load_kw(board.network),
                kw_by_phase=None if point.branches else by_phase(kw_by_phase(board, index, order.stages[step - 1])),
                breaks_limit="; ".join(goal.breaches(sweep, solved, step)) or None,
                yearly_saving=yearly,
                payback_years=_payback(options.move_cost, yearly),
                parts=tuple(Part(element=part.element, bus=part.site(board.network)) for part in point.parts) or None,
            )
        )
    return tuple(moves)


def describe_aim(sweep: ActingSweep, goal: Goal, order: WorkOrder, objective: str, places: Places) -> Aim | None:
    if not goal.aim.extremes:
        return None
    solved, values = order.solved, goal.value(order.solved)
    side = worst_side(sweep, goal.aim, solved.extreme[0])
    before, after = (sweep.place(at) if at >= 0 else "" for at in solved.quantity[[0, -1], side])
    return Aim(
        objective=objective,
        before=float(values[0]),
        after=float(values[-1]),
        worst_before=before,
        worst_after=after,
        beyond_help=places.beyond_help,
    )


def describe_money(network: Network, saving_kw: float, moves: int, options: Options) -> Economics | None:
    if options.energy_price is None:
        return None
    hours = network.series.steps * network.series.step_hours if network.series else 0.0
    yearly = saving_kw * HOURS_A_YEAR * options.energy_price
    cost = None if options.move_cost is None else options.move_cost * moves
    return Economics(
        energy_price=options.energy_price,
        yearly_saving_kwh=saving_kw * HOURS_A_YEAR,
        yearly_saving=yearly,
        extrapolated=round(hours, 6) < HOURS_A_YEAR,
        move_cost=options.move_cost,
        total_cost=cost,
        payback_years=_payback(cost, yearly),
    )


def _payback(cost: float | None, yearly_saving: float | None) -> float | None:
    return cost / yearly_saving if cost is not None and yearly_saving is not None and yearly_saving > 0 else None


def describe_period(network: Network) -> Period | None:
    if (series := network.series) is None:
        return None
    brief = account.in_brief() if (account := meter_account(network)) else None
    return Period(steps=series.steps, step_hours=float(series.step_hours), start=series.start or None, meter_data=brief)


def describe_feeder(
    sweep: ActingSweep,
    choice: np.ndarray,
    points: list[int],
    measured: tuple[Measurement, Measurement],
) -> ChartData:
    tree, network, board, quantities = sweep.tree, sweep.network, sweep.board, sweep.quantities
    has_lengths = any(branch.length_km for branch in network.branches)
    parent, distance = np.full(len(network.buses), -1), np.zeros(len(network.buses))
    for bus in tree.order:
        if (above := tree.parent[bus]) != ROOT:
            length = max(network.branches[index].length_km for index in tree.between[above, bus])
            parent[bus], distance[bus] = above, distance[above] + (length if has_lengths else 1)
    choices = np.array([board.unchanged(), choice])
    heaviest = np.array([measured[0].loss_kw.argmax()])
    before, after = (
        FeederView(
            _bus_phases(board, each),
            abs(quantities.voltage @ sweep.reported(each, heaviest).voltage[0, 0, : network.nodes]),
            board.phases(each)[quantities.voltage_node],
            figures.loss_kw,
            figures.extreme[:, [V_MIN, V_MAX]],
        )
        for each, figures in zip(choices, measured, strict=True)
    )
    return ChartData(
        parent=parent,
        xy=np.array([bus.xy or (np.nan, np.nan) for bus in network.buses], dtype=float),
        distance=distance,
        distance_unit="km" if has_lengths else "branches",
        voltage_bus=network.node_bus[quantities.voltage_node],
        move_bus=np.array([board.points[index].bus for index in points], dtype=int),
        before=before,
        after=after,
    )


def _bus_phases(board: Switchboard, choice: np.ndarray) -> np.ndarray:
    network = board.network
    phase = board.phases(choice)[: network.nodes]
    bits = np.zeros(len(network.buses), dtype=int)
    np.bitwise_or.at(bits, network.node_bus[phase != NO_PHASE], 1 << phase[phase != NO_PHASE])
    return bits
