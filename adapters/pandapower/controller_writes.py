"""Finds the loads that a controller of unknown behaviour may write to.

It is never run, as it could act on anything. Its attributes and the names in its code are read instead.
"""

import contextlib
import re
import sys
from collections.abc import Mapping
from numbers import Integral
from types import CodeType, FunctionType, ModuleType

from phaseswap_pp.adapters.pandapower.controller_kinds import is_const_control, is_pandapowers, is_tap_control, listed
from phaseswap_pp.adapters.pandapower.demands import ASYMMETRIC, TYPED
from phaseswap_pp.adapters.pandapower.tables import Row, Tables

_PHASE_POWER = re.compile(r"[pq]_[abc]_(mw|mvar)")
_NAMES_ROWS = re.compile(r"(^|_)(idx|index|indices|ids?|[lg]id|rows?|loads?|sgens?|elements?)$", re.IGNORECASE)


def written_by_others(tables: Tables) -> dict[str, Row]:
    """Each load and sgen that a controller of unknown behaviour may write to, with that controller."""
    written: dict[str, Row] = {}
    for row in tables.in_service("controller"):
        controller = row.values.get("object")
        if is_const_control(row) or is_tap_control(row):
            continue
        # pandapower loads a controller whose class it cannot find as a dict.
        attributes = controller if isinstance(controller, dict) else getattr(controller, "__dict__", {})
        classes = [kind for kind in type(controller).__mro__[:-1] if not is_pandapowers(kind)]
        words = _words([attributes, *(member for kind in classes for member in vars(kind).values())])
        if words.isdisjoint(ASYMMETRIC) and any(map(_PHASE_POWER.fullmatch, words)):
            words.update(ASYMMETRIC)
        for table in sorted(words.intersection(TYPED)):
            present = {each.index for each in tables.all(table)}
            for index in sorted(_rows_named(attributes, table) & present or present):
                written.setdefault(f"{table}.{index}", row)
    return written


def _rows_named(attributes: Mapping[str, object], table: str) -> set[int]:
    """Empty where the controller does not say which rows of the table it means."""
    element = attributes.get("element")
    if isinstance(element, str) and element != table:
        return set()
    held = (value for name, value in attributes.items() if name != "index" and _NAMES_ROWS.search(name))
    values = (each for value in held for each in listed(value))
    return {int(each) for each in values if isinstance(each, Integral) and not isinstance(each, bool)}


def _words(things: list[object]) -> set[str]:
    """The text that the things hold, and the names and text in the user's code that they lead to."""
    words, seen = set(), {}
    while things:
        if isinstance(thing := things.pop(), str):
            words.add(thing)
        elif id(thing) not in seen:
            seen[id(thing)] = thing
            things += _parts(thing)
    return words


def _parts(thing: object) -> list[object]:
    if isinstance(thing, CodeType):
        return [*thing.co_names, *thing.co_consts]
    if isinstance(thing, FunctionType):
        return _used_by(thing)
    if isinstance(thing, dict):
        return [] if is_pandapowers(type(thing)) else list(thing.values())  # A net holds every table.
    if isinstance(thing, list | tuple | set | frozenset):
        return list(thing)
    if isinstance(thing, type):
        return [*vars(thing).values(), *thing.__bases__] if _is_users(thing) else []
    if _is_users(type(thing)):
        return [type(thing), getattr(thing, "__dict__", None)]
    # Bound and static methods, partials and properties.
    return [inner for name in ("__func__", "func", "fget") if callable(inner := getattr(thing, name, None))]


def _used_by(function: FunctionType) -> list[object]:
    names = function.__code__.co_names
    found = [function.__globals__.get(name) for name in names]
    found += [vars(module).get(name) for module in found if isinstance(module, ModuleType) for name in names]
    used = [each for each in found if not callable(each) or _is_users(each) or _package(each) == _package(function)]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # It is not assigned yet.
            used.append(cell.cell_contents)
    return [function.__code__, function.__defaults__, *used]


def _package(thing: object) -> str:
    return str(getattr(thing, "__module__", "")).partition(".")[0]


def _is_users(code: object) -> bool:
    """Whether a class or function is neither Python's own nor an installed library's."""
    path = getattr(sys.modules.get(package := _package(code)), "__file__", None) or ""
    return package not in sys.stdlib_module_names and package != "pandapower" and "-packages" not in path
