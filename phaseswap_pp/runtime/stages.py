"""Says what a study is busy with, to whoever watches. Nobody does, but for the command on a terminal."""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

Advance = Callable[[float], None]  # Takes the share of a stage that is done.
Watcher = Callable[[str], contextlib.AbstractContextManager[Advance]]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextlib.contextmanager
def stage(label: str) -> Iterator[Advance]:
    """Around a block, or on a function. Stages nest. Print no result inside one."""
    watcher = _watcher.get()
    with watcher(label) if watcher else contextlib.nullcontext(lambda share: None) as advance:
        yield advance


@contextlib.contextmanager
def watched_by(watcher: Watcher | None) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
