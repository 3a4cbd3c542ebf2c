"""Compiles kernels with numba, cached on disk wherever a folder can be written."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

_log = logging.getLogger("phaseswap_pp")


class _Announcer(event.Listener):
    """Says once that a wait is compilation, which a cached kernel never starts."""

    said = False

    def on_start(self, happening: Any) -> None:
        if not self.said and happening.data["dispatcher"].py_func.__module__.startswith("phaseswap_pp."):
            self.said = True
            _log.info("Compiling the solver for this machine. This takes some seconds, on the first run only.")

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _Announcer())

# No kernel allocates, so reference counts would be pure cost.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point, called from Python."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder can be written.
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a kernel."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
