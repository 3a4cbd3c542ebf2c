"""Sorts the values of either form by the device, phase and part that they belong to."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from phaseswap_pp.adapters.profiles import doubts, long_form, words
from phaseswap_pp.adapters.profiles.layout import Layout
from phaseswap_pp.adapters.profiles.names import Names, Owner
from phaseswap_pp.adapters.profiles.numbers import Numbers
from phaseswap_pp.adapters.profiles.table import Column, Table, quoted
from phaseswap_pp.adapters.profiles.totals import check_total
from phaseswap_pp.adapters.profiles.values import Readings
from phaseswap_pp.adapters.profiles.words import Tag
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.model import GROUND, NO_PHASE, PHASES, Device, Network

WHOLE = -1


class Channel(NamedTuple):
    device: int
    part: str  # "p" or "q".
    leg: int  # Or WHOLE.


def gather(
    table: Table, layout: Layout, slots: np.ndarray, network: Network, names: Names, warnings: list[str]
) -> dict[Channel, list[Readings]]:
    """In the order of the network's devices. A channel has several entries where its id has several spellings."""
    given: dict[tuple[int, str], list[tuple[str, Readings]]] = defaultdict(list)
    unsupplied = set()
    may_count = bool(layout.phase and layout.ids and long_form.has_one_digit_per_id(layout.phase, layout.ids))
    for owner, tag, readings in (_long if layout.ids else _wide)(table, layout, names, warnings):
        if isinstance(owner, str):
            unsupplied.add(owner)
            continue
        if np.isnan(readings.values).all():
            continue
        device = network.devices[owner]
        if readings.exported and not device.generates:
            raise InputError(
                f"{table.source}: {quoted(readings.label)} is an export, but {device.name} is a load. Give its net "
                "consumption, which is negative while it exports."
            )
        if may_count and tag.phases and device.by_phase and sum(bool(leg.power) for leg in device.legs) != 1:
            raise InputError(
                f"{table.source}: the phase of {device.name} is one digit, which may be its number of phases. Head "
                'the column "phases" if it counts them, or write L1, L2 and L3.'
            )
        given[owner, tag.part or "p"].append((tag.phases, readings))
    found: dict[Channel, list[Readings]] = defaultdict(list)
    summed = {}
    for (owner, part), entries in given.items():
        device = network.devices[owner]
        kept = _phases_or_total(network, device, entries, slots, table.source)
        if len(kept) < len(entries) and not device.by_phase and len(device.legs) > 1:
            summed[device.name] = True
        for leg, readings in _by_leg(network, device, kept, table.source):
            channel = Channel(owner, part, leg)
            if found[channel] and not layout.ids:
                both = f"{quoted(found[channel][0].label)} and {quoted(readings.label)}"
                raise InputError(f"{table.source}: columns {both} both give the power of {device.name}. Keep one.")
            found[channel].append(readings)
    if summed:
        warnings.append(f"The model has one power for all phases of {listing(sorted(summed))}: only totals are used.")
    if unsupplied:
        warnings.append(f"The profiles of {listing(sorted(unsupplied))} are not used: they are disabled or cut off.")
    if not found:
        raise InputError(f"{table.source} has no value for any load or generator that is supplied.")
    return dict(sorted(found.items()))


def _by_leg(
    network: Network, device: Device, entries: list[tuple[str, Readings]], source: str
) -> list[tuple[int, Readings]]:
    placed = []
    for phases, readings in entries:
        if (leg := _leg(network, device, phases)) is not None:
            placed.append((leg, readings))
        elif np.nan_to_num(readings.values).any():  # Meters list the phases that a customer lacks, as zeros.
            raise _wrong_phase(source, readings.label, network, device, phases)
    return placed


def _phases_or_total(
    network: Network, device: Device, entries: list[tuple[str, Readings]], slots: np.ndarray, source: str
) -> list[tuple[str, Readings]]:
    """Where both are given they must agree. The phases count if the model can hold them."""
    totals = [entry for entry in entries if entry[0] in ("", "ABC")]
    parts = [entry for entry in entries if entry[0] not in ("", "ABC")]
    if not totals or not parts:
        return entries
    both = f"{source} gives {device.name} both as a whole and by phase"
    if device.by_phase or len(device.legs) == 1:
        legs = {leg for leg, _ in _by_leg(network, device, parts, source)}
        if device.by_phase and any(leg.power and at not in legs for at, leg in enumerate(device.legs)):
            raise InputError(f"{both}, but not all its phases. Keep the one or complete the other.")
    check_total([readings for _, readings in totals], parts, slots, both)
    return parts if device.by_phase else totals


