"""Finds laterals and service transformers from the topology alone."""

from collections import Counter
from dataclasses import replace

from phaseswap_pp.network.device_points import bus_obstacle
from phaseswap_pp.network.model import GROUND, THREE_PHASE, TWO_PHASE, Branch, Network
from phaseswap_pp.network.open_ties import join_tied
from phaseswap_pp.network.swap_points import SwapPoint, reconnections
from phaseswap_pp.network.tree import ROOT, FeederTree


def lateral_points(tree: FeederTree, *, reversal: bool) -> list[SwapPoint]:
    """Every link that takes fewer phases than its bus has, and every bank of single-phase units."""
    network = tree.network
    bank_sizes = Counter(branch.bank for branch in network.branches if branch.bank)
    points = {}
    for first in tree.order:
        bus = tree.parent[first]
        if bus == ROOT or bus_obstacle(network, bus):
            continue
        head = tree.between[bus, first]
        branches = [network.branches[index] for index in head]
        ends = (node for branch in branches for terminal in branch.terminals for node in terminal if node != GROUND)
        nodes = tuple(dict.fromkeys(node for node in ends if network.node_bus[node] == bus))
        hot = network.buses[bus].hot
        taken = sum(node in hot for node in nodes)
        name = "+".join(branch.name for branch in branches)
        if taken == len(hot) and len(head) > 1 and any(branch.kind == "transformer" for branch in branches):
            points[first] = SwapPoint(name, "lateral", bus, (nodes,), (), fixed="the units form one bank")
        if not 0 < taken < len(hot):
            continue
        fixed = _obstacle(tree, first, branches, bank_sizes)
        behind = [] if tree.has_second_feed(first) else tree.behind(first)
        devices = tuple(device for other in behind for device in tree.devices_at[other])
        options = [nodes] if fixed else reconnections(network, bus, nodes, reversal=reversal)
        points[first] = SwapPoint(
            name, "lateral", bus, tuple(options), devices, tuple(head), tuple(behind), fixed=fixed
        )
    return [_with_useful_options(network, point) for point in join_tied(tree, points)]


def _with_useful_options(network: Network, point: SwapPoint) -> SwapPoint:
    """A lateral with no load gains nothing by a move, nor does a single winding that is turned end for end."""
    if point.fixed or not point.devices:
        return replace(point, options=(point.nodes,), fixed=point.fixed or "it feeds no load")
    if not all(len(tap.branches) == 1 and network.branches[tap.branches[0]].changes_level for tap in point.members):
        return point
    distinct: dict[tuple[frozenset[int], ...], tuple[int, ...]] = {}
    for option in point.options:
        landing = dict(zip(point.nodes, option, strict=True))
        distinct.setdefault(tuple(frozenset(landing[node] for node in tap.nodes) for tap in point.members), option)
    return replace(point, options=tuple(distinct.values()))


def _obstacle(tree: FeederTree, first: int, head: list[Branch], bank_sizes: Counter[str]) -> str:
    network, bus = tree.network, tree.parent[first]
    in_head = Counter(branch.bank for branch in head if branch.bank)
    if any(bank_sizes[bank] > count for bank, count in in_head.items()):
        return "it is one unit of a bank"
    if sum(branch.changes_level for branch in head) > 1 and len(network.buses[first].hot) == THREE_PHASE:
        return "the units form one bank"
    if tree.has_second_feed(first):
        return "it has a second feed"
    if any(not set(network.buses_of(branch)) <= {bus, first} for branch in head):
        return "it feeds two buses through separate windings"
    return _ground_obstacle(tree, first)


def _ground_obstacle(tree: FeederTree, first: int) -> str:
    """On a delta bus the voltages to ground differ by phase, so only what is wired between phases can move."""
    network = tree.network
    if network.buses[tree.parent[first]].wiring != "delta":
        return ""
    stack = [first]
    while stack:
        bus = stack.pop()
        feeding, hot = network.buses[tree.parent[bus]].hot, network.buses[bus].hot
        links = [network.branches[index] for index in tree.between[tree.parent[bus], bus]]
        if all(link.changes_level for link in links):
            grounded = any(sum(node in feeding for t in link.terminals for node in t) < TWO_PHASE for link in links)
        else:
            legs = [leg for device in tree.devices_at[bus] for leg in network.devices[device].legs]
            grounded = len(hot) < TWO_PHASE or any(leg.start not in hot or leg.end not in hot for leg in legs)
            stack += tree.children[bus]
        if grounded:
            return "it is connected to ground on a delta bus"
    return ""
