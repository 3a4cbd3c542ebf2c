"""Writes results whole or not at all, and never over anything unasked."""

import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from phaseswap_pp.errors import InputError, listing

MODEL_FILES = ("moves.dss", "rephased.dss", "rephased.json", "rephased-data")
RESULTS = ("moves.csv", "report.html", *MODEL_FILES, "plan.json")  # The plan comes last: it marks a finished run.
_STAGING = ".phaseswap-"


def check_folder(out: Path, sources: Iterable[str], *, force: bool, names: Iterable[str] = RESULTS) -> None:
    """Refuse before the work, and again before writing."""
    folder = out.resolve()
    if blocking := next((path for path in (folder, *folder.parents) if path.exists() and not path.is_dir()), None):
        raise InputError(f"{blocking} is a file. Give --out a folder.")
    present = [name for name in names if os.path.lexists(out / name)]
    for source in (Path(source).resolve() for source in sources):
        if source.parent == folder or any(source.is_relative_to(folder / name) for name in present):
            raise InputError(f"{out} holds {source.name}, which is part of the model. Give --out another folder.")
    if present and not force:
        raise InputError(f"{out} holds earlier results ({listing(present)}). Pass --force to replace them.")
    if not os.access(next(path for path in (folder, *folder.parents) if path.exists()), os.W_OK):
        raise InputError(f"{out} cannot be written. Give --out another folder.")


def write_folder(out: Path, files: Mapping[str, bytes], replacing: Iterable[str] = RESULTS) -> None:
    """All is written aside first. Then only renames remain, and those are undone if one fails."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=_STAGING, dir=out, ignore_cleanup_errors=True) as staging:
            new, old = Path(staging, "new"), Path(staging, "old")
            old.mkdir()
            for name, content in files.items():
                (new / name).parent.mkdir(parents=True, exist_ok=True)
                _write(new / name, content)
            # The old plan leaves first and the new one comes last, so a plan never stands beside another's files.
            names = list(replacing)
            renames = [(out / name, old / name) for name in reversed(names) if os.path.lexists(out / name)]
            _rename_all([*renames, *((new / name, out / name) for name in names if (new / name).exists())])
    except OSError as error:
        raise _unwritable(out, error) from error


def write_file(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=_STAGING, dir=path.parent, ignore_cleanup_errors=True) as staging:
            _write(Path(staging, "new"), content)
            Path(staging, "new").replace(path)
    except OSError as error:
        raise _unwritable(path, error) from error


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _rename_all(renames: list[tuple[Path, Path]]) -> None:
    done = 0
    try:
        for source, target in renames:
            source.replace(target)
            done += 1
    except BaseException:
        for source, target in reversed(renames[:done]):
            target.replace(source)
        raise


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path} cannot be written: {error.strerror}. Close what has it open, or choose another place.")
