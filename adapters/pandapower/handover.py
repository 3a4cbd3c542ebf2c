"""Completes a copy of a net, so that `runpp_3ph` solves it as the study did."""

import contextlib
import re
from collections import defaultdict
from typing import TYPE_CHECKING

import pandas as pd

from phaseswap_pp.adapters.pandapower.demands import TYPED
from phaseswap_pp.adapters.pandapower.tables import TYPICAL, Tables, is_blank
from phaseswap_pp.errors import InputError

if TYPE_CHECKING:
    from pandapower import pandapowerNet


def complete(net: "pandapowerNet", tables: Tables) -> None:
    for (table, column), values in _changes(tables).items():
        frame = net[table]
        present = frame[column] if column in frame else [None] * len(frame)
        cells = [values.get(int(index), cell) for index, cell in zip(frame.index, present, strict=True)]
        frame[column] = pd.Series(cells, frame.index, dtype=object if column in ("vector_group", "type") else None)
    for name, results in net.items():  # Results of the old phases would mislead.
        if name.startswith("res_") and isinstance(results, pd.DataFrame):
            net[name] = results.iloc[:0]


def _changes(tables: Tables) -> dict[tuple[str, str], dict[int, object]]:
    changes: dict[tuple[str, str], dict[int, object]] = defaultdict(dict)
    for row, column in tables.assumed:
        changes[row.table, column][row.index] = row.values[column]
    for table in TYPICAL if tables.assume else ():  # runpp_3ph wants data even where no current flows.
        for row in tables.all(table):
            for column, (_, typical) in TYPICAL[table].items():
                with contextlib.suppress(InputError):  # An idle row may lack what the value is worked out from.
                    if is_blank(row.values.get(column)):
                        changes[table, column][row.index] = typical(row)
    for row in tables.all("trafo"):  # It refuses a clock number, and takes the shift from shift_degree as we do.
        if clocked := re.fullmatch(r"([a-zA-Z]+)\d+", row.text("vector_group")):
            changes["trafo", "vector_group"][row.index] = clocked[1]
    for row in (row for table in TYPED for row in tables.all(table)):  # It drops any other type. Labels are kept.
        if (kind := row.text("type").lower() or "wye") in ("wye", "delta") and kind != str(row.values.get("type")):
            changes[row.table, "type"][row.index] = kind
    return changes
