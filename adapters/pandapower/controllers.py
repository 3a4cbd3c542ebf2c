"""A net's ConstControl profiles, read as a time series."""

import math
import re
from collections import defaultdict

import numpy as np
import pandas as pd

from phaseswap_pp.adapters.pandapower.controller_kinds import has_profile, is_a, targets
from phaseswap_pp.adapters.pandapower.demands import TYPED
from phaseswap_pp.adapters.pandapower.tables import Row, Tables
from phaseswap_pp.adapters.profiles.index import index_times
from phaseswap_pp.adapters.profiles.resampling import resampling
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.model import Network
from phaseswap_pp.network.series import Series
from phaseswap_pp.runtime import input_limits

_POWER = re.compile(r"[pq]_([abc]_)?(mw|mvar)")
_SNAPSHOT = "Take it out of service, or pass --shapes none to study the net's own values."


def profile_controllers(tables: Tables) -> list[Row]:
    """In the order in which pandapower runs them, so that the last to write a value wins."""
    rows = [row for row in tables.in_service("controller") if has_profile(row)]
    return sorted(rows, key=lambda row: [np.max(row.values.get(column) or 0) for column in ("level", "order")])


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


def _profiles(tables: Tables) -> tuple[dict[str, dict[str, np.ndarray]], pd.Index]:
    given: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    index = None
    for row in profile_controllers(tables):
        controller = row.values["object"]
        table, variable, frame = controller.element, controller.variable, getattr(controller.data_source, "df", None)
        known = table in (*TYPED, "storage") and variable in tables.net[table]
        if not known or not (variable == "scaling" or _POWER.fullmatch(variable)):
            raise InputError(f"{row} drives {table}.{variable}, but only powers and scalings may vary. {_SNAPSHOT}")
        if not is_a(controller.data_source, "DFData") or not isinstance(frame, pd.DataFrame) or frame.empty:
            raise InputError(f"{row} has a data source other than a filled DFData. {_SNAPSHOT}")
        if index is not None and not frame.index.equals(index):
            raise InputError(f"{row} has other time steps than the controllers before it. Give them all one index.")
        index = frame.index
        for (_, element, _), column, factor in targets(row):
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
