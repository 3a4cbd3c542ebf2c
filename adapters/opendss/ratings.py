"""Finds the devices whose rated voltage is far from their bus's, as a forgotten or line-to-line `kV` leaves it."""

import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss.elements import Active, Passive
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.phasing import Phasing
from phaseswap_pp.errors import listing
from phaseswap_pp.network.model import Bus

FAR = 1.13  # Between 12.47 kV and 13.8 kV, which are used for each other, and 208 V and 240 V, which are not.
_SIZED_WITHOUT_KV = {"cuf", "cmatrix", "r", "x", "z", "z1", "lmh", "rmatrix", "xmatrix"}


class _Rating(NamedTuple):
    name: str
    kv: float  # As it is written.
    volts: float  # What that means between the two nodes.
    start: int
    end: int


def rating_warnings(
    engine: Engine, devices: list[Active], elements: list[Passive], phasing: Phasing, bus_of: dict[int, Bus]
) -> list[str]:
    """`bus_of` is by node. The solved voltage must be far too, which allows for any odd grounding."""
    ratings = [_Rating(each.name, each.kv, each.base_v, *each.legs[0]) for each in devices]
    ratings += [
        _Rating(each.name, each.kv[winding], 1000 * each.kv[winding], *each.terminals[winding][:2])
        for each, winding in phasing.primary.items()
        if each.kind == "transformer"
    ]
    ratings += _shunts(engine, [each for each in elements if each.kind in ("capacitor", "reactor") and not each.lossy])
    voltages, found = dss.node_voltages(engine), []
    volts, start, end = (np.array([each[column] for each in ratings], dtype=float) for column in (2, 3, 4))
    solved = abs(voltages[start.astype(int)] - voltages[end.astype(int)])
    for index in np.flatnonzero((solved > FAR * volts) | (FAR * solved < volts)):
        rating = ratings[index]
        if hot := [node for node in (rating.start, rating.end) if node in phasing.phase and node in bus_of]:
            bus = bus_of[hot[0]]
            nominal = bus.base_v * (1 if len(hot) == 1 else 2 if bus.wiring == "split" else 3**0.5)
            if not 1 / FAR < nominal / rating.volts < FAR:
                found.append(f"{rating.name} (kV={rating.kv:g} for {rating.kv * nominal / rating.volts:.4g})")
    return [
        f"The rated voltage of {listing(found)} is far from that of the bus. The study follows OpenDSS, in which such "
        "a device does not draw or give what its rating says. Correct its kV, which is line to line except for a "
        "single-phase wye device."
    ] * bool(found)


def _shunts(engine: Engine, shunts: list[Passive]) -> Iterator[_Rating]:
    for shunt in shunts:
        engine.Circuit.SetActiveElement(shunt.name)
        given = {name.lower() for name in json.loads(engine.Element.ToJSON())}
        if "kvar" in given or given.isdisjoint(_SIZED_WITHOUT_KV):
            kv, nodes = float(engine.Properties.Value("kV")), [node for end in shunt.terminals for node in end]
            yield _Rating(shunt.name, kv, 1000 * kv, *nodes[:2])
