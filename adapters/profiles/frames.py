"""DataFrames, and Parquet files by way of them."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from phaseswap_pp.adapters.profiles.table import Column, Table, quoted, spelled
from phaseswap_pp.errors import InputError
from phaseswap_pp.runtime import input_limits


def read_parquet(path: Path) -> Table:
    from pyarrow import parquet

    try:
        with path.open("rb") as stream:
            file = parquet.ParquetFile(stream)
            about = file.metadata
            if about.num_rows * about.num_columns > input_limits.MAX_SERIES_VALUES:
                input_limits.check_steps(about.num_rows, about.num_columns)
            unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
            if unpacked > input_limits.MAX_FILE_BYTES:
                raise InputError(
                    f"{path} unpacks to {unpacked >> 20:,} MB; the limit is {input_limits.MAX_FILE_BYTES >> 20:,} MB."
                )
            as_arrow = {kind: pd.ArrowDtype(kind) for kind in (pa.string(), pa.large_string())}
            frame = file.read().to_pandas(types_mapper=as_arrow.get)
    except InputError:
        raise
    except Exception as error:  # Arrow and pandas' metadata fail on a damaged file in many ways.
        raise InputError(f"{path} cannot be read as Parquet ({error}). Export it again.") from error
    return read_frame(frame, str(path))


def read_frame(frame: pd.DataFrame, source: str) -> Table:
    """The index comes first, as columns. Rows are numbered by position, from 0."""
    if frame.empty:
        raise InputError(f"{source} is empty.")
    levels = [(name, frame.index.get_level_values(level)) for level, name in enumerate(frame.index.names)]
    columns = []
    for label, values in (*levels, *frame.items()):
        name = " ".join(map(spelled, label)).strip() if isinstance(label, tuple) else spelled(label)
        try:
            columns.append(_column(name, values))
        except (TypeError, ValueError, OverflowError, NotImplementedError) as error:
            raise InputError(f"{source}: column {quoted(name)} holds neither numbers, times nor text.") from error
    return Table(source, columns, np.arange(len(frame)))


def _column(name: str, values: Any) -> Column:
    if values.dtype.kind in "iu" and not isinstance(values.dtype, pd.SparseDtype):
        return Column(name, pa.array(values))
    if values.dtype.kind in "iuf":
        return Column(name, pa.array(values.to_numpy(dtype=float, na_value=np.nan), from_pandas=True))
    if pd.api.types.infer_dtype(values) == "string":
        return Column.of_text(name, pa.array(values, from_pandas=True))
    codes, distinct = pd.factorize(values)
    if isinstance(distinct, pd.PeriodIndex):
        distinct = distinct.to_timestamp()
    if isinstance(distinct, pd.DatetimeIndex):
        distinct = distinct.astype(str)
    return Column.of_objects(name, [*distinct.tolist(), None]).take(np.where(codes < 0, len(distinct), codes))
