"""Solves a model as it is, with a plan's moves, or with the paper's vector."""

from collections.abc import Sequence

from phaseswap_pp.adapters.models import open_model
from phaseswap_pp.adapters.paper import PaperModel
from phaseswap_pp.errors import InputError
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.options import Inputs, Keywords, Source
from phaseswap_pp.planning.plan_records import describe_feeder
from phaseswap_pp.powerflow.acting_sweep import ActingSweep
from phaseswap_pp.powerflow.metrics import measure
from phaseswap_pp.powerflow.tap_steering import steering_warning
from phaseswap_pp.results.chart_data import ChartData
from phaseswap_pp.results.plan import Plan
from phaseswap_pp.results.records import State
from phaseswap_pp.runtime.stages import stage
from phaseswap_pp.study.saved_plan import replay_and_warn
from phaseswap_pp.study.warning_log import warn
from phaseswap_pp.validation.check import base_mismatch


@stage("Solving the feeder")
def evaluate(source: Source, plan: Plan | None, connections: Sequence[int] | None, given: Keywords) -> State:
    if plan is not None:
        if connections is not None:
            raise InputError("Give a plan or --connections, not both.")
        return replay_and_warn(source, plan, given).measured[1].state
    model = open_model(source, Inputs(**given))
    if connections is not None:
        if not isinstance(model, PaperModel) or model.network.series:
            raise InputError("--connections is the paper's vector, for its cases without profiles. Use --plan instead.")
        model = PaperModel(model.case.reconnected(list(connections)))
    board = Switchboard(model.network, [])
    sweep = ActingSweep(FeederTree(model.network), board)
    warn(*model.network.warnings, steering_warning(sweep), *model.network.assumptions, base_mismatch(model, sweep))
    return measure(sweep, board.unchanged()).state


def chart_data(source: Source, plan: Plan) -> ChartData:
    """What a saved plan leaves out, from its model."""
    replayed = replay_and_warn(source, plan, {})
    points = list(range(len(plan._moves)))
    return describe_feeder(replayed.sweep, replayed.choice, points, replayed.measured)
