"""The one exception that we raise, and help in wording it."""

import difflib
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from phaseswap_pp.results.plan import Plan


class InputError(ValueError):
    """A model, file or option that we refuse. The message names the cause and the remedy.

    Attributes:
        plan: The finished plan, if only the writing of its results failed. Otherwise None.
    """

    plan: "Plan | None" = None


def listing(names: Sequence[str], most: int = 3) -> str:
    """The first few names, and a count of the rest."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known names nearest to a mistyped one, or nothing."""
    spelled = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), spelled, n=3, cutoff=0.4)
    return f" The nearest names are {', '.join(spelled[key] for key in nearest)}." if nearest else ""
