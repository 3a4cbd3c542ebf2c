import re
from dataclasses import replace
from html import unescape

import made_plans as made
import pytest

from phaseswap_pp.report.html import notebook_html, report_html
from phaseswap_pp.results.records import Period


def figures(page):
    return re.findall(r'<figure id="(\w+)"', page)


@pytest.mark.parametrize("outcome", made.OUTCOMES)
def test_each_outcome_has_its_tone_and_only_a_sound_plan_can_be_signed(outcome):
    plan = made.OUTCOMES[outcome]
    doubtful = outcome in ("bare", "unchecked", "interrupted")
    tone = "bad" if outcome in ("failed", "unmet", "controls") else "caution" if doubtful else "good"
    page = report_html(plan)
    for html in (page, notebook_html(plan)):
        assert re.findall(r'class="ps-answer ps-(\w+)"', html) == [tone]
        assert not re.search(r"\bNone\b(?!\.</p>)|\bnan\b", html)
    assert ("Signature" in page) == (tone != "bad")
    assert ("Not for a crew" in page) == (tone == "bad")


def test_the_page_holds_every_part_and_repeats_exactly():
    plan = made.OUTCOMES["everything"]
    page = report_html(plan)
    assert figures(page) == ["map", "saving", "losses", "currents", "voltage", "time", "convergence"]
    for phrase in (*plan.warnings, *plan.assumptions, plan.command, "phaseswap-pp 0.1.0", "Mill Lane 4", "10,512.00"):
        assert phrase in page
    ids = re.findall(r' id="([^"]+)"', page)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'href="#([^"]+)', page)) <= set(ids)
    assert "<script" not in page
    assert "http" not in page.replace("http-equiv", "")
    assert report_html(plan) == page


def test_a_saved_plan_says_what_it_cannot_draw():
    page = report_html(replace(made.plan(), _chart_data=None))
    assert figures(page) == ["saving", "losses", "currents", "convergence"]
    assert "has no map" in page


@pytest.mark.parametrize("render", [report_html, notebook_html])
def test_names_are_escaped(render):
    name = "<img src=x onerror='a()'>\"&$\\frac{$ {{ 7 * 7 }}"
    page = render(made.named(name + "\x1b\ud800"))
    assert "<img" not in page
    assert f"{name} ({name}2)" in unescape(page)
    assert b"\x1b" not in page.encode()


def test_the_notebook_fragment_is_short_and_keeps_its_styles_to_itself():
    fragment = notebook_html(made.many_moves(300))
    rules = re.search(r"<style>(.*)</style>", fragment, re.DOTALL)[1]
    selectors = [each.strip() for group in re.findall(r"([^{}]+)\{", rules) for each in group.split(",")]
    assert selectors
    assert all(selector.startswith(".phaseswap") for selector in selectors)
    assert "first 20 of 300 moves" in fragment
    assert "Load.house21" not in fragment


@pytest.mark.parametrize("located", [True, False])
def test_a_huge_feeder_over_a_year_stays_small(located):
    chart_data = made.chart_data(buses=50_000, moves=400, steps=8760, located=located)
    page = report_html(made.many_moves(400, _chart_data=chart_data, period=Period(steps=8760, step_hours=1.0)))
    assert len(page.encode()) < 1_500_000
    assert "Load.house400" in page
    assert "The first 99 have numbers" in page
