"""A whole study: open, survey, search, order, check, write."""

from collections.abc import Callable
from pathlib import Path

from phaseswap_pp.adapters.models import BUILT_IN, open_model
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.options import Options, Source
from phaseswap_pp.planning import caveats
from phaseswap_pp.planning.planner import Planner
from phaseswap_pp.results.plan import Plan
from phaseswap_pp.runtime.results_folder import check_folder
from phaseswap_pp.runtime.stages import stage
from phaseswap_pp.study.control_check import order_that_holds
from phaseswap_pp.study.corrections import corrected, with_corrections
from phaseswap_pp.study.deliverables import assemble_plan, write_results
from phaseswap_pp.study.survey import lock_warnings, swap_points
from phaseswap_pp.study.warning_log import WarningLog
from phaseswap_pp.validation.check import base_mismatch


@stage("Solving the feeder")
def optimize(
    source: Source,
    options: Options,
    out: Path | None = None,
    *,
    force: bool = False,
    strict_locks: bool = True,
    on_read: Callable[[tuple[str, ...]], None] = lambda sources: None,
) -> Plan:
    """Without `strict_locks`, a lock that matches nothing only warns. `on_read` is told the model's files."""
    warnings = WarningLog()
    check_folder(out, (), force=force)
    model = open_model(source, options)
    on_read(model.sources)
    check_folder(out, model.sources, force=force)
    warnings.add(*model.network.warnings, *lock_warnings(model, options, strict=strict_locks))
    found = None
    if options.voltages is not None:
        from phaseswap_pp.study.identify import of_model

        found = of_model(model, options, options.voltages)
        warnings.add(*found.warnings)
        model = corrected(model, found.corrections)

    tree = FeederTree(model.network)
    points = swap_points(tree, model, options)
    planner = Planner(tree, points, options, settles_ties=model.name not in BUILT_IN)  # Those have values to match.
    warnings.add(*caveats.of_base(planner, points, options.move or model.default_moves))
    warnings.add("" if options.verify else base_mismatch(model, planner.sweep))

    with stage("Searching (Ctrl-C keeps the best so far)") as advance:
        search = planner.search(advance)
    warnings.add(*caveats.of_search(search))

    checked = order_that_holds(model, planner)
    warnings.add(checked.warning)
    plan = assemble_plan(source, model, planner, search, checked, warnings)
    plan = plan if found is None else with_corrections(plan, found)

    if out is not None:
        write_results(plan, checked.files, out, force=force)
    return plan
