"""Reads the sheets of `pandapower.to_excel`, also after someone has worked on them in Excel."""

import re
from pathlib import Path

import pandas as pd

from phaseswap_pp.adapters.pandapower.safety import vet
from phaseswap_pp.adapters.pandapower.tables import Row, is_blank
from phaseswap_pp.errors import InputError
from phaseswap_pp.runtime import text_files

_WHOLE = re.compile(r"\d{1,15}(\.0)?")
_NARROW = 2  # In a table of an index and one column, the header itself is a lone cell.


def read_sheets(path: Path) -> dict[str, pd.DataFrame]:
    """Vetted tables, with each number and flag that was typed as text made one again."""
    text_files.check_workbook(path)
    try:
        raw = pd.read_excel(
            path, sheet_name=None, header=None, dtype=object, keep_default_na=False, na_values=[""], engine="openpyxl"
        )
    except Exception as error:  # openpyxl raises anything at all on a damaged file.
        raise InputError(f"{path} cannot be read as an Excel workbook: {error}.") from error
    sheets = {name.strip().lower(): _table(cells) for name, cells in raw.items() if cells.notna().any(axis=None)}
    vet([sheet.to_numpy().tolist() for sheet in sheets.values()], str(path))
    for name in ("bus", "parameters"):
        if name not in sheets:
            raise InputError(f"{path} is not a pandapower net: it has no sheet `{name}`. Save one with `to_excel`.")
    dtypes = sheets.get("dtypes", pd.DataFrame()).reindex(columns=["element", "column", "dtype"])
    listed = dtypes.astype(str).itertuples(index=False)
    for name, column, dtype in [*listed, ("parameters", "f_hz", "float"), ("parameters", "sn_mva", "float")]:
        if name in sheets and column not in sheets[name]:
            spelled = {label: column for label in sheets[name] if str(label).lower().replace(" ", "_") == column}
            sheets[name] = sheets[name].rename(columns=spelled)
        if (
            name in sheets
            and list(sheets[name]).count(column) == 1
            and dtype.lower().startswith(("bool", "int", "uint", "float"))
        ):
            cells = sheets[name][column]
            values = [_typed(Row(name, index, {column: cell}), column, dtype) for index, cell in cells.items()]
            sheets[name][column] = pd.Series(values, index=cells.index, dtype=object)
    return {name: sheet.infer_objects() for name, sheet in sheets.items()}


def _table(cells: pd.DataFrame) -> pd.DataFrame:
    """Empty rows and columns go, and so do the lone cells of a title above the header."""
    cells = cells.map(lambda cell: (cell.strip() or None) if isinstance(cell, str) else cell).dropna(how="all")
    filled = cells.notna().sum(axis=1)
    if filled.max() > _NARROW:
        cells = cells.loc[filled.gt(1).idxmax() :]
    cells = cells.dropna(how="all", axis=1)
    if cells.empty:
        return pd.DataFrame()
    header, body = cells.iloc[0], cells.iloc[1:]
    index = header.isna().idxmax()  # The column with no heading, or else the first.
    labels = [int(float(label)) if _WHOLE.fullmatch(str(label)) else label for label in body[index]]
    return pd.DataFrame(body.drop(columns=index).to_numpy(), index=labels, columns=header.drop(index).tolist())


def _typed(row: Row, column: str, dtype: str) -> object:
    """pandas would take the text FALSE for true."""
    value = row.values[column]
    if is_blank(value):
        return float("nan")
    if dtype.lower().startswith("bool"):
        return row.flag(column, True)
    if not isinstance(value, str):
        return value
    return float(value) if value in ("inf", "-inf") else row.number(column)
