"""Finds and reads the files that a script names, wherever and however they were saved."""

import re
from functools import cache
from pathlib import Path

from phaseswap_pp.adapters.opendss import paths
from phaseswap_pp.adapters.opendss.script import DATA_FOLDER
from phaseswap_pp.errors import InputError
from phaseswap_pp.runtime import text_files

_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
_STRAY_BYTES = (rb"\xef\xbb\xbf", rb"\x00", rb"\x0b", rb"\x0c", rb"\x1a", rb"\r(?!\n)", rb"\n[ \t]+/\*")
_ODD_SPACES = "\0\xa0\u2007\u202f\u200b"  # As pasted from a web page or a document.


class ScriptFiles:
    def __init__(self) -> None:
        self.folder = Path()  # The engine's working folder.
        self.open: list[Path] = []  # The master, and each script down to the one being read.
        self.sources: dict[Path, None] = {}
        self.data: dict[Path, tuple[str, bytes]] = {}
        self.variables: dict[str, str] = {}
        self.warnings: dict[str, None] = {}
        self.verbatim = True
        self.encoding = "utf-8"
        self._find = cache(paths.find)

    def text(self, path: Path) -> str:
        raw = text_files.read_bytes(path)
        text = text_files.decode(raw, path)
        if len(_CONTROL_CHARACTER.findall(text[:4096])) > 0.03 * len(text[:4096]) + 1:
            raise InputError(f"{path} is not an OpenDSS script: it is not text.")
        self.sources[path] = None
        self.verbatim &= not any(re.search(stray, raw) for stray in _STRAY_BYTES)
        is_wide = raw.count(0) > len(raw) // 4
        if not is_wide and not raw.isascii() and raw.decode(errors="ignore").encode() != raw:
            commands = (line.partition("!")[0] for line in text.split("\n") if not line.lstrip().startswith("//"))
            if not all(map(str.isascii, commands)):
                self.verbatim, self.encoding = False, "cp1252" if text_files.is_legacy(raw) else self.encoding
        for space in _ODD_SPACES:
            if space in text:
                text, self.verbatim = text.replace(space, " "), False
        return text

    def copy(self, path: Path, binary: bool) -> str:
        """The name by which the engine will find a copy of a data file."""
        if path not in self.data:
            raw = text_files.read_bytes(path)
            content = raw if binary else text_files.decode(raw, path).encode()
            self.verbatim &= content == raw or content == raw.replace(b"\r\n", b"\n")
            self.data[path] = (f"{DATA_FOLDER}/{len(self.data) + 1}.{'bin' if binary else 'txt'}", content)
        return self.data[path][0]

    def value(self, word: str) -> str:
        """A variable's name ends at a dot, as in `@case.dss`."""
        variable, dot, rest = word.partition(".")
        return self.variables.get(variable.lower(), variable) + dot + rest

    def find(self, reference: str, suffix: str = "") -> Path | None:
        reference = self.value(reference)
        folders = (self.folder, self.open[-1].parent, self.open[0].parent)
        found = self._find(reference, folders) if reference else None
        if suffix and (found is None or found.is_dir()):
            found = paths.find(reference + suffix, folders)
        if found is None and (found := paths.find_moved(reference, folders)):
            self.warnings[f"{reference} is not on this machine, so {found} was read in its place."] = None
        self.verbatim &= found == self.folder / reference
        return found
