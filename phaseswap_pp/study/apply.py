"""Makes a saved plan's moves on a copy of its model."""

import contextlib
from pathlib import Path

from phaseswap_pp.errors import InputError
from phaseswap_pp.options import Keywords, Source
from phaseswap_pp.results.plan import Plan, numbered
from phaseswap_pp.results.plan_file import read_plan
from phaseswap_pp.runtime import results_folder
from phaseswap_pp.runtime.stages import stage
from phaseswap_pp.study.saved_plan import Replay, replay_and_warn
from phaseswap_pp.study.warning_log import warn


@stage("Making the moves")
def apply(source: Source, plan: Plan, out: Path | None, given: Keywords, *, force: bool) -> Replay:
    replayed = replay_and_warn(source, plan, given, needs_profiles=False)
    if not plan.ok:
        warn("This plan failed its check or does not meet its limits.")
    if out is not None:
        results_folder.check_folder(out, replayed.model.sources, force=force, names=results_folder.MODEL_FILES)
        _refuse_another_plan(out, plan)
        files = replayed.model.files(replayed.sweep.board, replayed.choice, numbered(plan._moves))
        results_folder.write_folder(out, files, results_folder.MODEL_FILES)
    return replayed


def _refuse_another_plan(out: Path, plan: Plan) -> None:
    """A model must not lie beside a work order that does not lead to it."""
    beside = plan
    with contextlib.suppress(InputError):
        beside = read_plan(out / "plan.json")
    if numbered(beside._moves) != numbered(plan._moves):
        raise InputError(f"{out} holds the results of another plan. Give --out another folder.")
