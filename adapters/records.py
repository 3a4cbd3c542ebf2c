"""The utility's records: the phase of each load, or of each customer on it."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from phaseswap_pp.adapters.small_table import Entry, read_phase_list
from phaseswap_pp.errors import InputError, listing, suggestion
from phaseswap_pp.network.model import GROUND, NO_PHASE, PHASES, Device, Network
from phaseswap_pp.network.series import Series
from phaseswap_pp.options import Table

_COLUMNS = ("load", "phase", "share")
_ROUNDING = 0.02  # Shares such as 0.33, 0.33 and 0.33 make a whole.


@dataclass(frozen=True)
class Customer:
    phases: str  # Such as "A" or "BC".
    share: float  # Of the load's power. Those of one load add up to 1.
    where: str  # The row of the records.


Records = dict[int, list[Customer]]  # By the index of the device.
Origins = Mapping[str, tuple[int, float]]  # For each device that records made or changed: the old one, and its share.


def rows_to_keep(table: Table) -> list[list[str]]:
    """The records as a plan carries them."""
    return [list(entry.cells.values()) for entry in _entries(table)]


def kept_table(rows: object) -> pd.DataFrame:
    if not (isinstance(rows, list) and all(isinstance(row, list) and len(row) == len(_COLUMNS) for row in rows)):
        raise InputError("The plan is damaged at options.record_rows. Restore it, or pass --records again.")
    return pd.DataFrame(rows, columns=_COLUMNS)


def _entries(table: Table) -> list[Entry]:
    return read_phase_list(table, "records", "load", ["share"])


def read_records(table: Table, network: Network, warnings: list[str]) -> Records:
    """The customers of each load that the records change or divide."""
    rows, idle = _by_device(_entries(table), network, warnings)
    records, doubtful, equal = {}, [], []
    for index, entries in rows.items():
        device, weights = network.devices[index], _weights(entries)
        present, total = phases_of(network, device), sum(weights)
        if entries[0].cells["share"] and not any(math.isclose(total, one, rel_tol=_ROUNDING) for one in (1, 100)):
            doubtful.append(f"{device.name} ({total:g})")
        equal += [device.name] * (len(entries) > 1 and not entries[0].cells["share"])
        customers = [
            Customer(entry.cells["phase"] or present or PHASES, weight / total, entry.where)
            for entry, weight in zip(entries, weights, strict=True)
            if weight
        ]
        if [customer.phases for customer in customers] != [present]:
            records[index] = customers
    unknown = [
        device.name
        for index, device in enumerate(network.devices)
        if not all(entry.cells["phase"] for entry in rows.get(index, ())) or (device.customers and index not in rows)
    ]
    for names, message in (
        (unknown, "The records lack a phase for {}: that power stays on the model's phases."),
        (idle, "The records name {}, out of service or with no supply: they are left as they are."),
        (equal, 'The records have several rows for {}, and no "share": each row takes an equal part of the load.'),
        (doubtful, "The shares of {} add up to neither 1 nor 100. Each whole load is divided in their proportion."),
    ):
        warnings += [message.format(listing(names))] * bool(names)
    return records


def phases_of(network: Network, device: Device) -> str:
    """The phases that a device draws on in the model."""
    legs = (leg for leg in device.legs if leg.power or not device.by_phase)
    phases = {network.node_phase[node] for leg in legs for node in (leg.start, leg.end) if node != GROUND}
    return "".join(PHASES[phase] for phase in sorted(phases - {NO_PHASE}))


def _by_device(
    entries: Sequence[Entry], network: Network, warnings: list[str]
) -> tuple[dict[int, list[Entry]], list[str]]:
    """The rows of each device, and the ids that name something with no supply."""
    full, aliases, bare, others = _names(network)
    unsupplied = {name.casefold() for name in network.unsupplied}
    ids = {entry.cells["load"].casefold() for entry in entries}
    if ids <= aliases.keys() | unsupplied:  # Loads named 1, 2, 3 have the indices 0, 1, 2: one reading holds for all.
        if ids <= bare.keys() and any(aliases.get(key) != bare[key] for key in ids):
            warnings.append("The records' ids are read as names. If they are indices, write them as in load.12.")
        bare = {}
    unsupplied |= {name.partition(".")[2] for name in unsupplied}
    rows, idle = defaultdict(list), {}
    for entry in entries:
        key = (label := entry.cells["load"]).casefold()
        found = full.get(key) or sorted({*aliases.get(key, ()), *bare.get(key, ())})
        if not found and key in unsupplied:
            idle[label] = True
        elif len(found := found or others.get(key, [])) == 1:
            rows[found[0]].append(entry)
        elif found:
            meant = [network.devices[index].name for index in found]
            raise InputError(f'{entry.where}: "{label}" could be any of {listing(meant)}. Use that full name.')
        else:
            known = [name for device in network.devices for name in (device.name, device.alias) if name]
            raise InputError(
                f'{entry.where}: "{label}" matches no load.{suggestion(label[:100], known)} Correct or remove the row.'
            )
    return rows, list(idle)


def _names(network: Network) -> list[dict[str, list[int]]]:
    """Devices by full name; loads by their user's name, and without their class; and the rest by a short name."""
    full, aliases, bare, others = indexes = [defaultdict[str, list[int]](list) for _ in range(4)]
    for index, device in enumerate(network.devices):
        kind, _, short = device.name.casefold().partition(".")
        full[device.name.casefold()].append(index)
        if kind in ("load", "asymmetric_load"):
            aliases[device.alias.casefold()].append(index)
            bare[short].append(index)
        else:  # A house and its solar may share a name, and a bare number always means a load.
            others[device.alias.casefold() or ("" if short.isdigit() else short)].append(index)
    return [dict(each) for each in indexes]


