"""Writes results whole or not at all, and never over anything unasked."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.runtime import atomic_write

MODEL_FILES = ("moves.dss", "rephased.dss", "rephased.json", "rephased-data")
RESULTS = ("moves.csv", "report.html", *MODEL_FILES, "plan.json")  # The plan comes last: it marks a finished run.


def check_folder(out: Path | None, sources: Iterable[str], *, force: bool, names: Iterable[str] = RESULTS) -> None:
    """Refuse before the work, and again before writing."""
    if out is None:
        return
    with _writing(out):
        folder = Path(os.path.realpath(out))
        if link := next((path for path in (out, *out.parents) if os.path.lexists(path) and not path.exists()), None):
            raise InputError(f"{link} is a link that leads nowhere. Mend it, or give --out another folder.")
        nearest = next((path for path in (folder, *folder.parents) if path.exists()), None)
        if nearest is None:
            raise InputError(f"{out} cannot be written: there is no such drive. Give --out another folder.")
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file. Give --out a folder.")
        atomic_write.recover(out)
        present = [name for name in names if os.path.lexists(out / name)]
        for source in (Path(source).resolve() for source in sources):
            if source.parent == folder or any(source.is_relative_to(folder / name) for name in present):
                raise InputError(f"{out} holds {source.name}, which is part of the model. Give --out another folder.")
        if others := [name for name in present if "." in name and (out / name).is_dir()]:
            raise InputError(f"{out / others[0]} is a folder, where a result would go. Give --out another folder.")
        if present and not force:
            raise InputError(f"{out} holds earlier results ({listing(present)}). Pass --force to replace them.")
        atomic_write.rehearse(nearest, folder.relative_to(nearest))


def write_folder(out: Path, files: Mapping[str, bytes], replacing: Iterable[str] = RESULTS) -> None:
    """The old plan leaves first and the new one comes last, so a plan never stands beside another's files."""
    with _writing(out):
        atomic_write.replace_all(out, files, list(replacing))


def write_file(path: Path, content: bytes) -> None:
    with _writing(path):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file.")
        atomic_write.replace_one(path, content)


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    if "\0" in str(path):
        raise InputError(f"{str(path)!r} is not a valid path. Choose another place.")
    try:
        yield
    except OSError as error:
        remedy = "Close what has it open, or choose" if isinstance(error, PermissionError) else "Choose"
        raise InputError(f"{path} cannot be written: {error.strerror}. {remedy} another place.") from error
