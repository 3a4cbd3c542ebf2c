"""A network with room for one more single-phase customer, on each phase that a bus offers."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from phaseswap_pp.errors import InputError
from phaseswap_pp.network.model import THREE_PHASE, TWO_PHASE, Device, Leg, Network

_IDLE_VA = 1e-9  # A leg with no power at all would be left out of the sweep.


def with_spare_legs(network: Network, bus: int) -> tuple[Network, range]:
    """Also gives those legs. They draw next to nothing until a sweep is told otherwise."""
    legs = _offered(network, bus)
    series = network.series
    if series is not None:
        ones = np.zeros(len(legs), dtype=np.int64)
        series = replace(
            series,
            scale=np.append(series.scale, [leg.power for leg in legs]),
            p_column=np.append(series.p_column, ones),
            q_column=np.append(series.q_column, ones),
        )
    devices = (*network.devices, Device("the new connection", bus, legs, fixed="it is not there yet"))
    return replace(network, devices=devices, series=series), range(len(network.legs), len(network.legs) + len(legs))


def _offered(network: Network, index: int) -> tuple[Leg, ...]:
    """Phase to neutral; between phases where there is no neutral; across both halves of a split-phase service."""
    bus = network.buses[index]
    if bus.wiring == "wye" or (bus.wiring == "split" and len(bus.hot) == 1):
        return tuple(Leg(node, bus.neutral, _IDLE_VA, bus.base_v) for node in bus.hot)
    if len(bus.hot) < TWO_PHASE:
        raise InputError(f"Bus {bus.name} has one phase and no neutral, so a load there has no return. Give another.")
    pairs = (
        zip(bus.hot, bus.hot[1:] + bus.hot[:1], strict=True)
        if len(bus.hot) == THREE_PHASE
        else combinations(bus.hot, 2)
    )
    return tuple(Leg(*pair, _IDLE_VA, bus.base_v * (2 if bus.wiring == "split" else 3**0.5)) for pair in pairs)
