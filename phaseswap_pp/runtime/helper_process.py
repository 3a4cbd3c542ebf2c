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
import sys
import threading
import traceback
from collections import defaultdict, deque
from collections.abc import Callable
from pathlib import Path
from typing import IO, TypeVar

from phaseswap_pp.runtime import interpreter, reply_pipe

T = TypeVar("T")
Messages = queue.SimpleQueue[bytes | None]  # None once the pipe has closed.

_BOOT = f"import json, sys; sys.path[:] = json.loads(sys.argv[1]); from {__name__} import serve; serve()"
_CALLS_PER_HELPER = 100  # OpenDSS leaks a little with every engine that it makes.
_HEAVY_REPLY_BYTES = 10**7  # The work behind it leaves hundreds of megabytes, which only an exit gives back.
_GREETING_S = 60.0  # A bare Python starts in under a second, but a virus scanner or a network drive may hold it up.
_chores: deque[Callable[[], object]] = deque()


class HelperLostError(RuntimeError):
    """The helper died, or was stopped for taking too long."""


class HelperLateError(HelperLostError):
    """It was stopped for taking too long."""


def _read_messages(stream: IO[bytes], messages: Messages, at_end: Callable[[], object]) -> None:
    """Messages stay as bytes here: unpickling may import, which is not for a background thread."""
    with stream, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(stream))
    at_end()


def _write_message(stream: IO[bytes], message: object) -> None:
    pickle.dump(pickle.dumps(message, pickle.HIGHEST_PROTOCOL), stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


class Helper:
    def __init__(self, preload: str) -> None:
        paths = [*(str(Path(entry).absolute()) for entry in sys.path), str(Path(__file__).parents[2])]
        self._python = interpreter.find_python()
        try:
            self.process, replies = reply_pipe.start([self._python, "-P", "-c", _BOOT, json.dumps(paths), preload])
        except (FileNotFoundError, PermissionError) as error:
            raise interpreter.refusal(f"{self._python} cannot be run: {error.strerror}") from error
        self.calls = 0
        self._replies = Messages()
        reading = (replies, self._replies, lambda: self._replies.put(None))
        threading.Thread(target=_read_messages, args=reading, daemon=True).start()

    def call(self, function: Callable[..., T], arguments: tuple[object, ...], timeout: float | None) -> T | Exception:
        """What the function returns or raises. If this itself raises, the helper is of no more use."""
        assert self.process.stdin is not None
        if not self.calls:
            self._await_greeting()
        self.calls += 1
        with contextlib.suppress(OSError):  # A dead helper is reported below, with its exit code.
            _write_message(self.process.stdin, (function, arguments))
        while _chores and self._replies.empty() and threading.current_thread() is threading.main_thread():
            _chores.popleft()()
        reply = self._reply(timeout)
        if self.calls >= _CALLS_PER_HELPER or len(reply) > _HEAVY_REPLY_BYTES:
            self.stop()
        return pickle.loads(reply)

    def _await_greeting(self) -> None:
        try:
            version = pickle.loads(self._reply(_GREETING_S))
        except HelperLostError as error:
            raise interpreter.refusal(f"{self._python} did not start as one: {error}") from None
        if version != interpreter.VERSION:
            raise interpreter.refusal(f"{self._python} is Python {version}")

    def _reply(self, timeout: float | None) -> bytes:
        try:
            reply = self._replies.get(timeout=timeout)
        except queue.Empty:
            raise HelperLateError(f"it did not finish within {timeout:g} s") from None
        if reply is None:
            raise HelperLostError(f"its process died with exit code {self.process.wait()}")
        return reply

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


def while_waiting(chore: Callable[[], object]) -> None:
    """Have the main thread do this when it next waits for a helper, if ever: an import that it will need later."""
    _chores.append(chore)


def call(preload: str, function: Callable[..., T], *arguments: object, timeout: float | None = None) -> T:
    """Run `function` in an idle or new helper. Its exception, if any, is raised here."""
    idle = _idle[os.getpid(), preload]
    try:
        while (helper := idle.pop()).process.poll() is not None:
            helper.stop()
    except IndexError:
        helper = Helper(preload)
    try:
        result = helper.call(function, arguments, timeout)
    except BaseException:
        helper.stop()
        raise
    if helper.process.returncode is None:
        idle.append(helper)
    if isinstance(result, Exception):
        raise result
    return result


@atexit.register
def stop_idle() -> None:
    for (owner, _), helpers in list(_idle.items()):
        while owner == os.getpid() and helpers:
            helpers.pop().stop()


def serve() -> None:
    """A helper's whole life. It ends the moment that its caller's pipe closes, even in the middle of a call."""
    requests, replies = os.fdopen(os.dup(0), "rb"), reply_pipe.own_end()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # An engine that asks a question must not read the requests.
    _write_message(replies, interpreter.VERSION)
    messages = Messages()
    threading.Thread(target=_read_messages, args=(requests, messages, lambda: os._exit(0)), daemon=True).start()
    with contextlib.suppress(ImportError):  # The call that needs it will say so.
        importlib.import_module(sys.argv[2])
    while message := messages.get():
        try:
            function, arguments = pickle.loads(message)
            reply = function(*arguments)
        except Exception as error:
            is_ours = type(error).__module__.startswith("phaseswap_pp")
            reply = error if is_ours else RuntimeError(traceback.format_exc())
        _write_message(replies, reply)
