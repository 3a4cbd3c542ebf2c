"""Headers that may name a unit that is not read, and so must not take that of --profile-unit."""

import re

from phaseswap_pp.adapters.profiles import words
from phaseswap_pp.adapters.profiles.names import Owner
from phaseswap_pp.adapters.profiles.table import quoted
from phaseswap_pp.adapters.profiles.words import Tag
from phaseswap_pp.errors import InputError

_AMPERES = re.compile(r"(?<![^\W_])A(?![^\W_])|[(\[{]\s*a\s*[)\]}]")
_BRACKETED = re.compile(r"[(\[{]\s*([^\W\d_]+)\s*[)\]}]")


def check_amperes(headers: dict[str, Tag], source: str) -> None:
    """A lone A is a phase only beside a unit, the word "phase", or another header's B or C."""
    if any(tag.phases in ("B", "C") and tag.phases.lower() in words.words(text) for text, tag in headers.items()):
        return
    for text, tag in headers.items():
        worded = re.search(r"(?i)(?<![a-z])ph(ase)?[ _]?a(?![a-z])", text)
        if tag.phases == "A" and not tag.unit and len(_AMPERES.findall(text)) > bool(worded):
            raise InputError(
                f"{source}: the A of {quoted(text)} may be amperes, which are not read. If it is the phase, write L1 "
                "or put the unit in the header."
            )


def check_long_units(headers: list[str], ids: dict[str, tuple[Owner, Tag]], source: str) -> None:
    """For a long form with no column of units."""
    tags = {text: words.tag_of(text, strict=False) or Tag() for text in headers}
    if all(tag.unit for tag in tags.values()) or all(tag.unit for _, tag in ids.values()):
        return
    check_amperes(tags | {label: tag for label, (_, tag) in ids.items()}, source)
    for text, tag in tags.items():
        for word in () if tag.unit else _BRACKETED.findall(text):
            if not all(map(words.is_known, words.words(word))):
                raise InputError(
                    f"{source}: {quoted(word)} in the header {quoted(text)} is no unit that is read. Head the column "
                    '"kW", "kWh" or "multiplier".'
                )
