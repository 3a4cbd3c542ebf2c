"""Everything that goes to standard error: warnings, errors and the progress bar."""

import contextlib
import io
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator

from phaseswap_pp.errors import InputError

_QUIET_SECONDS = 1.0


def say(text: str) -> None:
    """A name from a model may hold a terminal's control codes."""
    print("".join(c if c.isprintable() or c == "\n" else " " for c in text), file=sys.stderr, flush=True)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def run(app: Callable[..., object]) -> None:
    # Our own threads do the parallel work; those of BLAS would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logger = logging.getLogger("phaseswap_pp")
    logger.handlers, logger.propagate = [_Notices()], False
    logger.setLevel(logging.INFO)
    try:
        app(prog_name="phaseswap", windows_expand_args=False)  # A lock's glob is not for files.
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(2)
    except MemoryError:
        say("Error: there is not enough memory for this study. Use fewer time steps, or one feeder at a time.")
        sys.exit(2)


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Shows only on a terminal, and only once the work has taken a while."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task, started = bar.add_task(label, total=1.0), time.monotonic()

    def advance(share: float) -> None:
        if time.monotonic() - started > _QUIET_SECONDS:
            bar.start()
        bar.update(task, completed=share)

    try:
        yield advance
    finally:
        bar.stop()
