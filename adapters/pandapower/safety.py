"""Vets a saved net before pandapower reads it, because its reader imports whatever module the file names."""

import contextlib
import json

from phaseswap_pp.errors import InputError
from phaseswap_pp.runtime import input_limits

_NUMPY = {"array", "bool", "bool_", "intc", "longlong", "str_", "float16", "float32", "float64"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_TABLES = {"DataFrame", "Series", "GeoDataFrame"}
_INDEXES = {"Index", "RangeIndex", "Int64Index", "Float64Index"}
_DATA_TYPES = {
    "builtins": {"tuple", "set", "frozenset", "complex"},
    "numpy": _NUMPY,
    "pandas": {"DataFrame", "Series"} | _INDEXES,
    "pandas.core.frame": {"DataFrame"},
    "pandas.core.series": {"Series"},
    "pandas.core.indexes.base": _INDEXES,
    "pandas.core.indexes.range": _INDEXES,
    "pandas.core.indexes.numeric": _INDEXES,
    "geopandas.geodataframe": {"GeoDataFrame"},
    "shapely": {"Point", "LineString", "Polygon"},
    "networkx": {"MultiGraph"},
    "pandapower.auxiliary": {"pandapowerNet"},
    "pandapower.control.basic_controller": {"Controller", "BasicCtrl"},
    "pandapower.control.controller.const_control": {"ConstControl"},
    "pandapower.control.controller.characteristic_control": {"CharacteristicControl"},
    "pandapower.control.controller.shunt_control": {"DiscreteShuntController"},
    "pandapower.control.controller.station_control": {"BinarySearchControl", "DroopControl", "VDroopControl_local"},
    "pandapower.control.controller.dmr_control": {"DmrControl"},
    "pandapower.control.controller.pq_control": {"PQController"},
    "pandapower.control.controller.DERController.der_control": {"DERController"},
    "pandapower.protection.protection_devices.fuse": {"Fuse"},
    "pandapower.protection.protection_devices.ocrelay": {"OCRelay"},
    "pandapower.control.controller.trafo.ContinuousTapControl": {"ContinuousTapControl"},
    "pandapower.control.controller.trafo.DiscreteTapControl": {"DiscreteTapControl"},
    "pandapower.control.controller.trafo.TapDependentImpedance": {"TapDependentImpedance"},
    "pandapower.control.controller.trafo.VmSetTapControl": {"VmSetTapControl"},
    "pandapower.control.util.characteristic": {"Characteristic", "SplineCharacteristic", "LogSplineCharacteristic"},
    "pandapower.timeseries.data_sources.frame_data": {"DFData"},
    "pandapower.timeseries.output_writer": {"OutputWriter"},
}
# Another key of a table would be passed to `pandas.read_json` as an argument.
_TABLE_KEYS = {
    "_module", "_class", "_object", "orient", "dtype", "typ", "crs", "columns", "is_multiindex", "is_multicolumn",
    "index_name", "index_names", "column_name", "column_names",
}  # fmt: skip


def vet_text(text: str, origin: str, depth: int = 0) -> object:
    """Parse JSON, or raise JSONDecodeError.

    Each object is vetted as it closes, which is when pandapower would act on it: also one that a repeated key
    replaces, or that comes before a fault in the text.
    """

    def vetted(pairs: list[tuple[str, object]]) -> dict[str, object]:
        for _, inner in pairs:
            vet(inner, origin, depth + 1)
        value = dict(pairs)
        if "_module" in value or "_class" in value:
            _vet_object(value, origin)
        return value

    try:
        parsed = json.loads(text, object_pairs_hook=vetted)
    except RecursionError:
        raise _too_deep(origin) from None
    vet(parsed, origin, depth + 1)
    level = [parsed]
    for _ in range(depth, input_limits.MAX_NESTING):
        inner = (each.values() if isinstance(each, dict) else each for each in level if isinstance(each, dict | list))
        if not (level := [value for values in inner for value in values if isinstance(value, dict | list)]):
            return parsed
    raise _too_deep(origin)


def vet(value: object, origin: str, depth: int = 0) -> None:
    """Look for JSON in a string, or in the strings of nested lists."""
    if depth > input_limits.MAX_NESTING:
        raise _too_deep(origin)
    if isinstance(value, list):
        for inner in value:
            if isinstance(inner, str | list):
                vet(inner, origin, depth + 1)
    elif isinstance(value, str) and value.lstrip().startswith(("{", "[", '"')):
        with contextlib.suppress(json.JSONDecodeError):
            vet_text(value, origin, depth)


def _too_deep(origin: str) -> InputError:
    return InputError(f"{origin} is nested more than {input_limits.MAX_NESTING} deep, which is the limit.")


def _is_inline(content: object) -> bool:
    """pandas reads more than strict JSON, such as paths, and what it alone can read has not been vetted."""
    try:
        return isinstance(content, str) and isinstance(json.loads(content), dict | list)
    except ValueError:
        return False


def _vet_object(value: dict[str, object], origin: str) -> None:
    module, name, content = str(value.get("_module")), str(value.get("_class")), value.get("_object")
    if name not in _DATA_TYPES.get(module, ()):
        raise InputError(
            f"{origin} names {module}.{name}, which is not a data type of pandapower nets, so it is not loaded. "
            "Remove that object; or, if you trust the file, load it yourself and pass the net in Python."
        )
    if name in _TABLES and not (_is_inline(content) and set(value) <= _TABLE_KEYS):
        raise InputError(f"{origin} has a table that is damaged or points outside the file. Save the net again.")
