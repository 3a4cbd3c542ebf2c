"""Runs a job in the helper so that a crash or a hang of the engine names its line, and leaves no files behind."""

import contextlib
import gc
import mmap
import os
import struct
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

from phaseswap_pp.adapters.opendss.script import Command
from phaseswap_pp.errors import InputError

T = TypeVar("T")

PATIENCE_S = 60.0  # Of processor time for one command, so that a busy or sleeping machine is not taken for a hang.
_COMMANDS_PER_PATIENCE = 50_000  # A larger circuit gets longer.
_PLACE, _HUNG, _PLACE_BYTES = "place", "hung", 4096
_LINE = struct.Struct("I")  # A place is a line's number, or 0 for none, and then the name of its file.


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


def watched(commands: Sequence[Command]) -> Iterator[Command]:
    """Each command in turn, with a note of its place while the engine runs it."""
    if (watch := _watch) is None:
        yield from commands
        return
    watch.allowed_s = watch.patience_s * (1 + len(commands) / _COMMANDS_PER_PATIENCE)
    noted = None
    try:
        for command in commands:
            watch.running = object()
            if command[1] != noted:
                noted = command[1]
                text = noted.encode(errors="replace")[_LINE.size + 1 - _PLACE_BYTES :] + b"\0"
                watch.place[_LINE.size : _LINE.size + len(text)] = text
            _LINE.pack_into(watch.place, 0, command[2])
            yield command
    finally:
        watch.running = None
        _LINE.pack_into(watch.place, 0, 0)


def supervised(folder: Path, patience_s: float, job: Callable[..., T], *arguments: object) -> T:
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
    with contextlib.suppress(OSError, struct.error):
        noted = (folder / _PLACE).read_bytes()
        file = noted[_LINE.size :].partition(b"\0")[0].decode(errors="replace")
        place = f"{file}, line {line}" if (line := _LINE.unpack_from(noted)[0]) else ""
    if (folder / _HUNG).exists():
        return InputError(
            f"{place}: OpenDSS did not finish this command in {(folder / _HUNG).read_text(encoding='utf-8')} s, and "
            "was stopped. Check it, and any limit on iterations that is set before it."
        )
    what = f"{place}: OpenDSS crashed on this command" if place else "OpenDSS crashed on this circuit"
    return InputError(f"{what} ({death}). Run the master in OpenDSS to find the cause.")
