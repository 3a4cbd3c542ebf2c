"""The check of `connect`: OpenDSS solves the model with a Load added, for each phase and size."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from phaseswap_pp.adapters.opendss.script import Script, quoted
from phaseswap_pp.errors import InputError
from phaseswap_pp.network.model import GROUND
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.results.records import Verification
from phaseswap_pp.validation import circuits
from phaseswap_pp.validation.comparison import Comparison
from phaseswap_pp.validation.controls import figure_gaps
from phaseswap_pp.validation.sampling import steps_to_check
from phaseswap_pp.validation.second_solutions import reconciled
from phaseswap_pp.validation.stages import Stage
from phaseswap_pp.validation.written_circuits import Circuits

if TYPE_CHECKING:
    from phaseswap_pp.adapters.models import Model
    from phaseswap_pp.powerflow.acting_sweep import ActingSweep

_NAME = "phaseswap_new_connection"


class NewLoad(NamedTuple):
    case: str
    sweep: "ActingSweep"  # With the load on.
    leg: int


def check_new_loads(model: "Model", board: Switchboard, choice: np.ndarray, loads: list[NewLoad]) -> Verification:
    steps = steps_to_check(model.network)
    try:
        written = Circuits(model, model.files(board, choice, []))
    except InputError as error:
        return Verification(passed=False, problems=(str(error),))
    alone = [_job(written.jobs(load.sweep, choice, steps)[-1], load) for load in loads]
    work = [(script, [stage]) for script, stage in alone]
    if model.network.series is None:  # One circuit then serves for all.
        edited = (
            replace(stage, edits=_edits("Edit", stage, load)) for (_, stage), load in zip(alone, loads, strict=True)
        )
        work = [(alone[0][0], [alone[0][1], *list(edited)[1:]])]
    results = circuits.start(work)
    reported = [Comparison(load.case, load.sweep, choice, steps, written.tolerance) for load in loads]
    problems, notes, errors = [], [], []
    for job, ours, measured in zip(alone, reported, results(), strict=True):
        native = ours.on_positions_of(measured)
        figures, said = reconciled(*job, native, measured)
        notes += said
        problems += native.problems(figures)
        if not figures.failure:
            gaps = (
                figure_gaps(model.network, ours.case, ours.loss_kw, ours.extremes, figures)
                if native is not ours
                else []
            )
            problems += [f"With the controls free, {gap}." for gap in gaps]
            errors.append((native.loss_errors(figures).max(), native.voltage_errors(figures).max()))
    loss_error, voltage_error = np.nan_to_num(np.max(errors, axis=0), nan=1.0).tolist() if errors else (None, None)
    return Verification(
        passed=not problems,
        problems=tuple(problems),
        notes=tuple(notes),
        loss_error=loss_error,
        voltage_error_pu=voltage_error,
        steps_checked=len(steps) if model.network.series else None,
    )


def _job(rephased: circuits.Job, load: NewLoad) -> tuple[Script, Stage]:
    script, stage = rephased[0], rephased[1][-1]
    steady = Script.of(f"New GrowthShape.{_NAME} npts=1 year=[1] mult=[1]", "the new connection")
    edits = (stage.edits or Script(())).followed_by(steady).followed_by(_edits("New", stage, load))
    return script, replace(stage, edits=edits, files=None)


def _edits(verb: str, stage: Stage, load: NewLoad) -> Script:
    leg, kva = load.sweep.network.legs[load.leg], load.sweep.added_va.sum() / 1000
    bus = f"{stage.nodes[leg.start]}.{0 if leg.end == GROUND else stage.nodes[leg.end].rpartition('.')[2]}"
    rating = f"kv={leg.base_v / 1000:.17g} kw={kva.real:.17g} kvar={kva.imag:.17g}"
    constant = f"model=1 vminpu=0.02 vlowpu=0.01 vmaxpu=10 status=fixed growth={_NAME}"
    return Script.of(f"{verb} Load.{_NAME} phases=1 bus1={quoted(bus)} {rating} {constant}", "the new connection")
