"""The step and the start that the index of a ConstControl's data gives."""

import numpy as np
import pandas as pd

from phaseswap_pp.adapters.profiles.dates import is_moment
from phaseswap_pp.adapters.profiles.layout import read_frame
from phaseswap_pp.adapters.profiles.layout.table import quoted
from phaseswap_pp.adapters.profiles.meaning.times import UNIX_TIMES, read_moments
from phaseswap_pp.errors import InputError
from phaseswap_pp.options import Inputs


def index_times(index: pd.Index) -> tuple[float | None, str]:
    """The step in hours, if the index has one; and the first time, if its date is known."""
    times = _times(index)
    if times is None:
        return None, ""
    gaps = np.unique(np.diff(times.as_unit("ns").asi8))
    if times.hasnans or len(gaps) > 1 or (gaps <= 0).any():
        raise InputError("The ConstControl profiles have uneven times. Resample them, or pass them as --profiles.")
    start = times[0].isoformat() if isinstance(times, pd.DatetimeIndex) else ""
    return float(gaps[0] / 3.6e12) if len(gaps) else None, start


def _times(index: pd.Index) -> pd.Index | None:
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if pd.api.types.is_numeric_dtype(index):
        return _counted(index)
    return _written(index) if any(is_moment(str(label)) for label in index[:100]) else None


def _counted(index: pd.Index) -> pd.Index | None:
    """Unix times. `to_json` turns times and durations into milliseconds, and nothing turns them back."""
    if index.is_unique and len(index) > 1 and not (index % 60_000).any() and np.abs(index).max() < UNIX_TIMES[0] * 1000:
        return pd.to_timedelta(index, unit="ms")
    for unit, per_second in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if index.min() > UNIX_TIMES[0] * per_second and index.max() < UNIX_TIMES[1] * per_second:
            return pd.to_datetime(index, unit=unit)
    return None


def _written(index: pd.Index) -> pd.Index | None:
    try:
        table = read_frame(pd.DataFrame({"time": index.map(str)}), "The index")
        moments = read_moments(table, table.columns[-1], None, Inputs(), [])
    except InputError as error:
        raise InputError(
            f"The ConstControl profiles have times, from {quoted(str(index[0]))} on, that cannot be read with "
            "certainty. Give them a DatetimeIndex."
        ) from error
    if not moments.dated:
        return pd.to_timedelta(moments.ticks - moments.ticks[0], unit="s")
    return pd.to_datetime(moments.ticks, unit="s", utc=moments.offsets is not None)
