"""Everything that goes to standard error: warnings, errors and the progress bar."""

import contextlib
import logging
import sys
import threading
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from phaseswap_pp.errors import InputError
from phaseswap_pp.runtime.stages import Advance, watched_by

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET_SECONDS = 1.0


def say(text: str) -> None:
    """A name from a model may hold a terminal's control codes."""
    with contextlib.suppress(OSError):
        print("".join(c if c.isprintable() or c == "\n" else " " for c in text), file=sys.stderr, flush=True)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


class _ProgressBar:
    """One line for the innermost stage, from when the outermost has taken a while until it ends."""

    @cached_property
    def _bar(self) -> "Progress":
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

        columns = ("{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
        return Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=4
        )

    @contextlib.contextmanager
    def show(self, label: str) -> Iterator[Advance]:
        bar = self._bar
        with contextlib.ExitStack() as ending:
            if outer := bar.task_ids:
                bar.update(outer[-1], visible=False)
                ending.callback(bar.update, outer[-1], visible=True)
            task = bar.add_task(label, total=None)
            ending.callback(bar.remove_task, task)
            if not outer:
                ending.enter_context(self._started_late())
            yield lambda share: bar.update(task, total=1.0, completed=share)

    @contextlib.contextmanager
    def _started_late(self) -> Iterator[None]:
        timer = threading.Timer(_QUIET_SECONDS, self._bar.start)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
            self._bar.live.stop()


@contextlib.contextmanager
def reporting() -> Iterator[None]:
    """Shows the library's notices and stages, and turns a refusal into one message and exit code 2."""
    logger, notices = logging.getLogger("phaseswap_pp"), _Notices()
    level, propagate = logger.level, logger.propagate
    logger.addHandler(notices)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        with watched_by(_ProgressBar().show if sys.stderr.isatty() else None):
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
