"""The check of a plan: OpenDSS solves the base and the user's rephased files, with the controls held."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from phaseswap_pp.adapters.opendss.model import OpenDSSModel
from phaseswap_pp.adapters.opendss.script import Script
from phaseswap_pp.adapters.paper import PaperModel
from phaseswap_pp.errors import InputError
from phaseswap_pp.network.records import Verification
from phaseswap_pp.powerflow.sweep import Sweep
from phaseswap_pp.validation import circuits, customers
from phaseswap_pp.validation.comparison import RUNPP, SAME_CIRCUIT, TRANSLATED, Tolerance, compare, saving_problems
from phaseswap_pp.validation.sampling import steps_to_check
from phaseswap_pp.validation.solving import Measured

if TYPE_CHECKING:
    from phaseswap_pp.adapters.opening import Model

_CASES = ("base", "rephased")


def cross_check(model: "Model", sweep: Sweep, choice: np.ndarray, files: dict[str, bytes]) -> Verification:
    """A mismatch, or a file that does not run, gives a Verification that has not passed. It raises for neither."""
    board, network = sweep.board, sweep.network
    steps = steps_to_check(network)
    if isinstance(model, OpenDSSModel):
        work = circuits.opendss_jobs(model, board, choice, files, steps)
    elif isinstance(model, PaperModel):
        rephased = Script.of(files["rephased.dss"].decode(errors="replace"), "rephased.dss")
        buses = [bus.name for bus in network.buses]
        work = circuits.table_jobs((Script.of(model.circuit(), model.name), rephased), buses, board, choice, steps)
    else:
        return _check_net(model, sweep, choice, files["rephased.json"], steps)
    measured = circuits.start(work)()
    return _verdict(sweep, choice, steps, measured, SAME_CIRCUIT, from_tables=isinstance(model, PaperModel))


def base_mismatch(model: "Model", sweep: Sweep) -> str:
    """A sentence if the native base loss is not the one that OpenDSS found as the circuit was read."""
    if not isinstance(model, OpenDSSModel) or sweep.network.series is not None:
        return ""
    native_kw = float(sweep.solve(sweep.board.unchanged()[None], sweep.network.demand.values).loss_kw[0, 0])
    if SAME_CIRCUIT.allows(native_kw, model.loss_kw):
        return ""
    return f"The base loss is {model.loss_kw:.6f} kW in OpenDSS, but {native_kw:.6f} kW in the native sweep."


def _verdict(
    sweep: Sweep,
    choice: np.ndarray,
    steps: np.ndarray,
    measured: list[Measured],
    tolerance: Tolerance,
    *,
    from_tables: bool,
) -> Verification:
    before, after = measured
    supplied, problems = None, list[str]()
    if math.isfinite(before.snapshot_kw + after.snapshot_kw):
        supplied, problems = (
            customers.table_loads(sweep.board, choice, before.supplies, after.supplies)
            if from_tables
            else customers.opendss_loads(sweep, choice, before.supplies, after.supplies)
        )
    choices = (sweep.board.unchanged(), choice)
    base, rephased = (
        compare(case, sweep, chosen, steps, figures, tolerance)
        for case, chosen, figures in zip(_CASES, choices, measured, strict=True)
    )
    problems += [*base.problems, *rephased.problems, *after.delivery]
    before_kw, after_kw = (math.nan if each.failure else float(each.loss_kw.mean()) for each in measured)
    if not problems:
        problems += saving_problems((base.native_kw, rephased.native_kw), (before_kw, after_kw), tolerance)
    series, notes, hours = sweep.network.series, [], math.nan
    if series and len(steps) == series.steps:
        hours = series.steps * series.step_hours
    elif series:
        notes.append(
            f"OpenDSS solved a sample of {len(steps):,} of the {series.steps:,} steps: the heaviest, the lightest and "
            "others spread over the period. Its losses are means over that sample."
        )
    return Verification(
        passed=not problems,
        loss_before_kw=_number(before_kw),
        loss_after_kw=_number(after_kw),
        problems=tuple(problems),
        notes=tuple(notes),
        engine=before.engine or None,
        loss_error=_number(np.fmax(base.loss_error, rephased.loss_error)),
        voltage_error_pu=_number(np.fmax(base.voltage_error_pu, rephased.voltage_error_pu)),
        loads_supplied=supplied,
        steps_checked=len(steps) if series else None,
        energy_before_kwh=_number(before_kw * hours),
        energy_after_kwh=_number(after_kw * hours),
    )


def _check_net(model: Any, sweep: Sweep, choice: np.ndarray, saved: bytes, steps: np.ndarray) -> Verification:
    from phaseswap_pp.validation.nets import NetPair

    try:
        nets = NetPair(model, saved)
    except InputError as error:
        return Verification(passed=False, problems=(str(error),))
    wait = circuits.start(circuits.table_jobs(nets.scripts, nets.buses, sweep.board, choice, steps))
    runpp, problems = nets.runpp_losses(), nets.profile_problems(sweep.board, choice)
    measured = wait()
    verdict = _verdict(sweep, choice, steps, measured, TRANSLATED, from_tables=True)
    notes = [f"runpp_3ph is not compared: {why.rstrip('.')}." for why in dict.fromkeys(why for _, why in runpp) if why]
    if sweep.network.series is None:
        solved = sweep.solve(np.array([sweep.board.unchanged(), choice]), sweep.network.demand.values)
        engine, tolerance, references = "the native sweep", RUNPP, solved.loss_kw[:, 0].tolist()
    else:  # The sweep follows the series, so OpenDSS, which it has just matched, speaks for it.
        engine, tolerance, references = "OpenDSS", TRANSLATED, [each.snapshot_kw for each in measured]
        if runpp[0][0] is not None:
            notes.append("runpp_3ph solved the powers in the net's tables, not the time series.")
    for case, (loss_kw, _), reference in zip(_CASES, runpp, references, strict=True):
        if loss_kw is not None and math.isfinite(reference) and not tolerance.allows(reference, loss_kw):
            problems.append(f"The {case} loss is {loss_kw:.6f} kW in runpp_3ph, but {reference:.6f} kW in {engine}.")
    return replace(
        verdict,
        passed=verdict.passed and not problems,
        problems=(*verdict.problems, *problems),
        notes=(*verdict.notes, *notes),
        runpp_3ph_before_kw=runpp[0][0],
        runpp_3ph_after_kw=runpp[1][0],
    )


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
