"""Which load each meter is on."""

import difflib
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from phaseswap_pp.adapters.profiles import words
from phaseswap_pp.adapters.profiles.layout import open_tables
from phaseswap_pp.adapters.profiles.layout.heading import Clues
from phaseswap_pp.adapters.profiles.layout.table import Column, Table, quoted
from phaseswap_pp.adapters.profiles.meaning.numbers import read_numbers
from phaseswap_pp.adapters.profiles.names import Names, device_names, key
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.model import Network
from phaseswap_pp.options import Inputs

_MISTYPED = 0.75  # How alike difflib finds two names that differ by a slip.


class Feed(NamedTuple):
    device: str
    phases: str = ""
    multiplier: float | None = None


def read_meter_map(network: Network, inputs: Inputs, warnings: list[str]) -> dict[str, list[Feed]]:
    """By meter. Without a map, each device is its own meter."""
    devices = device_names(network)
    if inputs.meter_map is None:
        return {name: [Feed(name)] for name in devices}
    names = Names(devices, others=True)
    clues = Clues(names, frozenset({"load"}), 'the columns "meter" and "load"')
    table = open_tables(inputs.meter_map, "The meter map", clues, inputs.encoding, warnings)[0].tidied([], foot=False)
    meter, load, phase, factor = _columns(table, warnings)
    matches = names.resolve(load.texts.to_pylist(), table.source)
    factors = read_numbers(table, [factor], warnings)[0][factor.codes] if factor else np.full(len(table.rows), np.nan)
    cells = [column.texts.take(column.codes).to_pylist() for column in (meter, load, phase or meter)]
    feeds: dict[str, list[Feed]] = defaultdict(list)
    for row, (name, on, said) in enumerate(zip(*cells, strict=True)):
        if not (owner := matches[on].owner):
            continue
        if not name:
            raise table.fault(row, meter, "is no id. Name the meter, or remove the row.")
        if (tag := words.phase_of(said if phase else "")) is None:
            raise table.fault(row, phase or meter, "is no phase. Give A, B or C, or leave it empty.")
        feed = Feed(
            owner, tag.phases or matches[on].tag.phases, None if np.isnan(factors[row]) else float(factors[row])
        )
        if feed not in (own := feeds[name]):
            own.append(feed)
        if own[1:] and any(each.multiplier is None for each in own):
            raise table.fault(row, meter, "is in the map twice. Keep one row, or give each its share as a multiplier.")
    _check_loads(table, [on for on, match in matches.items() if on and not match.owner], devices, feeds, warnings)
    return feeds


def _columns(table: Table, warnings: list[str]) -> tuple[Column, Column, Column | None, Column | None]:
    named = {key(column.name): column for column in table.columns if not words.is_unnamed(column.name)}
    load, phase, factor = (named.pop(name, None) for name in ("load", "phase", "multiplier"))
    ids = sorted((rank, name) for name in named if (rank := words.id_rank(name)) is not None)
    if not load or not ids:
        raise InputError(f'{table.source} needs the columns "meter" and "load", and may have "phase" and "multiplier".')
    meter = named.pop("meter" if "meter" in named else ids[0][1])
    if named:
        warnings.append(
            f"These columns of {table.source} are not used: {listing([quoted(name) for name in named], 6)}."
        )
    table.check_complete([meter, load])
    return meter, load, phase, factor


def _check_loads(
    table: Table, unknown: list[str], devices: dict[str, list[str]], feeds: dict[str, list[Feed]], warnings: list[str]
) -> None:
    """A map may cover other feeders. But a few unknown loads that are like ones with no meter are mistyped."""
    fed = {feed.device for each in feeds.values() for feed in each}
    if not fed:
        raise InputError(f"{table.source} names no load of the model, which has {listing(list(devices))}.")
    bare = {key(name): owner for owner, short in devices.items() if owner not in fed for name in (owner, *short)}
    for name in unknown if len(unknown) <= len(fed) else ():
        if near := difflib.get_close_matches(key(name), bare, 1, _MISTYPED):
            raise InputError(
                f"{table.source}: {quoted(name)} matches no load, and {bare[near[0]]} has no meter. Correct the name, "
                "or remove its rows."
            )
    if unknown:
        warnings.append(f"The model has no load {listing(unknown)} of {table.source}: their meters are skipped.")


def meter_names(network: Network, inputs: Inputs, feeds: dict[str, list[Feed]], *, others: bool = False) -> Names:
    if inputs.meter_map is None:
        return Names(device_names(network), others=others)
    return Names({meter: [meter] for meter in feeds}, others=True)
