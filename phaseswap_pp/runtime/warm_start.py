"""Starts the OpenDSS helper process early, so that it loads while this one does. Imports nothing heavy."""

from phaseswap_pp.runtime import helper_process

OPENDSS_HELPER = "phaseswap_pp.adapters.opendss.preload"


def warm_up(model: object, *, checks: bool) -> None:
    if checks or str(model).lower().endswith((".dss", ".txt")):
        helper_process.warm_up(OPENDSS_HELPER)
