"""Opens and saves pandapower's files."""

import contextlib
import importlib
import json
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from phaseswap_pp.adapters.pandapower.safety import vet_text
from phaseswap_pp.adapters.pandapower.workbook import read_sheets
from phaseswap_pp.errors import InputError
from phaseswap_pp.runtime import text_files
from phaseswap_pp.runtime.quiet import no_warnings

if TYPE_CHECKING:
    from pandapower import pandapowerNet

_IGNORE_ALL = ("ignore", None, Warning, None, 0)
_SILENCER = "pandapower.protection.utility_functions"  # A relay needs it, and importing it turns all warnings off.


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """pandapower's notices speak of its own internals. What matters to a study is said in our warnings."""
    with no_warnings():
        importlib.import_module("pandapower")  # Its loggers must exist to be silenced.
    at_risk = _SILENCER not in sys.modules and _IGNORE_ALL not in warnings.filters
    try:
        with no_warnings("pandapower"):
            yield
    finally:
        if at_risk and _SILENCER in sys.modules and _IGNORE_ALL in warnings.filters:
            warnings.filters.remove(_IGNORE_ALL)  # type: ignore[attr-defined]


def european_lv() -> "pandapowerNet":
    with quietly():
        from pandapower.networks import ieee_european_lv_asymmetric

        return ieee_european_lv_asymmetric("on_peak_566")


def from_own_json(text: str) -> "pandapowerNet":
    """For text that `to_json` has just made. A net may carry objects that it writes but cannot read: they stay out."""
    saved = json.loads(text)
    saved["_object"] = {
        name: part
        for name, part in saved["_object"].items()
        if not isinstance(part, dict) or part.get("_class", "DataFrame") == "DataFrame"
    }
    with quietly():
        import pandapower

        return pandapower.from_json_string(json.dumps(saved), ignore_unknown_objects=True)


def open_net(path: Path) -> tuple["pandapowerNet", str]:
    """The net, and the version of pandapower that saved it."""
    content = read_sheets(path) if path.suffix.lower() == ".xlsx" else _vetted_json(path)
    with quietly():
        import pandapower
        from pandapower.io_utils import from_dict_of_dfs

        try:
            net = pandapower.from_json_string(content) if isinstance(content, str) else from_dict_of_dfs(content)
            saved_by = str(net.get("version"))
            _unpack_geodata(net)
            pandapower.convert_format(net)
        except Exception as error:  # Its reader raises anything at all on a damaged file.
            raise InputError(f"pandapower cannot read {path}: {error}. Save the net again with `to_json`.") from error
    return net, saved_by


def _vetted_json(path: Path) -> str:
    text = text_files.read_text(path)
    try:
        parsed = vet_text(text, str(path))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(parsed, dict) or not (parsed.get("_class") == "pandapowerNet" or "bus" in parsed):
        raise InputError(f"{path} is not a pandapower net. Save one with `pandapower.to_json`.")
    return text


def _unpack_geodata(net: "pandapowerNet") -> None:
    """Without geopandas, the GeoDataFrames of pandapower 2 arrive as text, on which its conversion fails."""
    for table, columns in (("bus_geodata", ["x", "y", "coords"]), ("line_geodata", ["coords"])):
        if isinstance(net.get(table), str):
            rows = {int(feature["id"]): feature["properties"] for feature in json.loads(net[table])["features"]}
            net[table] = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=columns)
