"""Settles the unit of each profile."""

from phaseswap_pp.adapters.profiles.readings import Channel
from phaseswap_pp.adapters.profiles.table import quoted
from phaseswap_pp.adapters.profiles.values import Readings
from phaseswap_pp.adapters.profiles.words import UNITS, Unit, words
from phaseswap_pp.errors import InputError

_ASK = "Pass --profile-unit kw, kwh (per step) or multiplier (of the model's power), or put the unit in the header."


def settle_units(found: dict[Channel, list[Readings]], given: str | None, source: str) -> dict[Channel, str]:
    """The kind of each channel's unit: "kw", "kwh" or "multiplier", which stand for kvar and kvarh too."""
    kinds: dict[Channel, str] = {}
    active: dict[int, set[Unit | None]] = {}
    for channel, entries in found.items():  # A device's active power comes before its reactive.
        said = set()
        for entry in entries:
            unit = entry.unit
            if channel.part == "p":
                active.setdefault(channel.device, set()).add(unit)
                if unit and given and (unit.kind != given or unit.exponent):
                    raise InputError(
                        f"{source}: the unit of {quoted(entry.label)} is {unit.name}, but --profile-unit is {given}. "
                        "Leave the option out, or correct the file."
                    )
            elif unit is None and len(beside := active.get(channel.device, set())) == 1:
                unit = next((each for each in beside if each and not each.exponent), None)
            if not (kind := unit.kind if unit else given):
                raise InputError(f"{source} does not say the unit of {quoted(entry.label)}. {_ASK}")
            said.add(kind)
        if len(said) > 1:
            label = quoted(entries[0].label)
            raise InputError(f"{source} gives {label} as both {' and '.join(sorted(said))}. Keep the rows of one.")
        kinds[channel] = said.pop()
    return kinds


def doubt_caption(caption: str, given: str | None, source: str) -> list[str]:
    """A title's unit settles nothing, since it may be a rating; but it is worth a look if it is not the one given."""
    named = {UNITS[word].unit for word in words(caption) if len(word) > 1 and word in UNITS and UNITS[word].part == "p"}
    spelled = sorted(unit.name for unit in named if unit)
    if not given or not spelled or given in map(str.lower, spelled):
        return []
    return [f"The title of {source} speaks of {spelled[0]}, but --profile-unit is {given}. Check that this is right."]
