"""Silences a library's notices in this thread alone. `warnings.catch_warnings` would act on the caller's others too."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from typing import cast

_IS_QUIET = ContextVar("is_quiet", default=False)


class _WhileQuiet:
    """Stands where a warning filter has its pattern, and serves as a logger's filter."""

    def match(self, message: str) -> bool:
        return _IS_QUIET.get()

    def filter(self, record: logging.LogRecord) -> bool:
        return not _IS_QUIET.get()


_WHILE_QUIET = _WhileQuiet()


@contextlib.contextmanager
def no_warnings(package: str = "") -> Iterator[None]:
    """Drop this thread's Python warnings, and what it logs through the modules of `package` that are loaded."""
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] == package:
            logging.getLogger(name).addFilter(_WHILE_QUIET)
    filters, entry = cast(list[object], warnings.filters), ("ignore", _WHILE_QUIET, Warning, None, 0)
    token = _IS_QUIET.set(True)
    filters.insert(0, entry)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)
        with contextlib.suppress(ValueError):  # Another thread has reset the filters.
            filters.remove(entry)
