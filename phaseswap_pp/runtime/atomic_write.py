"""Replaces several files of a folder as one, and puts back what a killed run had set aside."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

_PREFIX = ".phaseswap-"
_NEW, _OLD, _LOCK = "new", "old", "lock"
_ARRIVING = "arriving"  # Names the new files, and exists only while they and the old ones change places.


def replace_all(folder: Path, files: Mapping[str, bytes], names: Sequence[str]) -> None:
    """`names` leave last to first, and `files` arrive in the order of `names`."""
    with _stage(folder) as stage:
        new, old = stage / _NEW, stage / _OLD
        old.mkdir()
        for name, content in files.items():
            _write(new / name, content)
        arriving = [name for name in names if (new / name).exists()]
        _write(stage / _ARRIVING, "\n".join(arriving).encode())
        for name in reversed(names):
            if os.path.lexists(folder / name):
                (folder / name).replace(old / name)
        for name in arriving:
            (new / name).replace(folder / name)
        (stage / _ARRIVING).unlink()


def replace_one(path: Path, content: bytes) -> None:
    with _stage(path.parent) as stage:
        _write(stage / _NEW, content)
        (stage / _NEW).replace(path)


def rehearse(folder: Path, below: Path) -> None:
    """Write a file where `folder / below` will be, and leave nothing. Only a real write meets every refusal."""
    with _stage(folder) as stage:
        _write(stage / _NEW / below / _NEW, b"\n")


def recover(folder: Path) -> None:
    """Undo and remove each stage whose process is gone, which its free lock shows."""
    for stage in folder.glob(_PREFIX + "[0-9a-f]" * 8):
        if stage.is_dir() and not stage.is_symlink():
            with _locked(stage) as is_ours:
                if not is_ours:
                    continue
                _undo(stage)
            shutil.rmtree(stage, ignore_errors=True)


@contextlib.contextmanager
def _stage(folder: Path) -> Iterator[Path]:
    """Not from `tempfile`, whose folders on Windows pass on rights that keep colleagues out."""
    stage = folder / f"{_PREFIX}{secrets.token_hex(4)}"
    stage.mkdir(parents=True)
    try:
        with _locked(stage):
            try:
                yield stage
            finally:
                _undo(stage)
    finally:
        if not (stage / _ARRIVING).exists():  # Else it still holds old results, for `recover`.
            shutil.rmtree(stage, ignore_errors=True)


@contextlib.contextmanager
def _locked(stage: Path) -> Iterator[bool]:
    from filelock import FileLock

    lock = FileLock(stage / _LOCK)
    with contextlib.suppress(OSError, NotImplementedError):  # Some network drives have no locks.
        lock.acquire(blocking=False)
    try:
        yield lock.is_locked
    finally:
        lock.release()


def _undo(stage: Path) -> None:
    if not (stage / _ARRIVING).exists():
        return
    folder, new, old = stage.parent, stage / _NEW, stage / _OLD
    listed = (stage / _ARRIVING).read_text(encoding="utf-8", errors="replace").splitlines()
    arrived = [path for path in folder.iterdir() if path.name in listed and not (new / path.name).exists()]
    if len(arrived) < len(listed):  # Otherwise the new set is whole, and stays.
        for path in arrived:
            path.replace(new / path.name)
        for path in sorted(old.iterdir(), key=lambda path: path.name in listed[-1:]):
            if not os.path.lexists(folder / path.name):
                path.replace(folder / path.name)
    (stage / _ARRIVING).unlink()


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