def _wide(table: Table, layout: Layout, names: Names, warnings: list[str]) -> Iterator[tuple[Owner, Tag, Readings]]:
    owners = names.resolve((column.name for column in layout.values), table.source)
    doubts.check_amperes({label: tag for label, (_, tag) in owners.items()}, table.source)
    numbers = Numbers(table, layout.values, warnings)
    for column in layout.values:
        owner, tag = owners[column.name]
        yield owner, tag, Readings(column.name, tag.unit, slice(None), numbers.of(column))


def _long(table: Table, layout: Layout, names: Names, warnings: list[str]) -> Iterator[tuple[Owner, Tag, Readings]]:
    assert layout.ids is not None
    if (nameless := layout.ids.empty()).any():
        raise table.fault(int(nameless.argmax()), layout.ids, "is no id. Name the load, or remove the row.")
    codes, labels = layout.ids.coded[0], layout.ids.coded[1].to_pylist()
    owners = names.resolve(labels, table.source)
    notes = [(column, _tags(table, column, _unit_of, "kW, kWh, kvar, kvarh or multiplier")) for column in layout.units]
    if layout.phase:
        notes.append((layout.phase, _tags(table, layout.phase, words.phase_of, "A, B or C")))
    if not layout.units:
        doubts.check_long_units([column.name for column in layout.values], owners, table.source)
    groups = codes
    for column, tags in notes:
        groups = pd.factorize(groups.astype(np.int64) * len(tags) + column.coded[0])[0]
    order = np.argsort(groups.astype(np.min_scalar_type(groups.max())), kind="stable").astype(np.int32)
    members = np.split(order, np.cumsum(np.bincount(groups))[:-1])
    numbers = Numbers(table, layout.values, warnings)
    for column in layout.values:
        values, headed = numbers.of(column), words.tag_of(column.name, strict=False)
        if headed is None:
            raise InputError(f"{table.source}: the header {quoted(column.name)} gives two units or phases. Keep one.")
        exported = bool(words.EXPORT.intersection(words.words(column.name)))
        for rows in members:
            label = labels[codes[rows[0]]]
            owner, own = owners[label]
            tag = headed.joined(own)
            for note, tags in notes:
                said = tags[note.coded[0][rows[0]]]
                # Beside a column of reactive power, the unit column speaks of the active power.
                if not (headed.part == "q" and said.part == "p" and len(layout.values) > 1):
                    tag = tag and tag.joined(said)
            if tag is None:
                problem = f"has a unit or phase in its row that contradicts the header {quoted(column.name)}. Keep one."
                raise table.fault(rows[0], layout.ids, problem)
            yield owner, tag, Readings(f"{label}: {column.name}", tag.unit, rows, values[rows], exported)


def _unit_of(cell: str) -> Tag | None:
    return words.tag_of(cell) if cell.casefold() != "a" else None  # Amperes, here.


def _tags(table: Table, column: Column, read: Callable[[str], Tag | None], wanted: str) -> list[Tag]:
    codes, labels = column.coded
    tags = []
    for code, label in enumerate(labels):
        if (tag := read(label.as_py())) is None:
            raise table.fault(int((codes == code).argmax()), column, f"is not known. Give {wanted}, or remove the row.")
        tags.append(tag)
    return tags


def _phases(network: Network, device: Device, leg: int = WHOLE) -> str:
    legs = device.legs if leg == WHOLE else device.legs[leg : leg + 1]
    phases = {int(network.node_phase[node]) for each in legs for node in (each.start, each.end) if node != GROUND}
    return "".join(PHASES[phase] for phase in sorted(phases - {NO_PHASE}))


def _leg(network: Network, device: Device, phases: str) -> int | None:
    if not phases or phases == _phases(network, device):
        return WHOLE
    if device.by_phase and len(phases) == 1:
        return PHASES.index(phases)  # In delta, a, b and c stand for ab, bc and ca, as in pandapower.
    return next((leg for leg in range(3 * device.by_phase) if _phases(network, device, leg) == phases), None)


def _wrong_phase(source: str, label: str, network: Network, device: Device, phases: str) -> InputError:
    start = f"{source}: {quoted(label)} is on phase {phases}, but {device.name}"
    if device.by_phase:
        return InputError(f"{start} is connected in wye. Give it the phases A, B and C.")
    if len(device.legs) > 1:
        return InputError(
            f"{start} has one power for all its phases. Give its total, or model it as single-phase loads."
        )
    return InputError(f"{start} is on {_phases(network, device) or 'no phase'}. Correct the model or the profile.")
