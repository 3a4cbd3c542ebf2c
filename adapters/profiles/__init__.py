"""Meter data as a network's time series, in three steps: layout, meaning and assignment."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from phaseswap_pp.adapters.profiles.assignment import Assignment
from phaseswap_pp.adapters.profiles.assignment.grid import Grid
from phaseswap_pp.adapters.profiles.assignment.meter_map import meter_names, read_meter_map
from phaseswap_pp.adapters.profiles.assignment.netting import grouped
from phaseswap_pp.adapters.profiles.meaning import read_readings
from phaseswap_pp.adapters.profiles.meaning.request import Request
from phaseswap_pp.adapters.profiles.names import Names
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.model import NO_PHASE, PHASES, Network
from phaseswap_pp.network.series import MeterVoltages, Series
from phaseswap_pp.options import Inputs, Table


def with_profiles(network: Network, inputs: Inputs) -> Network:
    series, warnings = read_profiles(network, inputs)
    return replace(network, series=series, warnings=(*network.warnings, *warnings))


def read_profiles(network: Network, inputs: Inputs) -> tuple[Series, list[str]]:
    """The series of `inputs.profiles`, and the warnings about it."""
    warnings: list[str] = []
    feeds = read_meter_map(network, inputs, warnings)
    readings = read_readings(inputs.profiles, Request(inputs, meter_names(network, inputs, feeds), warnings=warnings))
    return Assignment(network, readings, inputs, warnings).series(feeds), list(dict.fromkeys(warnings))


def read_voltages(source: Table, inputs: Inputs, network: Network | None, meters: Iterable[str] = ()) -> MeterVoltages:
    """Without a network, `meters` may give the ids to expect, which helps to find them among the headers."""
    warnings: list[str] = []
    feeds = read_meter_map(network, inputs, warnings) if network else {}
    names = (
        meter_names(network, inputs, feeds, others=True) if network else Names({m: [m] for m in meters}, others=True)
    )
    readings = read_readings(source, Request(inputs, names, voltages=True, warnings=warnings))
    grid, units, zeros = Grid(readings, inputs.step_hours, warnings), set(), 0
    for channel in readings.channels:
        zeros += int((channel.values <= 0).sum())
        channel.values = np.where(channel.values > 0, channel.values, np.nan)
        if unit := channel.tag.unit:
            channel.values *= 10**unit.exponent
            units.add("v" if unit.kind == "v" else "pu")
    if len(units) > 1:
        raise InputError(f"{readings.source} has voltages both in V and in pu. Give them all in one unit.")
    live = grouped((c for c in readings.channels if (c.values > 0).any()), lambda c: (c.meter, c.tag.phases))
    if not live:
        raise InputError(f"{readings.source} has no voltage above zero.")
    heard = {meter for meter, _ in live}  # One with nothing but zeros is kept, so that its row can say so.
    live |= {(c.meter, ""): [c] for c in readings.channels if c.meter not in heard}
    values = np.column_stack([grid.place(channels, hold=False) for channels in live.values()])
    grid.warn()
    if zeros:
        warnings.append(f"{zeros:,} of the voltages are zero or less, and are taken as gaps.")
    if between := sorted({meter for meter, phases in live if phases[1:]}):
        warnings.append(f"The voltages of {listing(between)} are between phases, so they are of no one phase.")
    index = {device.name: at for at, device in enumerate(network.devices)} if network else {}
    return MeterVoltages(
        tuple(channels[0].id if network else channels[0].meter for channels in live.values()),
        np.array([PHASES.index(phases) if len(phases) == 1 else NO_PHASE for _, phases in live]),
        np.array([index.get(feeds[meter][0].device, -1) if meter in feeds else -1 for meter, _ in live]),
        values,
        grid.start,
        grid.step_hours,
        min(units, default=""),
        tuple(dict.fromkeys(warnings)),
    )
