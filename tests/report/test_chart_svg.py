"""The page's own drawing of a chart: each value stands where its axis says."""

import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phaseswap_pp.report.chart_style import side_by_side, span, strokes
from phaseswap_pp.report.marks import Axis, Line
from phaseswap_pp.report.svg import inline_svg, ticks


def number(label):
    return float(label.replace(",", "").replace("−", "-"))


@settings(max_examples=200)
@given(st.lists(st.floats(-1e5, 1e5), min_size=1, max_size=3), st.sampled_from([(1, 2, 2.5, 5, 10), (1, 2, 3, 6, 10)]))
def test_ticks_are_few_short_and_true(values, steps):
    axis = Axis("", *span(values), steps=steps)
    found = ticks(axis)
    assert 2 <= len(found) <= axis.intervals + 1
    assert [number(label) for label in found.values()] == pytest.approx(list(found), abs=1e-9)
    assert max(map(len, found.values())) <= 10


@pytest.mark.parametrize(
    ("axis", "expected"),
    [
        (Axis("", -0.05, 1.05, counts=True), ["0", "1"]),
        (Axis("", 0.94, 1.06), ["0.94", "0.96", "0.98", "1.00", "1.02", "1.04", "1.06"]),
        (Axis("", 1, 2500, is_log=True), ["1", "10", "100", "1,000"]),
    ],
)
def test_tick_labels(axis, expected):
    assert list(ticks(axis).values()) == expected


@pytest.mark.parametrize("is_log", [False, True])
def test_a_line_passes_through_the_ticks_of_its_values_and_breaks_at_a_gap(is_log):
    line = Line([1000, 100, np.nan, 1000], [0, 4, np.nan, -2], "red")
    chart = side_by_side((600, 200), Axis("", 1, 1000, 10, is_log=is_log), Axis("", -3, 5), {"": [line]})
    drawing = ElementTree.fromstring(inline_svg(chart, "a <chart>"))
    texts = {text.text: text for text in drawing.iter("text")}
    (path,) = (each.get("d") for each in drawing.iter("path") if each.get("stroke") == "red")
    points = np.array(re.findall(r"-?\d+", path), dtype=float).reshape(-1, 2).cumsum(axis=0) / 4
    labels = [("1,000", "0"), ("100", "4"), ("1,000", "−2")]
    expected = [(float(texts[x].get("x")), float(texts[y].get("y")) - 3.5) for x, y in labels]
    np.testing.assert_allclose(points, expected, atol=0.2)
    assert path.count("m") == 2


def test_segments_that_look_alike_are_drawn_once():
    start, end = np.array([[0, 0], [0.1, 0], [3, 3], [np.nan, 0]]), np.array([[2, 1], [2, 1.2], [3.2, 3], [1, 1]])
    np.testing.assert_array_equal(strokes(start, end, np.ones(2)), [[0, 2, np.nan], [0, 1, np.nan]])


def test_the_report_does_not_load_matplotlib():
    script = (
        "import sys; sys.path[:0] = sys.argv[1:]\n"
        "import made_plans; from phaseswap_pp.report.html import report_html\n"
        "print(report_html(made_plans.plan()).count('<svg'), 'matplotlib' in sys.modules)"
    )
    ran = subprocess.run([sys.executable, "-c", script, *sys.path], capture_output=True, text=True, check=True)
    assert ran.stdout.split() == ["6", "False"]
