"""What the labels in a row say of its values, and the unit of each channel. Neither is ever guessed."""

import re

from phaseswap_pp.adapters.profiles import words
from phaseswap_pp.adapters.profiles.layout.table import Column, Table, quoted
from phaseswap_pp.adapters.profiles.meaning.intervals import Channel
from phaseswap_pp.adapters.profiles.meaning.request import Request
from phaseswap_pp.adapters.profiles.meaning.roles import Roles
from phaseswap_pp.adapters.profiles.words import EXPORT, IMPORT, UNITS, Tag, tag_of
from phaseswap_pp.errors import InputError, listing

_AMPERES = re.compile(r"(?<![^\W_])A(?![^\W_+-])(?![+-])|[(\[{]\s*a\s*[)\]}]")
_BRACKETED = re.compile(r"[(\[{]\s*([^\W\d_]+)\s*[)\]}]")
_SCALED = re.compile(r"(?i)(?:(?<![\w.,:])|(?<=\bx))(?:1[., ]?00+|0[.,]0*1|10\^\d|1e\d)(?![\d.,:])|thousand")
_UNKNOWN = {
    "phase": "is not known. Give A, B or C, or remove the row.",
    "unit": "is not known. Give kW, kWh, kvar, kvarh or multiplier, or remove the row.",
    "direction": "is no direction that we know. Say which rows are export with --export-label WORD.",
    "label": "is not known. Pass --profile-column direction=NAME with --export-label WORD, or ignore=NAME.",
}


def tags(table: Table, column: Column, role: str, request: Request) -> list[Tag]:
    """Of each distinct cell."""
    cells = column.texts.to_pylist()
    found = [_tag(cell, role, request) for cell in cells]
    unknown = [cell for cell, tag in zip(cells, found, strict=True) if tag is None]
    # Once the user has said which rows are export, the others are import. A file may have only those.
    marked = role == "direction" and request.inputs.export_label and "" not in unknown
    if unknown and not (marked and (len(cells) == 1 or any(map(request.is_export, cells)))):
        raise table.fault(column.first([tag is None for tag in found]), column, _UNKNOWN[role])
    if len(unknown) > 1:
        request.warnings.append(f"The rows marked {listing(unknown, 9)} are all read as import, and added up.")
    return [tag or _loosely(cell, IMPORT) for cell, tag in zip(cells, found, strict=True)]


def _tag(cell: str, role: str, request: Request) -> Tag | None:
    if role == "phase":
        return words.phase_of(cell)
    if request.is_export(cell):
        return _loosely(cell, EXPORT)
    loose = tag_of(cell, strict=False) or Tag()
    if role == "register":
        return Tag(way=loose.way, register=cell.casefold())
    if (cell.casefold() == "a" and role != "direction") or loose.part == "other":
        return Tag(part="other")
    return tag_of(cell) if role != "direction" or loose.way or "net" in words.words(cell) else None


def _loosely(cell: str, way: int) -> Tag:
    tag = tag_of(cell, strict=False) if len(cell) > 1 else None  # A lone letter here is no unit or phase.
    return (tag or Tag())._replace(phases="", way=way, register=cell.casefold())


def described(tag: Tag) -> str:
    said = [{IMPORT: "import", EXPORT: "export"}.get(tag.way), tag.phases and f"phase {tag.phases}", tag.register]
    return ", ".join(filter(None, ["reactive" if tag.part == "q" else "value", *said, "total" * tag.cumulative]))


def settle_units(table: Table, roles: Roles, channels: list[Channel], request: Request) -> None:
    """Gives each channel its unit: its own, that of its meter's active power, or that of --profile-unit."""
    given, source = request.inputs.profile_unit, table.source
    for column in roles.values if roles.ids else ():
        if _SCALED.search(column.name):
            raise InputError(f"{source}: the header {quoted(column.name)} may scale its unit. Give plain kW or kWh.")
    if unsaid := [channel for channel in channels if not channel.tag.unit]:
        _check_headers(source, roles, unsaid, {channel.tag.phases for channel in channels})
    active = {channel.meter: channel.tag.unit for channel in channels if channel.tag.part != "q"}
    for channel in channels:
        unit, label = channel.tag.unit, quoted(channel.label)
        if unit and given and channel.tag.part != "q" and (unit.kind != given or unit.exponent):
            remedy = "Leave the option out, or correct the file."
            raise InputError(f"{source}: the unit of {label} is {unit.name}, but --profile-unit is {given}. {remedy}")
        if not unit and (beside := active.get(channel.meter)) and channel.tag.part == "q" and not beside.exponent:
            unit = beside
        if not unit and not given:
            raise InputError(
                f"{source} does not say the unit of {label}. Pass --profile-unit kw, kwh (per step) or multiplier (of "
                "the model's power), or put the unit in the header."
            )
        channel.tag = channel.tag._replace(unit=unit or UNITS[given or ""].unit)
    # A title's unit settles nothing, since it may be a rating.
    titled = {
        t.unit.name for w in words.words(table.caption) if w[1:] and (t := UNITS.get(w)) and t.unit and t.part == "p"
    }
    if given and titled and given not in map(str.lower, titled):
        request.warnings.append(
            f"The title of {source} speaks of {min(titled)}, but --profile-unit is {given}. Check it."
        )


def _check_headers(source: str, roles: Roles, unsaid: list[Channel], phases: set[str]) -> None:
    """A header that may name a unit that is not read must not take that of --profile-unit."""
    for channel in unsaid if not phases & {"B", "C"} or roles.labels else ():
        worded = re.search(r"(?i)(?<![a-z])ph(ase)?[ _]?a(?![a-z])", channel.label)
        if channel.tag.phases == "A" and len(_AMPERES.findall(channel.label)) > bool(worded):
            raise InputError(
                f"{source}: the A of {quoted(channel.label)} may be amperes, which are not read. If it is the phase, "
                "write L1 or put the unit in the header."
            )
    for column, tag in roles.values.items() if roles.ids else ():
        if not tag.unit and (unknown := [word for word in _BRACKETED.findall(column.name) if tag_of(word) is None]):
            raise InputError(
                f"{source}: {quoted(unknown[0])} in the header {quoted(column.name)} is no unit that is read. Head "
                'the column "kW", "kWh" or "multiplier".'
            )
