"""The charts of a time series, before and after the moves."""

import math

import numpy as np

from phaseswap_pp.report.chart_style import FULL, side_by_side, span
from phaseswap_pp.report.formatting import duration
from phaseswap_pp.report.marks import Axis, Band, Chart, Line, Mark
from phaseswap_pp.report.palette import FAINT
from phaseswap_pp.results.chart_data import ChartData, FeederView
from phaseswap_pp.results.records import Period

_MOST_STEPS_DRAWN = 400
_MOST_HOURS = 96  # A longer axis is in days.
_SIZE = (FULL, 209)


def losses_over_time(period: Period, chart_data: ChartData) -> Chart:
    group, edges, times, x = _time_axis(period)
    before, after = (
        _to_the_end(np.add.reduceat(view.loss_kw, edges[:-1]) / np.diff(edges))
        for view in (chart_data.before, chart_data.after)
    )
    label = "Losses, kW" if group == 1 else f"Mean over {duration(group * period.step_hours)}, kW"
    marks: list[Mark] = [
        Band(times, np.zeros_like(before), before, FAINT, 0.7, "Before"),
        Line(times, after, width=0.9, stepped=True, label="After"),
    ]
    return side_by_side(_SIZE, x, Axis(label, 0, span(before, after, [0])[1]), {"": marks})


def voltage_envelope(period: Period, chart_data: ChartData) -> Chart:
    """A long series is drawn as the extremes of each run of steps."""
    _, edges, times, x = _time_axis(period)

    def extremes(view: FeederView) -> tuple[np.ndarray, np.ndarray]:
        assert view.band_pu is not None
        low, high = view.band_pu.T
        return _to_the_end(np.minimum.reduceat(low, edges[:-1])), _to_the_end(np.maximum.reduceat(high, edges[:-1]))

    before, (low, high) = extremes(chart_data.before), extremes(chart_data.after)
    marks: list[Mark] = [
        Band(times, *before, FAINT, 0.7, "Before"),
        Line(times, low, width=0.9, stepped=True, label="After"),
        Line(times, high, width=0.9, stepped=True),
    ]
    return side_by_side(_SIZE, x, Axis("Voltage, pu", *span(*before, low, high)), {"": marks})


def _time_axis(period: Period) -> tuple[int, np.ndarray, np.ndarray, Axis]:
    """The steps to a point; where each point begins and the last ends, in steps and along the axis; and the axis."""
    group = _steps_to_a_point(period)
    hours, unit = (24, "Days") if period.steps * period.step_hours > _MOST_HOURS else (1, "Hours")
    edges = np.append(np.arange(0, period.steps, group), period.steps)
    times = edges * period.step_hours / hours
    return group, edges, times, Axis(f"{unit} from the start", 0, times[-1], 8, (1, 2, 3, 6, 10))


def _steps_to_a_point(period: Period) -> int:
    """A long series is drawn over round spans of time, so that no beat with the daily cycle shows."""
    least = math.ceil(period.steps / _MOST_STEPS_DRAWN)
    groups = (round(hours / period.step_hours) for hours in (1 / 60, 1 / 12, 1 / 4, 1, 6, 24, 168))
    return 1 if least == 1 else next((group for group in groups if group >= least), least)


def _to_the_end(values: np.ndarray) -> np.ndarray:
    return np.append(values, values[-1])
