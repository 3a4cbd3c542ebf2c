"""Checks a saved plan in OpenDSS, and its own figures against its model."""

from dataclasses import replace

from phaseswap_pp.network.overloads import overload_groups
from phaseswap_pp.options import Keywords, Source
from phaseswap_pp.planning.goal import DEFAULT_BAND_PU
from phaseswap_pp.powerflow.tap_steering import steering_warning
from phaseswap_pp.results.objectives import OBJECTIVES
from phaseswap_pp.results.plan import Plan, numbered
from phaseswap_pp.results.records import Limits, Verification
from phaseswap_pp.runtime.stages import stage
from phaseswap_pp.study.saved_plan import replay_plan, wrong_claim
from phaseswap_pp.study.warning_log import warn
from phaseswap_pp.validation.check import cross_check
from phaseswap_pp.validation.controls import Promise


@stage("Solving the feeder")
def verify(source: Source, plan: Plan, given: Keywords) -> Verification:
    replayed = replay_plan(source, plan, given)
    model, sweep = replayed.model, replayed.sweep
    warn(*model.network.warnings, steering_warning(sweep))
    files = model.files(sweep.board, replayed.choice, numbered(plan._moves))
    limits = plan.limits or Limits(v_min_pu=DEFAULT_BAND_PU[0], v_max_pu=DEFAULT_BAND_PU[1])
    groups = overload_groups(sweep.tree, sweep.board, strict=plan.options.get("strict_overloads") is True)
    promise = Promise(limits, _gain(plan), groups, plan.options, plan.aim.beyond_help if plan.aim else ())
    checked = cross_check(model, sweep, replayed.choice, files, promise)
    problems = []
    if plan.limits is not None and not plan.limits.met:
        problems.append(f"The plan does not meet its limits: {'; '.join(plan.limits.unmet)}.")
    if not replayed.same_period:
        note = "The plan's own figures are for other time steps or controls, and were not compared."
        checked = replace(checked, notes=(*checked.notes, note))
    elif wrong := wrong_claim(replayed, plan):
        problems.append(wrong)
    return replace(checked, passed=checked.passed and not problems, problems=(*checked.problems, *problems))


def _gain(plan: Plan) -> str | None:
    if plan.aim is not None:
        return plan.aim.objective if plan.aim.objective in OBJECTIVES and plan.aim.after < plan.aim.before else None
    return "loss" if plan.options.get("objective", "loss") == "loss" and plan.saving_kw > 0 else None
