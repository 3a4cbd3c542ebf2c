"""What a study hands over: the plan, and the folder of results."""

import os
from dataclasses import replace
from pathlib import Path

from phaseswap_pp.adapters.models import Model
from phaseswap_pp.adapters.paper import PaperModel
from phaseswap_pp.errors import InputError
from phaseswap_pp.options import Keywords, Options, Source
from phaseswap_pp.planning import caveats
from phaseswap_pp.planning.plan_records import (
    describe_aim,
    describe_feeder,
    describe_money,
    describe_moves,
    describe_period,
)
from phaseswap_pp.planning.planner import Planner
from phaseswap_pp.powerflow.metrics import measure
from phaseswap_pp.report.headline import shapes_line
from phaseswap_pp.results.plan import Plan
from phaseswap_pp.results.records import Search
from phaseswap_pp.runtime import results_folder
from phaseswap_pp.runtime.stages import stage
from phaseswap_pp.study import provenance
from phaseswap_pp.study.control_check import Checked
from phaseswap_pp.study.unused_shapes import price_over_shapes
from phaseswap_pp.study.warning_log import WarningLog


def assemble_plan(
    source: Source,
    model: Model,
    planner: Planner,
    search: Search,
    checked: Checked,
    warnings: WarningLog,
) -> Plan:
    order = checked.order
    network, sweep, goal, options = model.network, planner.sweep, planner.goal, planner.options
    moves = describe_moves(sweep, goal, order, options)
    measured = measure(sweep, order.choice)
    before, after = planner.base.state, measured.state if moves else planner.base.state
    unmet = goal.breaches(sweep, order.solved, -1)
    warnings.add(*caveats.of_plan(planner, order, unmet, measured.loading))
    over_shapes, unpriced = price_over_shapes(model, sweep, order.choice)
    plan = Plan(
        model=model.name,
        buses=len(network.buses),
        before=before,
        after=after,
        _moves=moves,
        aim=describe_aim(sweep, goal, order, options.objective, planner.places),
        alternative=planner.alternative(order),
        connections=model.connections(sweep.board, order.choice) if isinstance(model, PaperModel) else None,
        verification=checked.verification,
        search=search,
        limits=goal.limits(unmet),
        period=describe_period(network),
        over_shapes=over_shapes,
        economics=describe_money(network, before.loss_kw - after.loss_kw, len(moves), options),
        tradeoff=tuple(planner.tradeoff()),
        assumptions=network.assumptions,
        options=_kept_options(options),
        command=provenance.command(model.name if isinstance(source, str | os.PathLike) else "MODEL", options),
        versions=provenance.versions(),
        _chart_data=describe_feeder(sweep, order.choice, order.points, (planner.base, measured)),
    )
    warnings.add(shapes_line(plan) if plan._is_overstated else unpriced)
    return replace(plan, warnings=tuple(warnings))


def _kept_options(options: Options) -> Keywords:
    """The moves mean nothing without the records, so the plan holds them whole."""
    kept = options.given() | {"controls": options.controls}
    if options.records is None:
        return kept
    from phaseswap_pp.adapters.records import rows_to_keep

    return kept | {"record_rows": rows_to_keep(options.records)}


@stage("Writing the results")
def write_results(plan: Plan, model_files: dict[str, bytes], out: Path, *, force: bool) -> None:
    """A plan that failed its check gives a crew nothing to act on."""
    from phaseswap_pp.report.html import report_html
    from phaseswap_pp.report.moves_csv import moves_csv

    files = {"plan.json": plan.to_json().encode(), "report.html": report_html(plan).encode()}
    if plan.verification is None or plan.verification.passed:
        files |= model_files | {"moves.csv": moves_csv(plan)}
    try:
        results_folder.check_folder(out, (), force=force)
        results_folder.write_folder(out, files)
    except InputError as error:
        error.plan = plan  # The search may have taken hours.
        raise