def _weights(entries: Sequence[Entry]) -> list[float]:
    if not any(entry.cells["share"] for entry in entries):
        return [1.0] * len(entries)
    weights = []
    for entry in entries:
        text = entry.cells["share"]
        weight = pd.to_numeric(text.removesuffix("%").strip().replace(",", "."), errors="coerce")
        if not 0 <= weight < math.inf:
            raise InputError(f'{entry.where} has the share "{text}". Give each row of a load a number from 0 up.')
        weights.append(float(weight) / (100 if text.endswith("%") else 1))
    if not 0 < sum(weights) < math.inf:
        raise InputError(f"{entries[0].where}: the shares of this load add up to {sum(weights):g}. Correct them.")
    return weights


def shared_series(series: Series, old: Network, new: Network, origins: Origins) -> Series:
    """Profiles name the model's own loads. Each customer takes its share of that load's whole power."""
    index_of = {device.name: index for index, device in enumerate(old.devices)}
    sums: list[np.ndarray] = []

    def whole(factors: np.ndarray, columns: np.ndarray) -> tuple[float, int]:
        if len(used := set(columns[factors != 0].tolist())) <= 1:
            return factors.sum(), min(used, default=0)
        sums.append(series.values[:, columns] @ factors)
        return 1.0, series.values.shape[1] + len(sums) - 1

    legs: list[tuple[complex, int, int]] = []
    for device in new.devices:
        if device.name not in origins:
            at = old.device_legs[index_of[device.name]]
            legs += zip(series.scale[at], series.p_column[at], series.q_column[at], strict=True)
            continue
        index, share = origins[device.name]
        at = old.device_legs[index]
        p, p_at = whole(series.scale[at].real, series.p_column[at])
        q, q_at = whole(series.scale[at].imag, series.q_column[at])
        sizes = np.array([abs(leg.power) if device.by_phase else 1.0 for leg in device.legs])
        if not sizes.any():
            raise InputError(
                f"{old.devices[index].name} has records and a profile, but no power. Give it a typical one."
            )
        legs += [(complex(p, q) * share * size / sizes.sum(), p_at, q_at) for size in sizes]
    scale, p_column, q_column = (np.array(part) for part in zip(*legs, strict=True))
    values = np.column_stack([series.values, *sums]) if sums else series.values
    was = [origins[each.name][0] if each.name in origins else index_of[each.name] for each in new.devices]
    data = series.meter_data and series.meter_data.renumbered(was)
    return replace(series, values=values, scale=scale, p_column=p_column, q_column=q_column, meter_data=data)
