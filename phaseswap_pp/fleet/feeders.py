"""From paths, case names, globs and lists to feeders, each with the name of its folder."""

import glob
import hashlib
import logging
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from phaseswap_pp.cases import PAPER_CASES
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.fleet.feeder_folder import is_result
from phaseswap_pp.options import PathLike
from phaseswap_pp.runtime import text_files

_log = logging.getLogger("phaseswap_pp")
_CASES = (*PAPER_CASES, "european-lv")
_MODEL_SUFFIXES = (".dss", ".json", ".xlsx", ".txt")
_WILDCARD = re.compile(r"[*?\[]")
_COMMAND = re.compile(r"/\*|(?:new|redirect|compile)\s", re.IGNORECASE)
# Names that say nothing of which feeder it is, so that the folder above is named too.
_GENERIC = re.compile(r"master|main|run|net|network|grid|circuit|feeder|models?|data|(?:open)?dss|", re.IGNORECASE)
_NAME_LENGTH = 48  # Windows limits a whole path to 260 characters.


class Feeder(NamedTuple):
    model: str  # A case name or an absolute path.
    name: str


def gather(inputs: PathLike | Iterable[PathLike], out: Path) -> list[Feeder]:
    """Each feeder once, in the order given. `out` is resolved."""
    entries = inputs if isinstance(inputs, Iterable) and not isinstance(inputs, str | bytes | Mapping) else [inputs]
    feeders: dict[str, Feeder] = {}
    for entry in entries:
        if not isinstance(entry, str | os.PathLike):
            raise InputError(f"A batch takes paths and case names, not a {type(entry).__name__}. Save it to a file.")
        for model in _models(os.fspath(entry), Path.cwd(), out, ()):
            name = folder_name(model)
            first = feeders.setdefault(name.casefold(), Feeder(model, name)).model
            if os.path.normcase(first) != os.path.normcase(model):
                raise InputError(f"{first} and {model} would share the folder {name}. Rename one.")
    if not feeders:
        raise InputError("No model is given. Name models, globs or a list of them, outside the output folder.")
    return list(feeders.values())


def folder_name(model: str) -> str:
    """It depends on the model's own path alone, so no other input can change it or take it."""
    if model in _CASES:
        return model
    path = Path(model)
    words = [path.stem]
    for parent in path.parents:
        if not _GENERIC.fullmatch(words[0]):
            break
        words.insert(0, parent.name)
    readable = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFC", "-".join(words)))[:_NAME_LENGTH].strip("-_")
    return f"{readable or 'model'}-{hashlib.sha256(os.fsencode(os.path.normcase(model))).hexdigest()[:8]}"


def _models(entry: str, base: Path, out: Path, lists: tuple[Path, ...]) -> Iterator[str]:
    if not entry.strip() or "\0" in entry:
        raise InputError(f"{entry!r} is not a path. Give a model, a glob or a list.")
    if entry.lower() in _CASES:
        yield entry.lower()
    elif entry.startswith("@") and not os.path.lexists(base / entry):
        yield from _listed(_located(entry[1:], base), out, lists)
    else:
        for path in _paths(entry, base, out):
            if _is_list(path):
                yield from _listed(path, out, lists)
            elif not path.is_relative_to(out):
                yield str(path)
            elif is_result(path):  # As a shell's own expansion of a glob gives.
                _log.warning("%s is a result of this batch, and is left out.", path)
            else:
                raise InputError(f"{out} holds {path.name}, which is an input. Give --out another folder.")


def _paths(entry: str, base: Path, out: Path) -> list[Path]:
    path = _located(entry, base)
    if os.path.lexists(path) or not _WILDCARD.search(entry):
        return [path]
    matches = _matches(entry, base)
    outside = [match for match in matches if not match.is_relative_to(out)]
    if not outside:
        where = f"outside the output folder {out}" if matches else f"from {base}"
        raise InputError(f"{entry} matches no file {where}. Correct the glob, or leave it out.")
    if inside := [str(match) for match in matches if match.is_relative_to(out) and not is_result(match)]:
        _log.warning("What lies in the output folder is left out: %s.", listing(inside))
    return outside


def _matches(pattern: str, base: Path) -> list[Path]:
    found = glob.glob(_spelled(pattern), root_dir=base, recursive=True)  # noqa: PTH207  # Path.glob is relative only.
    return [path for match in sorted(found) if not (path := _located(match, base)).is_dir()]


def _located(entry: str, base: Path) -> Path:
    """A linked master is not followed: it finds its files from where the link is."""
    path = base / (entry if os.path.lexists(base / entry) else _spelled(entry))
    return Path(os.path.realpath(path.parent), path.name)


def _spelled(entry: str) -> str:
    return os.path.expanduser(entry.replace("\\", "/"))  # noqa: PTH111  # Path's raises for an unknown user.


def _listed(path: Path, out: Path, lists: tuple[Path, ...]) -> Iterator[str]:
    if path in lists:
        raise InputError(f"The list {path} names itself. Remove that line from {lists[-1].name}.")
    entries = _entries(text_files.read_text(path), path.parent)
    if not entries:
        raise InputError(f"The list {path} names no model. Write one path on each line.")
    for number, entry in entries:
        try:
            yield from _models(entry, path.parent, out, (*lists, path))
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None


def _entries(text: str, base: Path) -> list[tuple[int, str]]:
    entries = []
    for number, written in enumerate(text.split("\n"), 1):
        line = written.strip()
        if line and not line.startswith(("#", "!")):
            if quoted := re.match(r'"(.+?)"', line):
                line = quoted[1]
            elif not os.path.lexists(base / _spelled(line)):
                line = re.sub(r"\s+#(\s.*)?$", "", line)
            entries.append((number, line))
    return entries


def _is_list(path: Path) -> bool:
    """A .txt may be an OpenDSS script. It is a list if a whole line names a model, and no other builds a circuit."""
    if path.suffix.lower() != ".txt":
        return path.suffix.lower() == ".lst"
    try:
        text = text_files.read_text(path)
    except InputError:
        return False  # Its own row says why.
    lines = (line.strip() for line in text.split("\n"))
    if any(_COMMAND.match(line) and not _names_a_model(line, path.parent) for line in lines):
        return False
    return any(_names_a_model(entry, path.parent) for _, entry in _entries(text, path.parent))


def _names_a_model(entry: str, base: Path) -> bool:
    if not entry.lower().endswith(_MODEL_SUFFIXES) or "\0" in entry:
        return entry.lower() in _CASES
    return os.path.lexists(base / _spelled(entry)) or bool(_WILDCARD.search(entry) and _matches(entry, base))
