"""Settings for a process that does nothing but run the command."""

import contextlib
import errno
import gc
import io
import os
import signal
import sys
from collections.abc import Iterator
from types import FrameType
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

INTERRUPTED = 130


class _Outlet(io.FileIO):
    """When the reader leaves early, as `head` does, the exit code still tells how the study went."""

    is_lost = False

    def write(self, data: "ReadableBuffer") -> int:
        try:
            return memoryview(data).nbytes if self.is_lost else super().write(data)
        except OSError as error:
            self.is_lost = True
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # The second is Windows' word for the first.
                raise
            return memoryview(data).nbytes


def _forgiving(stream: TextIO | None) -> TextIO:
    if stream is None:
        return open(os.devnull, "w", encoding="utf-8", errors="replace")  # noqa: PTH123
    if isinstance(stream, io.TextIOWrapper) and stream.isatty():
        stream.reconfigure(errors="backslashreplace")
    elif any(stream is own for own in (sys.__stdout__, sys.__stderr__)):
        outlet = io.BufferedWriter(_Outlet(stream.fileno(), "w", closefd=False))
        return io.TextIOWrapper(outlet, stream.encoding, "backslashreplace", line_buffering=True)
    return stream


@contextlib.contextmanager
def own_process() -> Iterator[None]:
    # Our own threads do the parallel work; those of BLAS would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries make many objects that all live to the end. Combing them takes a fifth of a short run.
    gc.set_threshold(50_000)
    sys.stdout, sys.stderr = _forgiving(sys.stdout), _forgiving(sys.stderr)
    presses = []

    def interrupt(number: int, frame: FrameType | None) -> None:
        presses.append(number)
        raise KeyboardInterrupt

    def unraisable(report: "sys.UnraisableHookArgs") -> None:
        if not issubclass(report.exc_type, KeyboardInterrupt):
            sys.__unraisablehook__(report)

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    sys.unraisablehook = unraisable
    try:
        yield
    except (KeyboardInterrupt, ImportError, RuntimeError, SystemError):
        if not presses:  # Compiled libraries turn Ctrl-C into errors of their own while they load.
            raise
        sys.exit(INTERRUPTED)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        gc.freeze()
