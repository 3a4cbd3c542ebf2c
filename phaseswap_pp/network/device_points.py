"""Finds the swap points of single loads and generators, of customers with both, and of all those on a bus."""

from collections import Counter, defaultdict
from collections.abc import Hashable

from phaseswap_pp.network.model import GROUND, THREE_PHASE, TWO_PHASE, Network
from phaseswap_pp.network.swap_points import SwapPoint, joined, reconnections


def bus_obstacle(network: Network, bus: int) -> str:
    """Why nothing can change phase at a bus, if so."""
    if network.buses[bus].wiring == "split":
        return "its bus is a single-phase service, whose legs are not phases"
    if network.buses[bus].high_leg:
        return "its bus is a high-leg delta, whose phases differ in voltage to neutral"
    return "its bus has one phase" if len(network.buses[bus].hot) < TWO_PHASE else ""


def device_point(network: Network, index: int, *, reversal: bool, complete: bool = False) -> SwapPoint:
    device = network.devices[index]
    options, fixed = _options(network, device.bus, [index], reversal, complete)
    return SwapPoint(
        device.name, "load", device.bus, options, (index,), alias=device.alias, fixed=device.fixed or fixed
    )


def service_point(network: Network, members: list[int], *, reversal: bool, complete: bool = False) -> SwapPoint:
    """All that hangs on one service. Whatever holds one of them holds all."""
    parts = [device_point(network, index, reversal=reversal, complete=complete) for index in members]
    if len(parts) == 1:
        return parts[0]
    options, fixed = _options(network, parts[0].bus, members, reversal, complete)
    return joined(parts, options, next(filter(None, (network.devices[index].fixed for index in members)), fixed))


def bus_point(network: Network, bus: int, members: list[int], *, reversal: bool, complete: bool = False) -> SwapPoint:
    options, fixed = _options(network, bus, members, reversal, complete)
    return SwapPoint(f"Bus.{network.buses[bus].name}", "bus", bus, options, tuple(members), fixed=fixed)


def movable_by_bus(network: Network) -> dict[int, list[int]]:
    members: dict[int, list[int]] = defaultdict(list)
    for index, device in enumerate(network.devices):
        if not device.fixed:
            members[device.bus].append(index)
    return dict(sorted(members.items()))


def _options(
    network: Network, bus: int, devices: list[int], reversal: bool, complete: bool
) -> tuple[tuple[tuple[int, ...], ...], str]:
    """The distinct options, and the reason if there is but one. `complete` keeps idle phases and equal options."""
    hot = network.buses[bus].hot
    legs = [leg for device in devices for leg in network.device_legs[device] if network.leg_is_used[leg]]
    touched = dict.fromkeys(node for leg in legs for node in (network.legs[leg].start, network.legs[leg].end))
    nodes = tuple(node for node in touched if node in hot)
    if complete or len(nodes) == THREE_PHASE:
        nodes = hot
    if reason := bus_obstacle(network, bus):
        return (nodes,), reason
    if not nodes:
        return (nodes,), "it draws no power"
    if network.buses[bus].wiring == "delta" and any(node not in hot for node in touched):
        return (nodes,), "it is connected to ground on a delta bus"
    options = reconnections(network, bus, nodes, reversal=reversal)
    if complete:
        return tuple(options), ""
    distinct: dict[Hashable, tuple[int, ...]] = {}
    for option in options:
        landing = dict(zip(nodes, option, strict=True))
        distinct.setdefault(frozenset(Counter(_landed(network, leg, landing) for leg in legs).items()), option)
    if len(distinct) > 1:
        return tuple(distinct.values()), ""
    return (nodes,), "it is balanced" if len(options) > 1 else "it uses every phase of its bus"


def _landed(network: Network, index: int, landing: dict[int, int]) -> Hashable:
    leg, demand = network.legs[index], network.demand
    ends = frozenset(landing.get(node, node) for node in (leg.start, leg.end) if node != GROUND)
    return ends, demand.scale[index], demand.p_column[index], demand.q_column[index], leg.base_v, leg.law
