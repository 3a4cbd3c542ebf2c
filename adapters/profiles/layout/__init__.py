"""Step 1: a file, a folder or a DataFrame, as tables with a row for each time."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from phaseswap_pp import options
from phaseswap_pp.adapters.profiles.layout import day_rows
from phaseswap_pp.adapters.profiles.layout.delimited import read_delimited
from phaseswap_pp.adapters.profiles.layout.heading import Clues
from phaseswap_pp.adapters.profiles.layout.table import Column, Table, quoted, spelled
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.runtime import input_limits, text_files

_DATA = re.compile(r"(?i)|\.(csv|tsv|txt|dat|prn|xls.?|parquet|pq|nem\d*|mdff|zip|gz|\d+)")
_NOT_READ: dict[bytes | tuple[bytes, ...], str] = {
    b"\xd0\xcf\x11\xe0": "an old or a password-protected Excel workbook. Save it as a plain .xlsx",
    b"\x1f\x8b": "compressed. Unpack it first",
    (b"\x80\x04", b"\x80\x05"): "a pickle, which can run any code as it loads. Save it as CSV or Parquet",
}


def read_tables(source: options.Table, clues: Clues, inputs: options.Inputs, warnings: list[str]) -> Iterator[Table]:
    sources = [source]
    if isinstance(source, str | os.PathLike) and (folder := Path(source)).is_dir():
        paths = [
            p for p in sorted(folder.rglob("*")) if not re.search(r"(^|/)(\.|~\$)", p.relative_to(folder).as_posix())
        ]
        own = Path(inputs.meter_map).resolve() if isinstance(inputs.meter_map, str | os.PathLike) else None
        paths = [path for path in paths if not path.is_dir() and path.resolve() != own]
        if not (sources := [path for path in paths if _DATA.fullmatch(path.suffix)]):
            raise InputError(f"The folder {folder} holds no CSV, Excel or Parquet file.")
        if others := [path.name for path in paths if not _DATA.fullmatch(path.suffix)]:
            warnings.append(f"These files of {folder} are not read: {listing(others)}.")
    for each in sources:
        for table in open_tables(each, "The profiles DataFrame", clues, inputs.encoding, warnings):
            yield day_rows.unfolded(table.tidied(warnings), clues.names)


def open_tables(
    source: options.Table, called: str, clues: Clues, encoding: str | None, warnings: list[str]
) -> list[Table]:
    if isinstance(source, pd.DataFrame | pd.Series):
        return [read_frame(pd.DataFrame(source), called)]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} holds no table that we read. Pass a path or a DataFrame.")
    path = Path(source)
    mark = text_files.first_bytes(path, 4)  # Exports are often named for what they are not.
    for start, problem in _NOT_READ.items():
        if mark.startswith(start):
            raise InputError(f"{path} is {problem}.")
    if mark == b"PK\x03\x04":
        from phaseswap_pp.adapters.profiles.layout.workbook import read_workbook

        return read_workbook(path, clues, warnings)
    if mark == b"PAR1":
        return [replace(read_frame(_parquet(path), str(path)), name=path.stem)]
    data = text_files.read_as_utf8(path, encoding)
    return day_rows.read_nem12(data, str(path)) or [read_delimited(data, path, clues)]


def _parquet(path: Path) -> pd.DataFrame:
    from pyarrow import parquet

    try:
        with path.open("rb") as stream:
            file = parquet.ParquetFile(stream)
            about = file.metadata
            if about.num_rows * about.num_columns > input_limits.MAX_SERIES_VALUES:
                input_limits.check_steps(about.num_rows, about.num_columns)
            text_files.check_unpacked(
                path, sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
            )
            as_arrow = {kind: pd.ArrowDtype(kind) for kind in (pa.string(), pa.large_string())}
            return file.read().to_pandas(types_mapper=as_arrow.get)
    except InputError:
        raise
    except Exception as error:  # Arrow and pandas' metadata fail on a damaged file in many ways.
        raise InputError(f"{path} cannot be read as Parquet ({error}). Export it again.") from error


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


def _column(name: str, values: pd.Series) -> Column:
    if values.dtype.kind == "f" or isinstance(values.dtype, pd.SparseDtype):
        return Column.of(name, pa.array(values.to_numpy(dtype=float, na_value=np.nan), from_pandas=True))
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    if values.dtype.kind in "iu":
        return Column(name, codes, pa.array(distinct.tolist(), from_pandas=True))
    cells = Column.of_objects(name, distinct.to_timestamp() if isinstance(distinct, pd.PeriodIndex) else distinct)
    return replace(cells, codes=cells.codes[codes])
