"""A net's ConstControl profiles: read as a time series, and moved along with their loads."""

import copy
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from phaseswap_pp.adapters.pandapower.caveats import is_const_control
from phaseswap_pp.adapters.pandapower.demands import TYPED
from phaseswap_pp.adapters.pandapower.tables import Row, Tables
from phaseswap_pp.adapters.profiles.index import index_times
from phaseswap_pp.adapters.profiles.resampling import resampling
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.model import Network
from phaseswap_pp.network.series import Series
from phaseswap_pp.runtime import input_limits

_POWER = re.compile(r"([pq])_(?:([abc])_)?(?:mw|mvar)")
_SNAPSHOT = "Take it out of service, or pass --shapes none to study the net's own values."


def _targets(row: Row) -> list[tuple[Any, Any, Any]]:
    """Each element, with its column of the data source and its factor. One of either may serve many elements."""
    controller = row.values["object"]
    parts = [
        list(part) if pd.api.types.is_list_like(part) else [part]
        for part in (controller.element_index, controller.profile_name, controller.scale_factor)
    ]
    if any(len(part) not in (1, len(parts[0])) for part in parts):
        raise InputError(f"{row} has {len(parts[0])} elements, but not as many profiles or factors. Give each its own.")
    return list(zip(*(part * len(parts[0]) if len(part) == 1 else part for part in parts), strict=True))


def profile_controllers(tables: Tables) -> list[Row]:
    """In the order in which pandapower runs them, so that the last to write a value wins."""
    rows = [row for row in tables.in_service("controller") if _has_profile(row)]
    return sorted(rows, key=lambda row: [np.max(row.values.get(column) or 0) for column in ("level", "order")])


def _has_profile(row: Row) -> bool:
    return is_const_control(row) and getattr(row.values["object"], "data_source", None) is not None


def read_series(tables: Tables, network: Network, step_hours: float | None) -> tuple[Series, list[str]]:
    """Timed profiles are resampled to `step_hours`; None keeps their own steps."""
    given, index = _profiles(tables)
    own_hours, start = index_times(index)
    warnings = []
    if own_hours is None and step_hours is None:
        reason = "one time only" if start else "no times"
        warnings.append(f"The ConstControl profiles have {reason}, so a step is taken as an hour. See --step-minutes.")
    own_hours = own_hours or step_hours or 1.0
    resampled = resampling(len(index), own_hours, step_hours, "the ConstControl data source", warnings)
    columns = {np.ones(len(index)).tobytes(): 0}  # Equal profiles share a column.

    def scale_and_column(row: Row, variable: str) -> tuple[float, int]:
        factors = [given[row.name].get(name) for name in (variable, "scaling")]
        fixed = [row.number(name) for name in (variable, "scaling") if name not in given[row.name]]
        varying = np.prod([np.ones(len(index)), *(factor for factor in factors if factor is not None)], axis=0)
        input_limits.check_steps(max(len(index), resampled.steps), len(columns) + 1)
        return math.prod(fixed), columns.setdefault(varying.tobytes(), len(columns))

    legs = []
    for device in network.devices:
        if device.name not in given:
            legs += [(leg.power, 0, 0) for leg in device.legs]
            continue
        row, unit = tables.row(device.name), (-1e6 if device.generates else 1e6) / (1 if device.by_phase else 3)
        if device.by_phase and row.text("type").lower() != "delta" and network.buses[device.bus].wiring == "delta":
            raise InputError(f'{row} has a profile, but no earthed neutral to return by. Set its type to "delta".')
        for part in ("a_", "b_", "c_") if device.by_phase else ("",) * 3:
            (p, p_at), (q, q_at) = (scale_and_column(row, name) for name in (f"p_{part}mw", f"q_{part}mvar"))
            legs.append((unit * complex(p, q), p_at, q_at))
    if constant := [device.name for device in network.devices if device.name not in given]:
        warnings.append(f"There is no ConstControl profile for {listing(constant)}: they stay constant.")
    scale = np.array([leg[0] for leg in legs], dtype=complex)
    p_column, q_column = (np.array([leg[at] for leg in legs], dtype=np.int64) for at in (1, 2))
    values = np.column_stack([resampled.of(np.frombuffer(column)) for column in columns])
    return Series(values, scale, p_column, q_column, step_hours or own_hours, start), warnings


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
        for element, column, factor in _targets(row):
            if element not in tables.net[table].index or column not in frame:
                raise InputError(f"{row} names {table} {element} and profile {column}, one of which does not exist.")
            if frame[column].ndim > 1:
                raise InputError(f"{row} has a data source with the column {column} twice. Remove one.")
            values = pd.to_numeric(frame[column], errors="coerce").to_numpy(dtype=float) * factor
            if not np.isfinite(values).all():
                raise InputError(
                    f"{row}: profile {column} has no number at {index[~np.isfinite(values)][0]}. Fill it in."
                )
            given[f"{table}.{int(element)}"][variable] = values
    return dict(given), index


def move_profiles(net: Any, destinations: dict[str, tuple[int, ...]]) -> None:
    """A controller that wrote phase a of a load must now write the phase that the load went to."""
    if not isinstance(net.get("controller"), pd.DataFrame):
        return
    added = {}
    spare = count(max(net.controller.index, default=0) + 1)
    for index, values in net.controller.to_dict("index").items():
        row = Row("controller", index, values)
        for number, part in enumerate(_moved(row, destinations) if _has_profile(row) else ()):
            if number:
                part.index = next(spare)
                added[part.index] = values | {"object": part}
            else:
                net.controller.at[index, "object"] = part
    if added:
        rows = pd.DataFrame.from_dict(added, orient="index").astype(net.controller.dtypes)
        net["controller"] = pd.concat([net.controller, rows])


def _moved(row: Row, destinations: dict[str, tuple[int, ...]]) -> Iterator[Any]:
    """One controller for each phase that the elements of this one now have."""
    controller = row.values["object"]
    match = _POWER.fullmatch(str(controller.variable))
    if not match or not match[2]:
        return
    by_variable: dict[str, list[tuple[Any, Any, Any]]] = defaultdict(list)
    for target in _targets(row):
        order = destinations.get(f"{controller.element}.{target[0]}", (0, 1, 2))
        phase = "abc"[order["abc".index(match[2])]]
        by_variable[controller.variable.replace(f"_{match[2]}_", f"_{phase}_")].append(target)
    for variable, targets in by_variable.items():
        part = copy.copy(controller)
        part.variable = variable
        if len(by_variable) > 1:
            part.element_index, part.profile_name, factors = (list(values) for values in zip(*targets, strict=True))
            part.scale_factor = np.array(factors) if np.ndim(controller.scale_factor) else controller.scale_factor
        part.matching_params = {"element": part.element, "variable": variable, "element_index": part.element_index}
        yield part
