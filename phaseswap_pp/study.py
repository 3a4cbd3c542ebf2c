"""The one place that joins the parts: adapters, search, check and report."""

import contextlib
import logging
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from phaseswap_pp import outputs, provenance
from phaseswap_pp.adapters.opening import Model, open_model
from phaseswap_pp.adapters.paper import PaperModel
from phaseswap_pp.errors import InputError, suggestion
from phaseswap_pp.fitting import Fitted, fit, wrong_claim
from phaseswap_pp.holding import order_that_holds
from phaseswap_pp.network.details import Details
from phaseswap_pp.network.overloads import overload_groups
from phaseswap_pp.network.plan import Plan
from phaseswap_pp.network.points import SwapPoint, Switchboard
from phaseswap_pp.network.records import Limits, Move, Period, Verification
from phaseswap_pp.network.survey import lockable_names, survey, trunk_locks, unmatched_locks
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.options import Inputs, Options
from phaseswap_pp.planning import caveats
from phaseswap_pp.planning.describing import describe_feeder, describe_money, describe_moves, describe_point
from phaseswap_pp.planning.goal import DEFAULT_BAND_PU
from phaseswap_pp.planning.planner import Planner
from phaseswap_pp.powerflow.metrics import measure
from phaseswap_pp.powerflow.sweep import Sweep
from phaseswap_pp.validation.check import base_mismatch, cross_check
from phaseswap_pp.validation.controls import with_controls

_log = logging.getLogger("phaseswap_pp")


def optimize(
    source: Any,
    options: Options,
    out: Path | None = None,
    *,
    force: bool = False,
    progress: Callable[[float], None] = lambda share: None,
    strict_locks: bool = True,
    on_read: Callable[[tuple[str, ...]], None] = lambda sources: None,
) -> Plan:
    """Without `strict_locks`, as over a fleet, a lock that matches nothing is only a warning.

    `on_read` is told which files the model was read from.
    """
    if out is not None:
        outputs.check_folder(out, (), force=force)
    model = open_model(source, options)
    on_read(model.sources)
    if out is not None:
        outputs.check_folder(out, model.sources, force=force)
    network, tree = model.network, FeederTree(model.network)
    warnings = _warn([], *network.warnings, *_lock_warnings(model, options, strict_locks))
    points = _points(tree, model, options)
    planner = Planner(tree, points, options)
    sweep, goal = planner.sweep, planner.goal
    if not sweep.board.points:
        _warn(warnings, caveats.why_nothing_moves(points, options.move or model.default_moves))
    _warn(warnings, caveats.odd_voltage(planner))
    if not options.verify and (mismatch := base_mismatch(model, sweep)):
        _warn(warnings, mismatch)

    search = planner.search(progress)
    progress(1.0)
    if search.stopped:
        _warn(warnings, f"The search was ended by the {search.stopped}, so a better plan may exist.")
    order, controls, trouble = order_that_holds(model, planner)
    _warn(warnings, trouble)
    moves = describe_moves(sweep, goal, order, options)
    files = model.files(sweep.board, order.choice, _in_words(moves))
    after, losses_after, loadings = measure(sweep, order.choice)
    unmet = goal.breaches(sweep, order.solved, -1)
    if unmet:
        _warn(warnings, f"The limits cannot be met by any plan found. In the nearest, {'; '.join(unmet)}.")
    if moves and not options.strict_overloads:
        _warn(warnings, caveats.other_overloads(planner, loadings))
    _warn(warnings, caveats.second_solution(planner, order), caveats.negligible_saving(planner, order))
    period = None
    if series := network.series:
        period = Period(steps=series.steps, step_hours=float(series.step_hours), start=series.start or None)
    plan = Plan(
        model=model.name,
        buses=len(network.buses),
        before=planner.before,
        after=after if moves else planner.before,
        _moves=moves,
        connections=model.connections(sweep.board, order.choice) if isinstance(model, PaperModel) else None,
        verification=replace(cross_check(model, sweep, order.choice, files), controls=controls)
        if options.verify
        else None,
        search=search,
        limits=goal.limits(unmet),
        period=period,
        economics=describe_money(
            network, planner.before.loss_kw - after.loss_kw if moves else 0.0, len(moves), options
        ),
        tradeoff=tuple(planner.tradeoff()),
        warnings=tuple(warnings),
        assumptions=network.assumptions,
        options=options.given(),
        command=provenance.command(model.name if isinstance(source, str | os.PathLike) else "MODEL", options),
        versions=provenance.versions(),
        _details=describe_feeder(tree, sweep, order.choice, order.points, (planner.losses_before, losses_after)),
    )
    if out is not None:
        _write_results(plan, files, out, force)
    return plan


def _write_results(plan: Plan, model_files: dict[str, bytes], out: Path, force: bool) -> None:
    """A plan that failed its check gives a crew nothing to act on."""
    from phaseswap_pp.report.html import report_html
    from phaseswap_pp.report.work_order import moves_csv

    files = {"plan.json": plan.to_json().encode(), "report.html": report_html(plan).encode()}
    if plan.verification is None or plan.verification.passed:
        files |= model_files | {"moves.csv": moves_csv(plan)}
    outputs.check_folder(out, (), force=force)
    outputs.write_folder(out, files)


