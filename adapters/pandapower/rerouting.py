"""Makes each ConstControl profile follow its load to another phase or row."""

from collections import defaultdict
from itertools import count
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from phaseswap_pp.adapters.pandapower.controller_kinds import has_profile, targets, twin
from phaseswap_pp.adapters.pandapower.tables import Row

if TYPE_CHECKING:
    from pandapower import pandapowerNet
    from pandapower.control import ConstControl

Cell = tuple[str, int, str]  # Table, index and column.
Routes = dict[Cell, list[tuple[Cell, float]]]  # Where what was written to a cell must now go, and what part of it.


def _with_profiles(net: "pandapowerNet") -> list[Row]:
    """Those out of service too, as they may be switched on again."""
    frame = net.get("controller")
    rows = frame.to_dict("index").items() if isinstance(frame, pd.DataFrame) else ()
    return [row for index, values in rows if has_profile(row := Row("controller", index, values))]


def driven_cells(net: "pandapowerNet") -> set[Cell]:
    return {cell for row in _with_profiles(net) for cell, _, _ in targets(row)}


def reroute_profiles(net: "pandapowerNet", routes: Routes) -> None:
    """A controller whose elements now need different columns becomes one controller for each."""
    if not (rows := _with_profiles(net)):
        return
    added = {}
    spare = count(max(net.controller.index) + 1)
    for row in rows:
        for number, part in enumerate(_parts(row, routes)):
            # What pandapower may reuse between steps was set for the balanced table.
            changes = {"object": part} | ({"recycle": False} if part.element != row.values["object"].element else {})
            if number:
                part.index = next(spare)
                added[part.index] = row.values | changes
            else:
                for column, value in changes.items():
                    net.controller.at[row.index, column] = value
    if added:
        frame = pd.DataFrame.from_dict(added, orient="index").astype(net.controller.dtypes)
        net["controller"] = pd.concat([net.controller, frame])


def _parts(row: Row, routes: Routes) -> list["ConstControl"]:
    controller = row.values["object"]
    if not any(cell in routes for cell, _, _ in targets(row)):
        return []
    groups = defaultdict(list)
    for cell, profile, factor in targets(row):
        for (table, index, column), share in routes.get(cell, [(cell, 1.0)]):
            groups[table, column].append((index, profile, factor * share))
    parts = []
    for (table, column), found in groups.items():
        part = twin(controller)
        part.element, part.variable, part.values = table, column, None
        indices, profiles, factors = (list(values) for values in zip(*found, strict=True))
        if len(found) == 1 and not pd.api.types.is_list_like(controller.element_index):
            part.element_index, part.profile_name, part.scale_factor = found[0]
        else:
            part.element_index, part.profile_name, part.write_flag = indices, profiles, "loc"
            part.scale_factor = np.array(factors) if len(set(factors)) > 1 else factors[0]
        part.matching_params = {"element": table, "variable": column, "element_index": part.element_index}
        parts.append(part)
    return parts
