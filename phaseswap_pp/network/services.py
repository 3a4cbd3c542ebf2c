"""Finds the generators and batteries that hang on the same service as a load."""

import re
from collections import defaultdict
from typing import NamedTuple

from phaseswap_pp.network.device_points import bus_obstacle
from phaseswap_pp.network.model import THREE_PHASE, Device, Network

# Words in a name that tell what a device is, and not whose it is.
_ROLES = frozenset({
    "load", "ld", "pv", "pvsystem", "solar", "gen", "generator", "sgen", "der", "dg", "inverter",
    "bat", "batt", "battery", "bess", "ess", "storage",
})  # fmt: skip


class Services(NamedTuple):
    owner: dict[int, int]  # The load of each generator that has one.
    unpaired: list[int]  # Generators that may belong to any of several loads.


def find_services(network: Network) -> Services:
    """A generator belongs to the load on its bus and phases. Among several such loads, the names decide."""
    loads: dict[tuple[int, str], list[int]] = defaultdict(list)
    generators: list[int] = []
    for index, device in enumerate(network.devices):
        is_balanced = len(device.legs) == THREE_PHASE and not device.by_phase  # No move changes what it draws.
        if not is_balanced and not bus_obstacle(network, device.bus):
            (generators if device.generates else loads[device.bus, device.site]).append(index)
    services = Services({}, [])
    for index in generators:
        device, phases = network.devices[index], _phases(network, index)
        # A row of zeros, as solar has at night, names no phase, so it may be any load's.
        beside = [load for load in loads[device.bus, device.site] if not phases or _phases(network, load) == phases]
        owners = _namesakes(network, device, beside) if len(beside) > 1 else beside
        if len(owners) == 1:
            services.owner[index] = owners[0]
        elif beside and phases:
            services.unpaired.append(index)
    return services


def _phases(network: Network, index: int) -> set[int]:
    """The nodes that a device is wired to, even while it is idle."""
    device = network.devices[index]
    legs = (network.legs[leg] for leg in network.device_legs[index] if network.leg_is_used[leg] or not device.by_phase)
    return {node for leg in legs for node in (leg.start, leg.end)}.intersection(network.buses[device.bus].hot)


def _namesakes(network: Network, generator: Device, loads: list[int]) -> list[int]:
    """The loads with the generator's name; failing that, with its name but for its role; failing that, within it."""
    name = _own_name(generator)
    names = {load: own for load in loads if (own := _own_name(network.devices[load]))}
    stem, stems = _stem(name), {load: stem for load, own in names.items() if (stem := _stem(own))}
    return (
        [load for load, own in names.items() if own == name]
        or [load for load, own in stems.items() if own == stem]
        or [load for load, own in stems.items() if not own.isdigit() and f" {own} " in f" {stem} "]
    )


def _own_name(device: Device) -> str:
    """A table's index is no name."""
    return (device.alias if device.by_phase else device.name.partition(".")[2]).casefold()


def _stem(name: str) -> str:
    return " ".join(word for word in re.findall(r"\d+|[^\W\d_]+", name) if word not in _ROLES)
