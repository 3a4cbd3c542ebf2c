import io
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import made_plans as made
import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist, pdist

from phaseswap_pp import charts
from phaseswap_pp.errors import InputError
from phaseswap_pp.report.map_layout import lay_out, place_labels
from phaseswap_pp.report.palette import PHASE_COLOURS
from phaseswap_pp.results.records import Period

FULL = made.OUTCOMES["everything"]


@pytest.mark.parametrize("name", charts.__all__)
def test_each_chart_is_a_figure_that_leaves_matplotlib_alone(name):
    with matplotlib.rc_context({"font.size": 31}):
        settings_before = matplotlib.rcParams.copy()
        figure = getattr(charts, name)(FULL)
        assert dict.items(matplotlib.rcParams) == dict.items(settings_before)
    assert isinstance(figure, Figure)
    assert figure.canvas.manager is None
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_threads_leave_no_setting_behind():
    settings_before = matplotlib.rcParams.copy()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(charts.saving_curve, [FULL] * 8))
    assert dict.items(matplotlib.rcParams) == dict.items(settings_before)


@pytest.mark.parametrize(
    ("name", "plan", "remedy"),
    [
        ("feeder_map", replace(FULL, _chart_data=None), "Pass the model"),
        ("voltage_profile", replace(FULL, _chart_data=None), "Pass the model"),
        ("losses_over_time", replace(FULL, _chart_data=None), "Pass the model"),
        ("losses_over_time", made.plan(), "shapes or profiles"),
        ("head_currents", made.OUTCOMES["bare"], "no feeder-head currents"),
        ("convergence", made.OUTCOMES["bare"], "no record of a search"),
    ],
)
def test_a_chart_without_its_data_says_what_is_missing(name, plan, remedy):
    with pytest.raises(InputError, match=remedy):
        getattr(charts, name)(plan)


def test_the_saving_curve_follows_the_objective():
    assert charts.saving_curve(made.plan()).axes[0].lines[0].get_ydata().tolist() == [0, 12, 19, 20]
    unbalance = charts.saving_curve(made.OUTCOMES["unbalance"]).axes[0]
    assert unbalance.lines[0].get_ydata() == pytest.approx([0, 2.345 - 0.789])
    assert "unbalance" in unbalance.get_ylabel()


def test_bars_have_the_values_and_the_colours_of_the_phases():
    bars = charts.losses_by_phase(FULL).axes[0].patches
    assert [bar.get_height() for bar in bars] == [60, 25, 15, 28, 27, 25]
    assert [to_hex(bar.get_facecolor()).upper() for bar in bars] == [*PHASE_COLOURS] * 2
    heights = [bar.get_height() for bar in charts.head_currents(FULL).axes[0].patches]
    assert heights == [301.1, 202.2, 153.3, 88.8, 221.4, 218.5, 214.6, 12.3]


def test_the_voltage_profile_keeps_the_lowest_voltage_of_each_phase():
    chart_data = made.chart_data(buses=3000)
    figure = charts.voltage_profile(made.plan(_chart_data=chart_data))
    for axes, view in zip(figure.axes, (chart_data.before, chart_data.after), strict=True):
        for phase, colour in enumerate(PHASE_COLOURS):
            drawn = np.concatenate([line.get_ydata() for line in axes.lines if line.get_color() == colour])
            assert np.nanmin(drawn) == pytest.approx(view.voltage_pu[view.voltage_phase == phase].min(), abs=2e-4)


def test_a_year_is_drawn_as_daily_means_and_says_so():
    plan = made.plan(period=Period(steps=8760, step_hours=1.0))
    axes = charts.losses_over_time(plan).axes[0]
    assert axes.lines[0].get_ydata() == pytest.approx([80] * 366)
    assert axes.lines[0].get_xdata()[-1] == 365
    assert "Mean over 24 hours" in axes.get_ylabel()


@pytest.mark.parametrize("located", [True, False])
def test_the_map_numbers_the_moves(located):
    figure = charts.feeder_map(made.many_moves(60, _chart_data=made.chart_data(200, 60, located=located)))
    assert [text.get_text() for text in figure.axes[0].texts] == [str(step) for step in range(1, 61)]


@settings(max_examples=25)
@given(st.integers(1, 99), st.sampled_from([0.0, 3.0, 40.0, 400.0]), st.sampled_from([150.0, 380.0]))
def test_labels_never_overlap_or_leave_the_map(count, spread, height):
    size = np.array([648.0, height])
    anchors = np.clip(np.random.default_rng(count).normal(size / 2, spread, (count, 2)), 26, size - 26)
    labels = place_labels(anchors, anchors, size, 18.0)
    assert pdist(labels).min(initial=18) > 17.99
    assert ((labels >= 9) & (labels <= size - 9)).all()
    if count < 30:
        assert cdist(labels, anchors).min() > 12


def test_a_tree_gives_each_bus_its_own_place_however_deep():
    assert len(np.unique(lay_out(made.chart_data(500, located=False)).xy, axis=0)) == 500
    chain = replace(made.chart_data(5000, located=False), parent=np.arange(5000) - 1)
    assert lay_out(chain).xy.tolist() == [[depth, 0] for depth in range(5000)]


def test_buses_without_coordinates_stand_at_a_neighbour():
    chart_data = replace(made.chart_data(6), parent=np.array([-1, 0, 1, 2, 3, -1]), move_bus=np.array([4]))
    unknown = [np.nan, np.nan]
    layout = lay_out(replace(chart_data, xy=np.array([unknown, [1, 1], unknown, [5, 2], unknown, [90, 90]])))
    assert (layout.to_scale, layout.borrowed) == (True, 3)
    np.testing.assert_array_equal(layout.xy, [[1, 1], [1, 1], [1, 1], [5, 2], [5, 2], unknown])


def test_a_stray_origin_and_equal_coordinates_are_not_believed():
    chart_data = made.chart_data(50)
    far = chart_data.xy + 1.6e6
    far[7] = 0
    assert lay_out(replace(chart_data, xy=far)).xy.min() > 1e6
    assert not lay_out(replace(chart_data, xy=np.zeros((50, 2)))).to_scale


@pytest.mark.parametrize("buses", [1, 2])
@pytest.mark.parametrize("located", [True, False])
def test_the_smallest_feeders_draw(buses, located):
    plan = made.plan(_chart_data=made.chart_data(buses, located=located))
    for chart in (charts.feeder_map, charts.voltage_profile):
        view = io.StringIO()
        chart(plan).savefig(view, format="svg")
        assert "nan" not in view.getvalue()
