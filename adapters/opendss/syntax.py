"""Splits an OpenDSS command as its parser does."""

import re
from collections.abc import Iterator, Sequence

_QUOTED = r""""[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?"""
_WORD = rf"{_QUOTED}|(?:[^\s,=!/]|/(?!/))+"
_PARAMETER = re.compile(rf"[\s,]*(?:({_WORD})\s*=\s*)?({_WORD})?", re.ASCII)
_CLOSING = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}

Parameter = tuple[str, str, int, int]


def parameters(line: str) -> Iterator[Parameter]:
    """Each name (or ""), its value, and where the pair starts and ends, up to any comment."""
    at = 0
    while (match := _PARAMETER.match(line, at)) and (match[1] or match[2]):
        yield unquoted(match[1] or "").lower(), unquoted(match[2] or ""), match.start(), match.end()
        at = match.end()


def written_value(parameter: str) -> str:
    """With its quotes or brackets."""
    return match[2] if (match := _PARAMETER.match(parameter)) else ""


def unquoted(word: str) -> str:
    return word[1:].removesuffix(_CLOSING[word[0]]) if word[:1] in _CLOSING else word


def expanded(word: str, names: Sequence[str]) -> str:
    """OpenDSS takes any prefix of a command or option for the first name that starts with it."""
    return word if word in names or not word else next((name for name in names if name.startswith(word)), word)
