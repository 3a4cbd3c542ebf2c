"""Reads `plan.json`."""

import json
import os
from dataclasses import fields
from functools import cache
from pathlib import Path

from pydantic import ConfigDict, TypeAdapter, ValidationError

from phaseswap_pp.errors import InputError
from phaseswap_pp.network.model import PHASES
from phaseswap_pp.network.swap_points import KINDS
from phaseswap_pp.results.plan import FORMAT, VERSION, Plan
from phaseswap_pp.runtime import input_limits, text_files

_FIELDS = {"from": "from_"}  # A key that Python reserves.
_HUGE = 1e100


@cache
def _reader() -> TypeAdapter[tuple[Plan]]:
    """In a tuple, since a plain dataclass takes no settings of its own."""
    return TypeAdapter(tuple[Plan], config=ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True))


def read_plan(path: str | os.PathLike[str]) -> Plan:
    path = Path(path)
    text = text_files.read_text(path, input_limits.MAX_PLAN_BYTES)
    try:
        stored = json.loads(
            text, object_pairs_hook=_object, parse_int=_whole, parse_float=_finite, parse_constant=_finite
        )
    except RecursionError:
        raise InputError(f"{path} is nested more than {input_limits.MAX_NESTING} deep, which is the limit.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise InputError(f"{path} is not a plan. Give the plan.json that `phaseswap optimize --out` writes.")
    if type(stored.get("version")) is not int:
        raise InputError(f"{path} is damaged: its version is no whole number. Restore it, or make the plan again.")
    if stored["version"] != VERSION:
        raise InputError(
            f"{path} has format version {stored.get('version')!r}, and this release reads version {VERSION}. "
            "Upgrade phaseswap-pp, or make the plan again."
        )
    keys = {field.name.lstrip("_"): field.name for field in fields(Plan) if field.compare}
    known = {keys[key]: value for key, value in stored.items() if key in keys}
    try:
        # A file name that is not valid text leaves halves of characters, which pydantic refuses.
        (plan,) = _reader().validate_json(json.dumps([known], ensure_ascii=False).encode(errors="replace"), strict=True)
    except RecursionError:
        raise InputError(f"{path} is nested more than {input_limits.MAX_NESTING} deep, which is the limit.") from None
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(str(part).strip("_") for part in first["loc"][1:]) or "its text"
        raise InputError(f"{path} is damaged at {place}: {first['msg']}. Restore it, or make the plan again.") from None
    if fault := _fault(plan):
        raise InputError(f"{path} is damaged: {fault}. Restore it, or make the plan again.")
    return plan


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found = {_FIELDS.get(key, key): value for key, value in pairs}
    if len(found) < len(pairs):
        raise ValueError("a key is given twice")
    return found


def _finite(word: str) -> float:
    if not abs(number := float(word)) < _HUGE:
        raise ValueError(f"{word[:30]} is no usable number")
    return number


def _whole(word: str) -> int:
    _finite(word)
    return int(word)


def _fault(plan: Plan) -> str:
    if plan.limits is not None and plan.limits.met and plan.limits.unmet:
        return "its limits are given as met, and as unmet"
    if len({each.element.casefold() for each in plan.corrections}) < len(plan.corrections):
        return "a record is corrected twice"
    seen = set()
    for move in plan._moves:
        if move.kind not in KINDS:
            return f"{move.element} has the unknown kind {move.kind!r}"
        is_phases = all(len(set(label) & set(PHASES)) == len(label) == len(move.to) for label in (move.from_, move.to))
        if not is_phases or move.from_ == move.to:
            return f"{move.element} goes from {move.from_!r} to {move.to!r}, which is no move between phases"
        if move.element.casefold() in seen:
            return f"{move.element} is moved twice"
        seen.add(move.element.casefold())
    return ""