def evaluate(source: Any, plan: Plan | None, connections: Sequence[int] | None, given: dict[str, Any]) -> Any:
    if plan is not None:
        if connections is not None:
            raise InputError("Give a plan or --connections, not both.")
        return _fitted(source, plan, given).after
    model = open_model(source, Inputs(**given))
    if connections is not None:
        if not isinstance(model, PaperModel) or model.network.series:
            raise InputError("--connections is the paper's vector, for its cases without profiles. Use --plan instead.")
        model = PaperModel(model.case.reconnected(list(connections)))
    board = Switchboard(model.network, [])
    sweep = Sweep(FeederTree(model.network), board)
    _warn([], *model.network.warnings, *model.network.assumptions, base_mismatch(model, sweep))
    return measure(sweep, board.unchanged()).state


def apply(source: Any, plan: Plan, out: Path | None, given: dict[str, Any], *, force: bool) -> Fitted:
    fitted = _fitted(source, plan, given, needs_profiles=False)
    if not plan.ok:
        _warn([], "This plan failed its check or does not meet its limits.")
    if out is not None:
        outputs.check_folder(out, fitted.model.sources, force=force, names=outputs.MODEL_FILES)
        _refuse_another_plan(out, plan)
        files = fitted.model.files(fitted.sweep.board, fitted.choice, _in_words(plan._moves))
        outputs.write_folder(out, files, outputs.MODEL_FILES)
    return fitted


def _refuse_another_plan(out: Path, plan: Plan) -> None:
    """A model must not lie beside a work order that does not lead to it."""
    from phaseswap_pp.network.plan_file import read_plan

    beside = plan
    with contextlib.suppress(InputError):
        beside = read_plan(out / "plan.json")
    if _in_words(beside._moves) != _in_words(plan._moves):
        raise InputError(f"{out} holds the results of another plan. Give --out another folder.")


def verify(source: Any, plan: Plan, given: dict[str, Any]) -> Verification:
    fitted = fit(source, plan, given)
    model, sweep = fitted.model, fitted.sweep
    _warn([], *model.network.warnings)
    files = model.files(sweep.board, fitted.choice, _in_words(plan._moves))
    limits = plan.limits or Limits(v_min_pu=DEFAULT_BAND_PU[0], v_max_pu=DEFAULT_BAND_PU[1])
    checked = cross_check(model, sweep, fitted.choice, files)
    groups = overload_groups(fitted.tree, sweep.board, strict=plan.options.get("strict_overloads") is True)
    needs_saving = plan.saving_kw > 0 and plan.options.get("objective", "loss") == "loss"
    controls = with_controls(model, files, limits, needs_saving=needs_saving, groups=groups, given=plan.options)
    checked = replace(checked, controls=controls)
    problems = []
    if plan.limits is not None and not plan.limits.met:
        problems.append(f"The plan does not meet its limits: {'; '.join(plan.limits.unmet)}.")
    if not fitted.same_period:
        note = "The plan's own figures are for other time steps, and were not compared."
        checked = replace(checked, notes=(*checked.notes, note))
    elif wrong := wrong_claim(fitted, plan):
        problems.append(wrong)
    return replace(checked, passed=checked.passed and not problems, problems=(*checked.problems, *problems))


def inspect(source: Any, options: Options) -> list[dict[str, Any]]:
    model = open_model(source, options)
    network = model.network
    _warn([], *network.warnings, *_lock_warnings(model, options, strict=True))
    idle = {
        "name": "",
        "kind": "other",
        "bus": "",
        "bus_name": "",
        "phase": "",
        "kw": 0.0,
        "customers": 0,
        "options": "",
        "movable": False,
    }
    rows = [describe_point(network, point) for point in _points(FeederTree(network), model, options)]
    return rows + [
        {"element": name, **idle, "reason": "it is out of service or has no supply"} for name in network.unsupplied
    ]


def details(source: Any, plan: Plan) -> Details:
    fitted = _fitted(source, plan, {})
    return describe_feeder(fitted.tree, fitted.sweep, fitted.choice, list(range(len(plan._moves))), fitted.losses)


def _fitted(source: Any, plan: Plan, given: dict[str, Any], *, needs_profiles: bool = True) -> Fitted:
    fitted = fit(source, plan, given, needs_profiles=needs_profiles)
    _warn([], *fitted.model.network.warnings, fitted.difference)
    return fitted


def _points(tree: FeederTree, model: Model, options: Options) -> list[SwapPoint]:
    return survey(tree, options.move or model.default_moves, reversal=options.allow_reversal, locks=options.lock)


def _lock_warnings(model: Model, options: Options, strict: bool) -> list[str]:
    """A mistyped lock would let the very thing move that was meant to stay."""
    unmatched = unmatched_locks(model.network, options.lock) if options.lock else []
    said = [f"--lock {lock} matches nothing.{suggestion(lock, lockable_names(model.network))}" for lock in unmatched]
    if said and strict:
        raise InputError(said[0])
    return said + [
        f"--lock {lock} locks nothing: a three-phase branch never moves, and its lock does not reach what it feeds."
        for lock in (trunk_locks(model.network, options.lock) if options.lock else ())
    ]


def _in_words(moves: Iterable[Move]) -> list[str]:
    return [
        f"{step}. {move.element} at bus {move.bus}: {move.from_} to {move.to}" for step, move in enumerate(moves, 1)
    ]


def _warn(warnings: list[str], *messages: str) -> list[str]:
    for message in filter(None, messages):
        _log.warning("%s", message)
        warnings.append(message)
    return warnings
