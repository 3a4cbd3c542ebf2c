"""Compiles kernels with numba, cached on disk wherever a folder can be written. `setup.py` fills that cache."""

import contextlib
import hashlib
import inspect
import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import register_jitable

from phaseswap_pp.runtime import helper_process, warm_start

Function = TypeVar("Function", bound=Callable[..., object])

_log = logging.getLogger("phaseswap_pp")


class _Announcer(event.Listener):
    """Says once that a wait is compilation, which a cached kernel never starts."""

    said = False

    def on_start(self, happening: event.Event) -> None:
        compiled = happening.data["dispatcher"]
        if not self.said and (home := compiled.py_func.__module__).startswith("phaseswap_pp."):
            self.said = True
            _log.info("Compiling the solver for this machine. This takes some seconds, on the first run only.")
            if compiled.stats.cache_path and not home.startswith("phaseswap_pp.search."):
                warm_start.compile_search()

    def on_end(self, happening: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())
# numba imports most of itself only as it loads its first kernel.
helper_process.while_waiting(global_compiler_lock(lambda: cpu_target.target_context.refresh()))

# No kernel allocates, so reference counts would be pure cost.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """An entry point, called from Python."""
    # numba names a cache after its function, and notices an edit only of that function's own file.
    function.__qualname__ += "_" + _digest_of_imports(function)
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder can be written.
        return numba.njit(**_OPTIONS)(function)


def _digest_of_imports(function: Callable[..., object]) -> str:
    """Of the source of each of our modules that the function's module takes a name from."""
    homes = {str(getattr(value, "__module__", "")) for value in function.__globals__.values()}
    digest = hashlib.sha256()
    for name in sorted(home for home in homes if home.startswith("phaseswap_pp.")):
        with contextlib.suppress(OSError):  # A frozen program has no source, and no edits.
            digest.update(Path(inspect.getfile(sys.modules[name])).read_bytes())
    return digest.hexdigest()[:12]


def inlined(function: Function) -> Function:
    """A part of a kernel. Unlike a jitted function, it is not compiled again for each constant that it is given."""
    return register_jitable(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
