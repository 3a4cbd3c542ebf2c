"""The chart of the feeder's lowest and highest voltage over time."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from phaseswap_pp.report.chart_style import FULL, legend_above, panels
from phaseswap_pp.report.palette import FAINT, INK
from phaseswap_pp.results.chart_data import ChartData
from phaseswap_pp.results.records import Period

_MOST_POINTS = 400
_MOST_HOURS = 96  # A longer series is counted in days.


def voltage_envelope(period: Period, chart_data: ChartData) -> Figure:
    """A long series is drawn as the extremes of each run of steps."""
    size, unit = (24, "Days") if period.steps * period.step_hours > _MOST_HOURS else (1, "Hours")
    figure, (axes,) = panels(FULL, 2.9, f"{unit} from the start", "Voltage, pu")
    starts = np.arange(0, period.steps, -(-period.steps // _MOST_POINTS))
    times = np.append(starts, period.steps) * period.step_hours / size

    def edges(band_pu: np.ndarray | None) -> list[np.ndarray]:
        assert band_pu is not None
        found = np.minimum.reduceat(band_pu[:, 0], starts), np.maximum.reduceat(band_pu[:, 1], starts)
        return [np.append(each, each[-1]) for each in found]

    low, high = edges(chart_data.before.band_pu)
    before = axes.fill_between(times, low, high, step="post", color=FAINT, alpha=0.7, linewidth=0, label="Before")
    after = axes.plot(
        times,
        np.transpose(edges(chart_data.after.band_pu)),
        drawstyle="steps-post",
        color=INK,
        linewidth=0.9,
        label="After",
    )
    axes.set_xlim(0, times[-1])
    axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 6, 10]))
    legend_above(figure, [before, after[0]])
    return figure
