"""Lists the swap points that a study may use, and why the others stay."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from fnmatch import translate

from phaseswap_pp.network.device_points import bus_point, movable_by_bus, service_point
from phaseswap_pp.network.lateral_points import lateral_points
from phaseswap_pp.network.model import GROUND, NO_PHASE, THREE_PHASE, Branch, Device, Network
from phaseswap_pp.network.services import Services, find_services
from phaseswap_pp.network.swap_points import SwapPoint
from phaseswap_pp.network.tree import FeederTree

UNPAIRED = "several loads share its bus and phases, and its name does not tell whose it is"


def survey(
    tree: FeederTree,
    kinds: Collection[str],
    *,
    reversal: bool,
    locks: Sequence[str] = (),
    separate_generators: bool = False,
) -> list[SwapPoint]:
    """Every swap point of the given kinds. Those that cannot move say why, in `fixed`."""
    network = tree.network
    services = Services({}, []) if separate_generators else find_services(network)
    points: list[SwapPoint] = []
    if "bus" in kinds:
        beside_loads = "load" in kinds
        for bus, members in movable_by_bus(network).items():
            if len({services.owner.get(index, index) for index in members}) > 1 or not beside_loads:
                points.append(bus_point(network, bus, members, reversal=reversal, complete=beside_loads))
    if "load" in kinds:
        points += _service_points(network, services, reversal)
    if "lateral" in kinds:
        points += lateral_points(tree, reversal=reversal)
    points = [
        replace(point, fixed="it uses every phase of its bus") if len(point.options) == 1 and not point.fixed else point
        for point in points
    ]
    return _locked(tree, points, locks) if locks else points


def _service_points(network: Network, services: Services, reversal: bool) -> list[SwapPoint]:
    members = {index: [index] for index in range(len(network.devices)) if index not in services.owner}
    for generator, load in services.owner.items():
        members[load].append(generator)
    points = {index: service_point(network, each, reversal=reversal) for index, each in members.items()}
    for index in services.unpaired:
        points[index] = replace(points[index], fixed=points[index].fixed or UNPAIRED)
    return list(points.values())


def unmatched_locks(network: Network, locks: Sequence[str]) -> list[str]:
    names = lockable_names(network)
    return [lock for lock in locks if not _matches(_pattern([lock]), names)]


def lockable_names(network: Network) -> list[str]:
    names = [name for device in network.devices for name in _names_of(device)]
    names += [*network.unsupplied, *(branch.name for branch in network.branches)]
    return names + [f"Bus.{bus.name}" for bus in network.buses]


def trunk_locks(network: Network, locks: Sequence[str]) -> list[str]:
    """Those that match only three-phase branches, which never move."""
    trunk = {
        branch.name for branch in network.branches if branch.phases == THREE_PHASE and not _has_neutral(network, branch)
    }
    others = [name for name in lockable_names(network) if name not in trunk]
    patterns = ((lock, _pattern([lock])) for lock in locks)
    return [lock for lock, pattern in patterns if _matches(pattern, trunk) and not _matches(pattern, others)]


def _has_neutral(network: Network, branch: Branch) -> bool:
    return any(node != GROUND and network.node_phase[node] == NO_PHASE for node in branch.terminals[0][:3])


def _names_of(device: Device) -> list[str]:
    buses = [f"Bus.{name}" for name in (device.site, device.site_alias) if name]
    return [name for name in (device.name, device.alias, *buses) if name]


def _pattern(locks: Sequence[str]) -> re.Pattern[str]:
    """A lock is a glob, or a name that happens to hold a glob's characters, or a work order's names joined by "+"."""
    names = {name for lock in locks for name in (lock, *re.split(r"\+(?=\w+\.)", lock))}
    return re.compile("|".join(f"{translate(name)}|{re.escape(name)}\\Z" for name in names), re.IGNORECASE)


def _matches(pattern: re.Pattern[str], names: Iterable[str]) -> bool:
    return any(name and (pattern.match(name) or pattern.match(name.partition(".")[2])) for name in names)


def _locked(tree: FeederTree, points: list[SwapPoint], locks: Sequence[str]) -> list[SwapPoint]:
    network, pattern = tree.network, _pattern(locks)
    buses = {
        index: f"Bus.{bus.name}" for index, bus in enumerate(network.buses) if _matches(pattern, [f"Bus.{bus.name}"])
    }
    devices = {index for index, device in enumerate(network.devices) if _matches(pattern, _names_of(device))}
    branches: dict[int, str] = {}  # By the bus farthest from the source, so that a head counts as behind itself.
    for branch in network.branches:
        if _matches(pattern, [branch.name]) and (ends := network.buses_of(branch)):
            branches[max(ends, key=lambda bus: tree.position.get(bus, -1))] = branch.name

    def lock_on(point: SwapPoint) -> str:
        held = [network.devices[index].name for index in point.devices if index in devices]
        held += [names[bus] for names in (buses, branches) for bus in point.behind if bus in names]
        held += [buses[member.bus] for member in point.members if member.bus in buses]
        held += [part.element for part in point.parts if _matches(pattern, [part.element])]
        if not point.parts and _matches(pattern, [point.element]):
            return "it is locked"
        return f"{held[0]} is locked" if held else ""

    return [point if point.fixed else replace(point, fixed=lock_on(point)) for point in points]
