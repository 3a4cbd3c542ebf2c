"""The check of a plan: OpenDSS solves the base and the user's rephased files."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from phaseswap_pp.adapters.opendss.model import OpenDSSModel
from phaseswap_pp.errors import InputError
from phaseswap_pp.network.series import Series
from phaseswap_pp.results.records import Verification
from phaseswap_pp.runtime.stages import stage
from phaseswap_pp.validation import circuits, customers
from phaseswap_pp.validation.comparison import RUNPP, SAME_CIRCUIT, TRANSLATED, Comparison, Tolerance, saving_problems
from phaseswap_pp.validation.controls import Promise, lost_gain
from phaseswap_pp.validation.free_controls import FreeRun
from phaseswap_pp.validation.limit_probes import LimitProbes
from phaseswap_pp.validation.rounding import FLOOR_KW
from phaseswap_pp.validation.sampling import steps_to_check
from phaseswap_pp.validation.second_solutions import reconciled
from phaseswap_pp.validation.stages import Measured
from phaseswap_pp.validation.written_circuits import Circuits, blurred

if TYPE_CHECKING:
    from phaseswap_pp.adapters.models import Model
    from phaseswap_pp.powerflow.acting_sweep import ActingSweep
    from phaseswap_pp.validation.nets import NetPair

_CASES = ("base", "rephased")


@stage("Checking in OpenDSS")
def cross_check(
    model: "Model", sweep: "ActingSweep", choice: np.ndarray, files: dict[str, bytes], promise: Promise | None = None
) -> Verification:
    """A mismatch, or a file that does not run, gives a Verification that has not passed. It raises for neither.

    With a `promise`, a circuit that has controls must also keep it with them free.
    """
    try:
        written = Circuits(model, files)
    except InputError as error:
        return Verification(passed=False, problems=(str(error),))
    steps = steps_to_check(sweep.network)
    if isinstance(model, OpenDSSModel):
        return _check_circuit(model, written, sweep, choice, steps, promise)
    check = _Check(sweep, choice, steps, written.jobs(sweep, choice, steps), written.tolerance)
    return _check_net(written.nets, check, sweep, choice) if written.nets else check.verdict(customers.table_loads)


def base_mismatch(model: "Model", sweep: "ActingSweep") -> str:
    """A sentence if the native base loss is not the one that OpenDSS found as the circuit was read."""
    if not isinstance(model, OpenDSSModel) or sweep.network.series is not None:
        return ""
    native_kw = float(sweep.solve(sweep.board.unchanged()[None], sweep.network.demand.values).loss_kw[0, 0])
    if SAME_CIRCUIT.allows(native_kw, model.loss_kw) or blurred(model)[0].allows(native_kw, model.loss_kw):
        return ""
    if sweep.network.has_jumps:  # Both may be right, and the full check can tell.
        unchanged = sweep.board.unchanged()
        checked = cross_check(model, sweep, unchanged, model.files(sweep.board, unchanged, []))
        if checked.passed and checked.notes:
            return checked.notes[0]
    return f"The base loss is {model.loss_kw:.6f} kW in OpenDSS, but {native_kw:.6f} kW in the native sweep."


class _Check:
    """OpenDSS starts work as this is made, and the native sweep solves the same steps meanwhile."""

    def __init__(
        self,
        sweep: "ActingSweep",
        choice: np.ndarray,
        steps: np.ndarray,
        work: list[circuits.Job],
        tolerance: Tolerance,
    ) -> None:
        self.measured = circuits.start(work)
        self._sweep, self._choice, self._steps, self._tolerance = sweep, choice, steps, tolerance
        self._stages = [(script, stage) for script, stages in work for stage in stages][: len(_CASES)]
        choices = zip(_CASES, (sweep.board.unchanged(), choice), strict=True)
        self.reported = [Comparison(case, sweep, chosen, steps, tolerance) for case, chosen in choices]
        sweep.free_workspace()  # OpenDSS needs the room.

    def verdict(self, check_loads: Callable[..., tuple[int, list[str]]]) -> Verification:
        before, after, *_ = self.measured()
        self.native = [each.on_positions_of(found) for each, found in zip(self.reported, (before, after), strict=True)]
        supplied, problems = None, list[str]()
        if math.isfinite(before.snapshot_kw + after.snapshot_kw):
            supplied, problems = check_loads(self._sweep, self._choice, before.supplies, after.supplies)
        series = self._sweep.network.series
        notes, compared = _sample_notes(series, self._steps), []
        for (script, state), native, measured in zip(self._stages, self.native, (before, after), strict=True):
            figures, said = (measured, []) if problems else reconciled(script, state, native, measured)
            problems += native.problems(figures) + figures.delivery
            notes += said
            compared.append(figures)
        before_kw, after_kw = map(_mean_kw, (before, after))
        solved = [pair for pair in zip(self.native, compared, strict=True) if not pair[1].failure]
        hours = series.steps * series.step_hours if series and len(self._steps) == series.steps else math.nan
        problems = problems or self._saving_problems(compared, before_kw - after_kw)
        return Verification(
            passed=not problems,
            loss_before_kw=_number(before_kw),
            loss_after_kw=_number(after_kw),
            problems=tuple(problems),
            notes=tuple(notes),
            engine=before.engine or None,
            loss_error=_largest([native.loss_errors(figures, FLOOR_KW) for native, figures in solved]),
            voltage_error_pu=_largest([native.voltage_errors(figures) for native, figures in solved]),
            loads_supplied=supplied,
            steps_checked=len(self._steps) if series else None,
            energy_before_kwh=_number(before_kw * hours),
            energy_after_kwh=_number(after_kw * hours),
        )

    def _saving_problems(self, compared: list[Measured], unaided_kw: float) -> list[str]:
        """`unaided_kw` is the saving between the solutions that OpenDSS finds by itself."""
        before_kw, after_kw = map(_mean_kw, compared)
        native_kw = float(self.native[0].loss_kw.mean() - self.native[1].loss_kw.mean())
        opendss_kw = unaided_kw if unaided_kw <= 0 < native_kw else before_kw - after_kw
        return saving_problems(native_kw, opendss_kw, before_kw, self._tolerance)


def _check_circuit(
    model: OpenDSSModel,
    written: Circuits,
    sweep: "ActingSweep",
    choice: np.ndarray,
    steps: np.ndarray,
    promise: Promise | None,
) -> Verification:
    # Without controls, an objective other than losses is confirmed in the tight run, if that has every step.
    confirms = promise and promise.gain not in (None, "loss") and not model.network.has_controls
    confirms = confirms and len(steps) == model.network.demand.steps
    probes = LimitProbes.of(sweep.tree) if confirms else None
    work = circuits.with_settings(written.jobs(sweep, choice, steps), limit_probes=probes)
    free = FreeRun(model, promise, LimitProbes.of(sweep.tree), work) if promise and model.network.has_controls else None
    check = _Check(sweep, choice, steps, free.jobs if free else work, written.tolerance)
    verdict = check.verdict(customers.opendss_loads)
    if free and promise:
        controls = free.verdict(check.measured(), check.reported)
        # Where no plan meets the limits, the nearest still gets its files.
        verdict = replace(
            verdict, passed=verdict.passed and (controls.holds or not promise.limits.met), controls=controls
        )
    if confirms and promise and (lost := lost_gain(model.network, promise, *check.measured()[:2])):
        verdict = replace(verdict, passed=False, problems=(*verdict.problems, f"In OpenDSS, {lost[0]}."))
    is_felt = written.advice and (verdict.loss_error or 0.0) > SAME_CIRCUIT.loss
    return replace(verdict, notes=(*verdict.notes, written.advice)) if is_felt else verdict


def _check_net(nets: "NetPair", check: _Check, sweep: "ActingSweep", choice: np.ndarray) -> Verification:
    runpp, problems = nets.runpp_losses(), nets.profile_problems(sweep.board, choice)
    verdict = check.verdict(customers.table_loads)
    notes = list(dict.fromkeys(why for _, why in runpp if why))
    if sweep.network.series is None:
        engine, tolerance, references = "the native sweep", RUNPP, [each.loss_kw[0] for each in check.native]
    else:  # The sweep follows the series, so OpenDSS, which has just been compared with it, stands in for it.
        engine, tolerance, references = "OpenDSS", TRANSLATED, [each.snapshot_kw for each in check.measured()]
        notes += ["runpp_3ph solved the powers in the net's tables, not the time series."] * (runpp[0][0] is not None)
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


def _sample_notes(series: Series | None, steps: np.ndarray) -> list[str]:
    if series is None or len(steps) == series.steps:
        return []
    return [
        f"OpenDSS solved a sample of {len(steps):,} of the {series.steps:,} steps: the heaviest, the lightest and "
        "others spread over the period. Its losses are means over that sample."
    ]


def _mean_kw(measured: Measured) -> float:
    return math.nan if measured.failure else float(measured.loss_kw.mean())


def _largest(errors: list[np.ndarray]) -> float | None:
    return _number(np.concatenate(errors).max()) if errors else None


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
