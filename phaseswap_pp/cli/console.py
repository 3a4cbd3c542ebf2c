"""Everything that goes to standard error: warnings, errors and the progress bar."""

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterator

from phaseswap_pp.errors import InputError

_QUIET_SECONDS = 1.0


def say(text: str) -> None:
    """A name from a model may hold a terminal's control codes."""
    with contextlib.suppress(OSError):
        print("".join(c if c.isprintable() or c == "\n" else " " for c in text), file=sys.stderr, flush=True)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


@contextlib.contextmanager
def reporting() -> Iterator[None]:
    """Shows the library's notices, and turns a refusal into one message and exit code 2."""
    logger, notices = logging.getLogger("phaseswap_pp"), _Notices()
    level, propagate = logger.level, logger.propagate
    logger.addHandler(notices)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        yield
    except (InputError, OSError) as error:  # The system's own refusals, such as a full disk, name their file.
        say(f"Error: {error}")
        sys.exit(2)
    except MemoryError:
        say("Error: there is not enough memory for this study. Use fewer time steps, or one feeder at a time.")
        sys.exit(2)
    finally:
        logger.removeHandler(notices)
        logger.setLevel(level)
        logger.propagate = propagate


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Shows only on a terminal, once the work has taken a while, and until it is done."""
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task, started = bar.add_task(label, total=1.0), time.monotonic()

    def advance(share: float) -> None:
        bar.update(task, completed=share)
        if share >= 1:
            bar.live.stop()
        elif time.monotonic() - started > _QUIET_SECONDS:
            bar.start()

    try:
        yield advance
    finally:
        bar.live.stop()
