"""Starts helper processes early, so that they load or compile while this one does. Imports nothing heavy."""

import contextlib

from phaseswap_pp.errors import InputError
from phaseswap_pp.runtime import helper_process
from phaseswap_pp.runtime.threads import available_cores

OPENDSS_HELPER = "phaseswap_pp.adapters.opendss.preload"
SEARCH_HELPER = "phaseswap_pp.search.preload"


def warm_up(model: object, *, checks: bool) -> None:
    if checks or str(model).lower().endswith((".dss", ".txt")):
        helper_process.warm_up(OPENDSS_HELPER)


def compile_search() -> None:
    """On another core. If that fails or comes late, the search compiles for itself."""
    if available_cores() > 1:
        with contextlib.suppress(InputError, OSError):
            helper_process.warm_up(SEARCH_HELPER)
