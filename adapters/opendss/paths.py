"""Finds the files that a script names, as Windows would."""

import contextlib
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from unicodedata import normalize

from phaseswap_pp.errors import InputError


def find(reference: str, folders: Sequence[Path]) -> Path | None:
    """Try each folder in turn, with backslashes as separators and in any letter case."""
    written = PureWindowsPath(reference)
    for folder in folders:
        with contextlib.suppress(OSError, ValueError):
            if (folder / reference).exists():
                return folder / reference
            start = Path(folder.anchor) if written.anchor else folder
            if found := _walk(start, written.parts[1:] if written.anchor else written.parts):
                return found
    return None


def find_moved(reference: str, folders: Sequence[Path]) -> Path | None:
    """For a full path on its author's machine: the file with the longest end of that path."""
    written = PureWindowsPath(reference)
    ends = ["/".join(written.parts[start:]) for start in range(1, len(written.parts))] if written.anchor else []
    return next((found for end in ends if (found := find(end, folders)) and found.is_file()), None)


def _walk(path: Path, parts: Sequence[str]) -> Path | None:
    for part in parts:
        if (path / part).exists():
            path /= part
            continue
        matches = sorted(entry for entry in path.iterdir() if _plain(entry.name) == _plain(part))
        if len(matches) > 1:
            raise InputError(f"{part} could be {matches[0]} or {matches[1]}. Write its name in the exact letter case.")
        if not matches:
            return None
        path = matches[0]
    return path


def _plain(name: str) -> str:
    return normalize("NFC", name).casefold()
