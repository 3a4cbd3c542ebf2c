"""Load profiles and meter data, from a file or a DataFrame, as a network's time series."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from phaseswap_pp.adapters.profiles.delimited import read_delimited
from phaseswap_pp.adapters.profiles.directions import EXPORT, IMPORT, netted, read_directions
from phaseswap_pp.adapters.profiles.filling import Filler
from phaseswap_pp.adapters.profiles.frames import read_frame, read_parquet
from phaseswap_pp.adapters.profiles.grid import lay_grid
from phaseswap_pp.adapters.profiles.layout import find_layout, join_calendar
from phaseswap_pp.adapters.profiles.names import Names
from phaseswap_pp.adapters.profiles.readings import WHOLE, Channel, gather
from phaseswap_pp.adapters.profiles.resampling import resampling
from phaseswap_pp.adapters.profiles.sharing import share_out
from phaseswap_pp.adapters.profiles.table import Table
from phaseswap_pp.adapters.profiles.times import read_moments
from phaseswap_pp.adapters.profiles.units import doubt_caption, settle_units
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.model import PHASES, Network
from phaseswap_pp.network.series import Series
from phaseswap_pp.options import Inputs
from phaseswap_pp.runtime import input_limits

_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or a password-protected Excel workbook. Save it as a plain .xlsx",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"\x80\x04": "a pickle, which can run any code as it loads. Save it as CSV or Parquet",
    b"\x80\x05": "a pickle, which can run any code as it loads. Save it as CSV or Parquet",
}


def read_profiles(network: Network, inputs: Inputs) -> tuple[Series, list[str]]:
    """The series of `inputs.profiles`, and the warnings about it."""
    warnings: list[str] = []
    names = Names(network)
    table = _open(inputs.profiles, names, warnings).tidied(warnings)
    source = table.source
    warnings += doubt_caption(table.caption, inputs.profile_unit, source)
    table = join_calendar(table, names)
    layout = find_layout(table, names, inputs.profile_unit, warnings)
    moments = read_moments(table, layout.time, layout.clock, inputs, warnings)
    grid = lay_grid(table, layout.clock or layout.time, moments, inputs.step_hours, warnings)
    del moments
    found = gather(table, layout, grid.slots, network, names, warnings)
    ways = read_directions(table, layout.direction) if layout.direction else None
    del table, layout  # The text of a large file outweighs its numbers.
    kinds = settle_units(found, inputs.profile_unit, source)
    resampled = resampling(grid.steps, grid.step_hours, inputs.step_hours, source, warnings)
    input_limits.check_steps(max(resampled.steps, grid.steps), len(found) + 1)

    filler = Filler(grid, source)
    two_way = {}
    values = np.ones((resampled.steps, len(found) + 1))
    for column, (channel, kind) in enumerate(kinds.items(), 1):
        entries = found.pop(channel)
        slots = np.concatenate([grid.slots[entry.rows] for entry in entries])
        readings = np.concatenate([entry.in_kilo() for entry in entries])
        device, name = network.devices[channel.device], _called(network, channel)
        fill = partial(filler.fill, name, energy=kind == "kwh")
        opposite = IMPORT if device.generates else EXPORT
        if ways is not None and (against := np.concatenate([ways[e.rows] for e in entries]) == opposite).any():
            signed = channel.part == "p" and kind != "multiplier"
            profile = netted(fill, slots, readings, against, signed=signed, about=f"{source} gives {name}")
            two_way[device.name] = True
        else:
            profile = fill(slots, readings)
        if kind == "kwh":
            profile /= grid.step_hours
        values[:, column] = resampled.of(profile)
    warnings += filler.warnings()
    if two_way:
        warnings.append(f"The import and export rows of {listing(list(two_way))} are combined into net values.")
    start = grid.origin.isoformat() if grid.origin else ""
    shares = share_out(network, kinds, values, source, warnings)
    return Series(values, *shares, inputs.step_hours or grid.step_hours, start, from_file=True), warnings


def _open(profiles: Any, names: Names, warnings: list[str]) -> Table:
    if isinstance(profiles, pd.DataFrame | pd.Series):
        return read_frame(pd.DataFrame(profiles), "The profiles DataFrame")
    if not isinstance(profiles, str | os.PathLike):
        raise InputError(f"A {type(profiles).__name__} holds no profiles that we read. Pass a path or a DataFrame.")
    path = Path(profiles)
    try:
        input_limits.check_file(path)
        with path.open("rb") as stream:
            mark = stream.read(4)  # Exports are often named for what they are not.
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    if mark == b"PAR1":
        return read_parquet(path)
    if mark == b"PK\x03\x04":
        from phaseswap_pp.adapters.profiles.workbook import read_workbook

        return read_workbook(path, names, warnings)
    for start, problem in _NOT_READ.items():
        if mark.startswith(start):
            raise InputError(f"{path} is {problem}.")
    return read_delimited(path, names)


def _called(network: Network, channel: Channel) -> str:
    phase = "" if channel.leg == WHOLE else f" phase {PHASES[channel.leg]}"
    return network.devices[channel.device].name + phase + " (reactive)" * (channel.part == "q")


def with_profiles(network: Network, inputs: Inputs) -> Network:
    series, warnings = read_profiles(network, inputs)
    return replace(network, series=series, warnings=(*network.warnings, *warnings))
