"""Runs a job in the helper so that a crash or a hang of the engine names its line, and leaves no files behind."""

import contextlib
import gc
import mmap
import os
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from phaseswap_pp.errors import InputError

T = TypeVar("T")

PATIENCE_S = 60.0  # Of processor time for one command, so that a busy or sleeping machine is not taken for a hang.
_COMMANDS_PER_PATIENCE = 50_000  # A larger circuit gets longer.
_PLACE, _HUNG, _PLACE_BYTES = "place", "hung", 4096


class _Watch:
    def __init__(self, folder: Path, patience_s: float) -> None:
        self.folder, self.patience_s, self.allowed_s = folder, patience_s, patience_s
        self.running: object = None  # A new object for each command.
        self.done = threading.Event()
        with (folder / _PLACE).open("w+b") as file:
            file.truncate(_PLACE_BYTES)
            self.place = mmap.mmap(file.fileno(), _PLACE_BYTES)  # It outlives a crash, and costs no system call.

    def end_if_stuck(self) -> None:
        seen, since = None, 0.0
        while not self.done.wait(0.2):
            if seen is None or self.running is not seen:
                seen, since = self.running, time.process_time()
            elif time.process_time() - since > self.allowed_s:
                (self.folder / _HUNG).write_text(f"{self.allowed_s:.0f}", encoding="utf-8")
                os._exit(1)


_watch: _Watch | None = None


def note_command(place: str, of_commands: int = 0) -> None:
    """Say which line the engine is about to run, or with "" that it runs none."""
    if _watch is not None:
        text = place.encode(errors="replace")[1 - _PLACE_BYTES :] + b"\0"
        _watch.place[: len(text)] = text
        _watch.allowed_s = _watch.patience_s * (1 + of_commands / _COMMANDS_PER_PATIENCE)
        _watch.running = text if place else None


def supervised(folder: Path, patience_s: float, job: Callable[..., T], *arguments: Any) -> T:
    """The helper's side. Scratch folders go inside `folder`, which the caller removes whatever happens here."""
    global _watch
    _watch = watch = _Watch(folder, patience_s)
    threading.Thread(target=watch.end_if_stuck, daemon=True).start()
    tempfile.tempdir = str(folder)
    gc.disable()  # A job makes millions of small objects that all stay alive.
    try:
        return job(*arguments)
    except Exception as error:
        if type(error).__name__ != "DSSException":
            raise
        raise InputError(f"OpenDSS cannot work with this circuit: {error.args[-1]}") from None
    finally:
        gc.enable()
        tempfile.tempdir, _watch = None, None
        watch.done.set()
        watch.place.close()


def post_mortem(folder: Path, death: str) -> InputError:
    """The caller's side, once the helper is lost."""
    place = ""
    with contextlib.suppress(OSError):
        place = (folder / _PLACE).read_bytes().partition(b"\0")[0].decode(errors="replace")
    if (folder / _HUNG).exists():
        return InputError(
            f"{place}: OpenDSS did not finish this command in {(folder / _HUNG).read_text(encoding='utf-8')} s, and "
            "was stopped. Check it, and any limit on iterations that is set before it."
        )
    what = f"{place}: OpenDSS crashed on this command" if place else "OpenDSS crashed on this circuit"
    return InputError(f"{what} ({death}). Run the master in OpenDSS to find the cause.")
