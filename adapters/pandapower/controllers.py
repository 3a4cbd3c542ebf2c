"""A net's ConstControl profiles: read as a time series, and moved along with their loads."""

import copy
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from phaseswap_pp import bounds
from phaseswap_pp.adapters.pandapower.demands import TYPED
from phaseswap_pp.adapters.pandapower.tables import Row, Tables
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.model import Network, Series

_POWER = re.compile(r"([pq])_(?:([abc])_)?(?:mw|mvar)")
_SNAPSHOT = "Take it out of service, or pass --shapes none to study the net's own values."


def _targets(controller: Any) -> Iterator[tuple[Any, Any]]:
    """Each element with its column of the data source. One column may drive many elements."""
    elements = np.atleast_1d(controller.element_index).tolist()
    names = controller.profile_name
    columns = [names] if isinstance(names, str | int | np.integer) or names is None else list(names)
    if len(columns) not in (1, len(elements)):
        raise InputError(f"{controller} has {len(elements)} elements and {len(columns)} profiles. Give each its own.")
    return zip(elements, columns * len(elements) if len(columns) == 1 else columns, strict=True)


def profile_controllers(tables: Tables) -> list[Row]:
    rows = tables.in_service("controller")
    constant = (row for row in rows if type(row.values["object"]).__name__ == "ConstControl")
    return [row for row in constant if getattr(row.values["object"], "data_source", None) is not None]


def read_series(tables: Tables, network: Network, step_hours: float | None) -> tuple[Series, list[str]]:
    given, index = _profiles(tables)
    warnings = []
    if isinstance(index, pd.DatetimeIndex) and len(index) > 1 and step_hours is None:
        gaps = np.unique(np.diff(index.as_unit("ns").asi8))
        if len(gaps) > 1 or gaps[0] <= 0:
            raise InputError("The ConstControl profiles have uneven times. Resample them, or pass them as --profiles.")
        step_hours = gaps[0] / 3.6e12
    if step_hours is None:
        warnings.append(
            "The ConstControl profiles have no times, so each step is taken as an hour. See --step-minutes."
        )
    rows = {row.name: row for table in (*TYPED, "storage") for row in tables.all(table)}
    columns, legs = [np.ones(len(index))], []
    for device in network.devices:
        own = given.get(device.name)
        for leg, phase in zip(device.legs, "abc", strict=True):
            if own is None:
                legs.append((leg.power, 0, 0))
                continue
            row, part = rows[device.name], f"{phase}_" if device.by_phase else ""
            scaling = own.get("scaling", np.full(len(index), row.number("scaling", 1.0)))
            columns += [scaling * own.get(name, row.number(name)) for name in (f"p_{part}mw", f"q_{part}mvar")]
            unit = (-1e6 if device.generates else 1e6) / (1 if device.by_phase else 3)
            legs.append((unit * (1 + 1j), len(columns) - 2, len(columns) - 1))
            bounds.check_steps(len(index), len(columns))
    if constant := [device.name for device in network.devices if device.name not in given]:
        warnings.append(f"There is no ConstControl profile for {listing(constant)}: they stay constant.")
    scale, p_column, q_column = map(np.array, zip(*legs, strict=True))
    start = index[0].isoformat() if isinstance(index, pd.DatetimeIndex) else ""
    return Series(np.column_stack(columns), scale, p_column, q_column, step_hours or 1.0, start), warnings


def _profiles(tables: Tables) -> tuple[dict[str, dict[str, np.ndarray]], Any]:
    given: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    index = None
    for row in profile_controllers(tables):
        controller = row.values["object"]
        table, variable, frame = controller.element, controller.variable, getattr(controller.data_source, "df", None)
        known = table in (*TYPED, "storage") and variable in tables.net[table]
        if not known or not (variable == "scaling" or _POWER.fullmatch(variable)):
            raise InputError(f"{row} drives {table}.{variable}, but only powers and scalings may vary. {_SNAPSHOT}")
        if not isinstance(frame, pd.DataFrame) or frame.empty:
            raise InputError(f"{row} has a data source other than a filled DFData. {_SNAPSHOT}")
        if index is not None and not frame.index.equals(index):
            raise InputError(f"{row} has other time steps than the controllers before it. Give them all one index.")
        index = frame.index
        for element, column in _targets(controller):
            if element not in tables.net[table].index or column not in frame:
                raise InputError(f"{row} names {table} {element} and profile {column}, one of which does not exist.")
            values = pd.to_numeric(frame[column], errors="coerce").to_numpy(dtype=float) * controller.scale_factor
            if not np.isfinite(values).all():
                raise InputError(
                    f"{row}: profile {column} has no number at {index[~np.isfinite(values)][0]}. Fill it in."
                )
            given[f"{table}.{element}"][variable] = values
    return given, index


def move_profiles(net: Any, destinations: dict[str, tuple[int, ...]]) -> None:
    """A controller that wrote phase a of a load must now write the phase that the load went to."""
    for row in profile_controllers(Tables(net, assume_zero_sequence=False)):
        controller = row.values["object"]
        match = _POWER.fullmatch(str(controller.variable))
        if not match or not match[2]:
            continue
        by_variable: dict[str, list[tuple[Any, Any]]] = defaultdict(list)
        for element, column in _targets(controller):
            order = destinations.get(f"{controller.element}.{element}", (0, 1, 2))
            phase = "abc"[order["abc".index(match[2])]]
            by_variable[controller.variable.replace(f"_{match[2]}_", f"_{phase}_")].append((element, column))
        for number, (variable, targets) in enumerate(by_variable.items()):
            part = copy.copy(controller)
            part.variable = variable
            if len(by_variable) > 1:
                part.element_index, part.profile_name = (list(values) for values in zip(*targets, strict=True))
            part.matching_params = {"element": part.element, "variable": variable, "element_index": part.element_index}
            if number:
                part.index = int(net.controller.index.max()) + 1
                net.controller.loc[part.index] = net.controller.loc[row.index]
            net.controller.at[part.index if number else row.index, "object"] = part
