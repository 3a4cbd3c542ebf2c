"""Tells the controllers whose work we know from the others."""

from typing import TypeVar

import pandas as pd

from phaseswap_pp.adapters.pandapower.tables import Row
from phaseswap_pp.errors import InputError

T = TypeVar("T")

_HOOKS = {  # What pandapower calls in a run, and Python as an attribute is read or set.
    "time_step", "initialize_control", "is_converged", "control_step", "repair_control", "restore_init_state",
    "finalize_control", "finalize_step", "level_reset", "get_time_step_value", "__getattribute__", "__setattr__",
    "nothing_to_do", "_update_trafobus", "_set_tap_parameters", "_set_tap_side_coeff",
}  # fmt: skip


def is_pandapowers(kind: type) -> bool:
    return kind.__module__.partition(".")[0] == "pandapower"


def acts_as(thing: object) -> type | None:
    """The class of pandapower's own that a controller or data source is, or extends without changing what it does."""
    own = getattr(thing, "__dict__", {}).keys() & _HOOKS
    for kind in type(thing).__mro__:
        if is_pandapowers(kind):
            return None if own else kind
        own |= vars(kind).keys() & _HOOKS
        own |= {name for name, member in vars(kind).items() if isinstance(member, property)}
    return None


def is_a(thing: object, name: str) -> bool:
    return getattr(acts_as(thing), "__name__", "") == name


def is_const_control(row: Row) -> bool:
    return is_a(row.values.get("object"), "ConstControl")


def is_tap_control(row: Row) -> bool:
    return any(is_a(row.values.get("object"), name) for name in ("DiscreteTapControl", "ContinuousTapControl"))


def has_profile(row: Row) -> bool:
    return is_const_control(row) and getattr(row.values["object"], "data_source", None) is not None


def listed(value: object) -> list:
    return list(value) if pd.api.types.is_list_like(value) else [value]  # type: ignore[call-overload]


def targets(row: Row) -> list[tuple[tuple[str, int, str], object, float]]:
    """Each cell that a ConstControl writes, with its profile and its factor. One of either may serve many cells."""
    controller = row.values["object"]
    parts = [listed(part) for part in (controller.element_index, controller.profile_name, controller.scale_factor)]
    if any(len(part) not in (1, len(parts[0])) for part in parts):
        raise InputError(f"{row} has {len(parts[0])} elements, but not as many profiles or factors. Give each its own.")
    parts[0] = [(controller.element, index, controller.variable) for index in parts[0]]
    return list(zip(*(part * len(parts[0]) if len(part) == 1 else part for part in parts), strict=True))


def twin(controller: T, kind: type | None = None) -> T:
    """A shallow copy. pandapower's own hook copies deeply, and never ends on a controller that holds its net."""
    copied: T = object.__new__(kind or type(controller))
    vars(copied).update(vars(controller))
    return copied
