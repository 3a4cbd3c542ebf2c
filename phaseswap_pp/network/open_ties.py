"""Keeps both sides of each open switch in phase, by moving the laterals on its two sides as one."""

from collections import defaultdict
from dataclasses import replace

from phaseswap_pp.network.model import Network
from phaseswap_pp.network.swap_points import PERMUTATIONS, SwapPoint, joined
from phaseswap_pp.network.tree import FeederTree


def join_tied(tree: FeederTree, laterals: dict[int, SwapPoint]) -> list[SwapPoint]:
    """`laterals`, given by their first buses, with those that are tied made one, and held if they have no partner."""
    laterals = dict(laterals)
    while held := _held(tree, laterals):
        laterals |= {first: replace(laterals[first], fixed=reason) for first, reason in held.items()}
    group = {first: [first] for first in laterals}
    for _, one, other in tree.network.ties:
        near, far = _feeding(tree, laterals, one, other), _feeding(tree, laterals, other, one)
        if near and group[near[0]] is not group[far[0]]:
            merged = group[near[0]] + group[far[0]]
            group.update(dict.fromkeys(merged, merged))
    taps = defaultdict(list)
    for first, lateral in laterals.items():
        taps[group[first][0]].append(lateral)
    return [_as_one(tree.network, each) if len(each) > 1 else each[0] for each in taps.values()]


def _feeding(tree: FeederTree, laterals: dict[int, SwapPoint], end: int, other_end: int) -> list[int]:
    """The free laterals that feed one end of a tie and not the other, outermost last."""
    found = []
    while end in tree.parent and not tree.is_behind(other_end, end):
        if end in laterals and not laterals[end].fixed:
            found.append(end)
        end = tree.parent[end]
    return found


def _held(tree: FeederTree, laterals: dict[int, SwapPoint]) -> dict[int, str]:
    """Laterals with no partner across a tie. Once there are none, those inside a lateral that moves for the tie."""
    network, alone, inner = tree.network, dict[int, str](), dict[int, str]()
    for name, *ends in network.ties:
        near, far = _feeding(tree, laterals, *ends), _feeding(tree, laterals, *ends[::-1])
        reason = f"it has a second feed, through {name}, which is open"
        one, other = ({network.node_phase[node] for node in network.buses[bus].hot} for bus in ends)
        if one.isdisjoint(other):
            alone.update(dict.fromkeys(near + far, f"{reason} and has another phase on its far side"))
        elif not (near and far):
            alone.update(dict.fromkeys(near + far, reason))
        inner.update(dict.fromkeys(near[:-1] + far[:-1], reason))
    return alone or inner


def _as_one(network: Network, taps: list[SwapPoint]) -> SwapPoint:
    """Its options are the exchanges of the source's phases that every tap can make."""
    taps = sorted(taps, key=lambda tap: tap.element)
    options = []
    for order in PERMUTATIONS:
        landing = {node: _landing(network, tap.bus, node, order) for tap in taps for node in tap.nodes}
        if all(tuple(landing[node] for node in tap.nodes) in tap.options for tap in taps):
            options.append(tuple(landing.values()))
    point = joined(taps, tuple(dict.fromkeys(options)))
    return point if len(point.options) > 1 else replace(point, fixed="its taps have no other phase in common")


def _landing(network: Network, bus: int, node: int, order: tuple[int, ...]) -> int:
    """A neutral stays, and a phase that the bus lacks gives a number that is no node."""
    hot, phase = network.buses[bus].hot, network.node_phase[node]
    if node not in hot or order[phase] == phase:
        return node
    return next((other for other in hot if network.node_phase[other] == order[phase]), network.nodes)
