"""Calls functions in helper processes, so that a crash or a hang there is only an error here.

Helpers are plain interpreters on pipes. Unlike `multiprocessing` they need no fork and no `__main__` guard in the
caller's script, and they can be started from a daemon such as a Dask worker.
"""

import atexit
import contextlib
import importlib
import json
import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, TypeVar

T = TypeVar("T")

_BOOT = f"import json, sys; sys.path[:] = json.loads(sys.argv[1]); from {__name__} import serve; serve()"
_CALLS_PER_HELPER = 100  # OpenDSS leaks a little with every engine that it makes.
_CLOSED = object()


class HelperLostError(RuntimeError):
    """The helper died, or was stopped for taking too long."""


class HelperLateError(HelperLostError):
    """It was stopped for taking too long."""


def _read_messages(stream: IO[bytes], messages: "queue.SimpleQueue[Any]", at_end: Callable[[], Any]) -> None:
    """Messages stay as bytes here: unpickling may import, which is not for a background thread."""
    with stream, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(stream))
    at_end()


def _write_message(stream: IO[bytes], message: Any) -> None:
    pickle.dump(pickle.dumps(message, pickle.HIGHEST_PROTOCOL), stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


class Helper:
    def __init__(self, preload: str) -> None:
        paths = [*(str(Path(entry).absolute()) for entry in sys.path), str(Path(__file__).parents[2])]
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOT, json.dumps(paths), preload],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # Out of the terminal's reach: Ctrl-C is for the caller to handle.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.calls = 0
        self.replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        reading = (self.process.stdout, self.replies, lambda: self.replies.put(_CLOSED))
        threading.Thread(target=_read_messages, args=reading, daemon=True).start()

    def call(self, function: Callable[..., Any], arguments: tuple[Any, ...], timeout: float | None) -> tuple[bool, Any]:
        assert self.process.stdin is not None
        self.calls += 1
        with contextlib.suppress(OSError):  # A dead helper is reported below, with its exit code.
            _write_message(self.process.stdin, (function, arguments))
        try:
            reply = self.replies.get(timeout=timeout)
        except queue.Empty:
            raise HelperLateError(f"it did not finish within {timeout:g} s") from None
        if reply is _CLOSED:
            raise HelperLostError(f"its process died with exit code {self.process.wait()}")
        return pickle.loads(reply)

    def stop(self) -> None:
        assert self.process.stdin is not None
        self.process.kill()
        self.process.wait()
        with contextlib.suppress(OSError):
            self.process.stdin.close()


_idle: dict[tuple[int, str], list[Helper]] = defaultdict(list)


def warm_up(preload: str) -> None:
    """Start a helper now, so that it has imported the module `preload` by the time that it is needed."""
    if not (idle := _idle[os.getpid(), preload]):
        idle.append(Helper(preload))


def call(preload: str, function: Callable[..., T], *arguments: Any, timeout: float | None = None) -> T:
    """Run `function` in an idle or new helper. Its exception, if any, is raised here."""
    idle = _idle[os.getpid(), preload]
    try:
        while (helper := idle.pop()).process.poll() is not None:
            helper.stop()
    except IndexError:
        helper = Helper(preload)
    try:
        succeeded, result = helper.call(function, arguments, timeout)
    except BaseException:
        helper.stop()
        raise
    if helper.calls < _CALLS_PER_HELPER:
        idle.append(helper)
    else:
        helper.stop()
    if not succeeded:
        raise result
    return result


@atexit.register
def stop_idle() -> None:
    for (owner, _), helpers in list(_idle.items()):
        while owner == os.getpid() and helpers:
            helpers.pop().stop()


def serve() -> None:
    """A helper's whole life. It ends the moment that its caller's pipe closes, even in the middle of a call."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for stream in (0, 1):  # Engines print, and must not reach the pipes.
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_read_messages, args=(requests, messages, lambda: os._exit(0)), daemon=True).start()
    with contextlib.suppress(ImportError):  # The call that needs it will say so.
        importlib.import_module(sys.argv[2])
    while True:
        message = messages.get()
        try:
            function, arguments = pickle.loads(message)
            reply = (True, function(*arguments))
        except Exception as error:
            if not type(error).__module__.startswith("phaseswap_pp"):
                error = RuntimeError(traceback.format_exc())
            reply = (False, error)
        _write_message(replies, reply)
