"""Copies and saves a net, whatever its controllers hold."""

import copy
import json
from collections.abc import Iterable
from types import FunctionType, ModuleType
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd

from phaseswap_pp.adapters.pandapower.controller_kinds import acts_as, is_a, twin
from phaseswap_pp.adapters.pandapower.net_files import quietly
from phaseswap_pp.runtime.input_limits import MAX_NESTING

if TYPE_CHECKING:
    from pandapower import pandapowerNet

T = TypeVar("T")

_SELF_CONTAINED = ("ConstControl", "DiscreteTapControl", "ContinuousTapControl")  # They call nothing of a user's.
_COLUMNS_OF_OBJECTS = ("object", "coords", "geometry")  # pandas copies a table, but not what its cells refer to.


def _controllers(net: "pandapowerNet") -> dict[int, object]:
    frame = net.get("controller")
    found = frame["object"].items() if isinstance(frame, pd.DataFrame) and "object" in frame else ()
    return {index: controller for index, controller in found if hasattr(controller, "__dict__")}


def copy_of(net: "pandapowerNet") -> "pandapowerNet":
    """A deep copy, in which a controller that holds the net holds the copy. What cannot be copied is shared."""
    copied, controllers = copy.copy(net), _controllers(net).values()
    memo: dict[int, object] = {id(net): copied} | {id(controller): twin(controller) for controller in controllers}

    def deep(part: T) -> T:
        try:
            return copy.deepcopy(part, memo)
        except Exception:  # An object's own hooks raise anything at all, as a database connection's do.
            return part

    with quietly():
        for name, part in net.items():
            copied[name] = deep(part)
            for column in part.columns.intersection(_COLUMNS_OF_OBJECTS) if isinstance(part, pd.DataFrame) else ():
                copied[name][column] = part[column].map(deep)
        for controller in controllers:
            vars(memo[id(controller)]).update({name: deep(value) for name, value in vars(controller).items()})
    return copied


def altered_in_json(net: "pandapowerNet") -> tuple[list[int], list[int]]:
    """The controllers that `to_json` leaves out, and those that it saves in a plainer form."""
    forms = {index: (controller, _to_save(controller)) for index, controller in _controllers(net).items()}
    lost = [index for index, (_, form) in forms.items() if form is None]
    return lost, [index for index, (controller, form) in forms.items() if form is not None and form is not controller]


def to_json(net: "pandapowerNet") -> str:
    """Without the controllers that pandapower could not load again."""
    saved = copy.copy(net)
    if forms := {index: _to_save(controller) for index, controller in _controllers(net).items()}:
        frame = net["controller"].copy()
        frame["object"] = [forms.get(index, present) for index, present in frame["object"].items()]
        saved["controller"] = frame.drop(index=[index for index, form in forms.items() if form is None])
    with quietly():
        import pandapower

        return pandapower.to_json(saved)


def _to_save(controller: object) -> object:
    """The controller; or its pandapower class without the user's additions, where that does the same; or None."""
    kind, excluded = acts_as(controller), getattr(controller, "json_excludes", ())
    attributes = {name: value for name, value in vars(controller).items() if name not in excluded}
    unfit = [
        name
        for name, value in attributes.items()
        if type(value) is not _plain_source(value) and not _survives_json(value)
    ]
    if getattr(kind, "__name__", "") not in _SELF_CONTAINED:
        return controller if not unfit and _survives_json(controller) else None
    if type(controller) is kind and not unfit:
        return controller
    form = twin(controller, kind)
    for name in unfit:
        value = vars(form).pop(name)
        if source := _plain_source(value):
            vars(form)[name] = twin(value, source)
        elif name == "data_source":
            return None
    return form


def _plain_source(value: object) -> type | None:
    """DFData, if the value acts as one. It is known to survive, and may be too large to try."""
    return acts_as(value) if is_a(value, "DFData") else None


def _survives_json(value: object) -> bool:
    if isinstance(value, str | int | float | None):
        return True
    # pandapower saves a function by its name, which for a lambda or a local one is in angle brackets.
    if "<" in getattr(value, "__qualname__", "") or _is_endless(value, {}):
        return False
    with quietly():
        from pandapower.io_utils import PPJSONDecoder, PPJSONEncoder

        try:
            json.loads(json.dumps(value, cls=PPJSONEncoder), cls=PPJSONDecoder)
        except Exception:  # Its reader raises anything at all.
            return False
    return True


def _is_endless(value: object, holders: dict[int, object]) -> bool:
    """Whether it holds a net, or itself. pandapower's writer would recurse in C, which can crash the interpreter."""
    if isinstance(value, str | int | float | type | ModuleType | FunctionType | None):
        return False
    if id(value) in holders or len(holders) > MAX_NESTING or type(value).__name__ == "pandapowerNet":
        return True
    parts: Iterable[object]
    if isinstance(value, pd.DataFrame | pd.Series):
        parts = pd.DataFrame(value).select_dtypes(exclude=["number", "bool"]).to_numpy().flat
    elif isinstance(value, np.ndarray):
        parts = value.flat if value.dtype == object else ()
    elif isinstance(value, dict):
        parts = value.values()
    elif isinstance(value, list | tuple | set | frozenset):
        parts = value
    else:
        excluded = getattr(value, "json_excludes", ())
        parts = [part for name, part in getattr(value, "__dict__", {}).items() if name not in excluded]
    return any(_is_endless(part, holders | {id(value): value}) for part in parts)
