"""The report's charts, each as a new matplotlib figure.

Each function takes a plan and, optionally, its model. The map, the voltage profile and the losses over time need the
model when the plan comes from `load_plan`. None of them uses pyplot or leaves a matplotlib setting changed.
"""

from matplotlib.figure import Figure as _Figure

from phaseswap_pp.errors import InputError as _InputError
from phaseswap_pp.options import Source as _Source
from phaseswap_pp.report import feeder_map as _map
from phaseswap_pp.report import plots as _plots
from phaseswap_pp.report import time_plots as _time_plots
from phaseswap_pp.report.figures import as_figure as _as_figure
from phaseswap_pp.report.map_layout import lay_out as _lay_out
from phaseswap_pp.results.chart_data import ChartData as _ChartData
from phaseswap_pp.results.plan import Plan as _Plan

__all__ = [
    "convergence",
    "feeder_map",
    "head_currents",
    "losses_by_phase",
    "losses_over_time",
    "saving_curve",
    "voltage_profile",
]


def feeder_map(plan: _Plan, model: "_Source | None" = None) -> _Figure:
    """The feeder after the moves, with the moves numbered: from its coordinates, or as a tree without them."""
    chart_data = _chart_data(plan, model)
    return _as_figure(_map.feeder_map(plan, chart_data, _lay_out(chart_data)))


def saving_curve(plan: _Plan, model: "_Source | None" = None) -> _Figure:
    """The gain in the plan's objective after each move, and for each budget of `tradeoff`."""
    return _as_figure(_plots.saving_curve(plan))


def losses_by_phase(plan: _Plan, model: "_Source | None" = None) -> _Figure:
    """The losses on each phase, before and after."""
    return _as_figure(_plots.losses_by_phase(plan))


def head_currents(plan: _Plan, model: "_Source | None" = None) -> _Figure:
    """The current in each phase and the neutral at the feeder head, before and after."""
    if not (plan.before.head_current_a and plan.after.head_current_a):
        raise _InputError("This plan holds no feeder-head currents. Make it again with optimize.")
    return _as_figure(_plots.head_currents(plan))


def voltage_profile(plan: _Plan, model: "_Source | None" = None) -> _Figure:
    """Voltage against distance from the source, before and after. For a series, at the base case's highest loss."""
    chart_data = _chart_data(plan, model)
    return _as_figure(_plots.voltage_profile(plan, chart_data))


def losses_over_time(plan: _Plan, model: "_Source | None" = None) -> _Figure:
    """The losses at each step, before and after. A long series is drawn as means, over the span that the axis names."""
    if plan.period is None:
        raise _InputError("This plan is for one snapshot. For losses over time, optimize with shapes or profiles.")
    chart_data = _chart_data(plan, model)
    return _as_figure(_time_plots.losses_over_time(plan.period, chart_data))


def convergence(plan: _Plan, model: "_Source | None" = None) -> _Figure:
    """The best objective found against the number of evaluations."""
    if plan.search is None or not plan.search.convergence:
        raise _InputError("This plan holds no record of a search, so there is no convergence to draw.")
    return _as_figure(_plots.convergence(plan))


def _chart_data(plan: _Plan, model: "_Source | None") -> _ChartData:
    if plan._chart_data is not None:
        return plan._chart_data
    if model is None:
        raise _InputError("A saved plan does not hold the feeder. Pass the model too, as the second argument.")
    from phaseswap_pp.study.evaluate import chart_data

    return chart_data(model, plan)
