import io
import os
import re
import subprocess
import sys
from contextlib import redirect_stdout
from dataclasses import replace

import made_plans as made
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phaseswap_pp.report import terminal

GREEN = re.compile(r"\x1b\[(1;)?32m")
COLOUR = re.compile(r"\x1b\[[\d;]*m")


@pytest.fixture(autouse=True)
def ordinary_terminal(monkeypatch):
    for name in ("FORCE_COLOR", "NO_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "80")


def printed(show, *arguments, encoding="utf-8", tty=False, **keywords):
    class Stream(io.TextIOWrapper):
        def isatty(self):
            return tty

    stream = Stream(io.BytesIO(), encoding=encoding, newline="\n", write_through=True)
    with redirect_stdout(stream):
        show(*arguments, **keywords)
    return stream.buffer.getvalue().decode(encoding)


def words(text):
    return " ".join(COLOUR.sub("", text).split())


SAYS = {
    "good": [
        "3 moves save 20.0 kW, 20.0 % of the losses. Checked by OpenDSS.",
        "The first 2 moves give at least 90 % of the saving.",
        "Losses, kW 100.000 80.000 -20.000",
        "Head current on B, amps 202.2 218.5 +16.3",
        "Worst unbalance (IEC), % 2.345 0.789 -1.556",
        "Worst unbalance (NEMA), % 2.222 0.765 -1.457",
        "2 Load.house2 b2 A B 2 81.000 19.000",
    ],
    "bare": ["1 move saves 20.0 kW", "Not checked"],
    "no moves": ["No moves: the search found none that lowers the losses"],
    "lossless": ["No moves"],
    "unchecked": ["Not checked by OpenDSS"],
    "failed": ["Not for a crew: the check failed.", "FAILED", "Load.house2 has no supply"],
    "unmet": ["Not for a crew: the limits are not met.", "bus far is at 0.9623 pu", "Limits NOT met: voltage 0.97"],
    "controls": ["does not hold once regulators", "The saving vanishes.", "tap 3 to 5", "100.000 100.500 -0.500"],
    "interrupted": ["The search was interrupted"],
    "unbalance": ["1 move cuts voltage unbalance from 2.35 % to 0.789 %; losses rise by 1.00 kW"],
    "mends": ["1 move raises losses by 2.00 kW (2.00 %) to meet the limits."],
    "snapshot money": ["Yearly saving: 17,520.00", "pays back in 1.5 years", "extrapolated from one snapshot"],
    "everything": [
        "Checked by OpenDSS on 6 of 24 steps.",
        "3 moves save 480 kWh in 24 hours, 20.0 % of the losses.",
        "Energy lost, kWh 2,400.00 1,920.00 -480.00",
        "extrapolated from 24 hours",
        "but a limit is broken if the crew stops there",
        "Do not stop after move 2: Line.l7 is at 104 %.",
        "ABC to CAB means A to C, B to A, C to B",
        "-876.00 never",
        "1 1 87.500 12.500 12.50 NOT met",
        "best 80.0000, mean 80.5000, standard deviation 0.2500 kW",
        "Assumed: r0 is 4 times r1.",
    ],
}


@pytest.mark.parametrize("outcome", made.OUTCOMES)
def test_each_outcome_is_said_plainly_within_80_ascii_columns(outcome):
    text = printed(terminal.print_plan, made.OUTCOMES[outcome], encoding="ascii", tty=True)
    assert [phrase for phrase in SAYS[outcome] if phrase not in words(text)] == []
    assert max(map(len, COLOUR.sub("", text).splitlines())) <= 80
    assert not re.search(r"\bNone\b|\bnan\b|\\[ux]", text)


@pytest.mark.skipif(os.name == "nt", reason="an old Windows console takes its colours from calls, not from codes")
@pytest.mark.parametrize("outcome", made.OUTCOMES)
def test_only_a_checked_plan_without_alerts_is_green(outcome):
    text = printed(terminal.print_plan, made.OUTCOMES[outcome], tty=True)
    doubtful = outcome in ("bare", "unchecked", "failed", "unmet", "controls", "interrupted")
    assert bool(GREEN.search(text)) != doubtful


def test_steps_that_break_a_limit_alike_share_a_flag():
    moves = tuple(made.move(k, 80.0, breaks_limit=why) for k, why in enumerate(["low", "low", None, "high"], 1))
    text = printed(terminal.print_plan, made.plan(_moves=moves))
    assert "! Do not stop after moves 1 to 2: low.\n! After move 4: high.\n" in text


@pytest.mark.parametrize(
    ("before", "after", "said"), [(91, 99, False), (91, 101, True), (150, 160, True), (150, 140, False)]
)
def test_the_answer_names_a_worse_overload_that_the_limits_allow(before, after, said):
    old, new = replace(made.BEFORE, loading_max_percent=before), replace(made.AFTER, loading_max_percent=after)
    assert ("The highest loading rises" in printed(terminal.print_plan, made.plan(before=old, after=new))) == said


def test_a_whole_year_is_not_called_extrapolated():
    plan = replace(made.OUTCOMES["everything"], economics=replace(made.MONEY, extrapolated=False))
    assert "extrapolated" not in printed(terminal.print_plan, plan)


def test_sampled_means_are_not_set_beside_means_over_all_steps():
    sampled = made.OUTCOMES["everything"]
    whole = replace(sampled, verification=replace(made.PASSED, steps_checked=24))
    assert "This study" not in printed(terminal.print_plan, sampled)
    assert "This study" in printed(terminal.print_plan, whole)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"search": replace(made.SEARCH, swap_points=0)}, "nothing on this feeder can change phase"),
        ({"search": replace(made.SEARCH, stopped="time limit")}, "stopped before it found one"),
        ({"options": {"max_moves": 0}}, "--max-moves is 0"),
        ({"options": {"payback_years": 2}}, "saves enough to be worth a visit"),
    ],
)
def test_an_empty_plan_says_why(changes, reason):
    assert reason in printed(terminal.print_plan, replace(made.OUTCOMES["no moves"], **changes))


def test_a_tiny_feeder_keeps_its_digits():
    before, after = replace(made.BARE, loss_kw=0.00012346), replace(made.BARE, loss_kw=0.00011)
    text = printed(terminal.print_plan, made.plan(before=before, after=after, _moves=(made.move(1, 0.00011),)))
    assert "save" in text
    assert "Losses, kW 0.0001235 0.0001100 -0.0000135" in words(text)


@pytest.mark.parametrize("tty", [False, True])
def test_long_names_and_many_moves_are_not_cut(tty):
    name = "Load." + "very-long-name_" * 9
    plan = made.many_moves(300)
    plan = replace(plan, _moves=(replace(plan._moves[0], element=name), *plan._moves[1:]))
    text = printed(terminal.print_plan, plan, tty=tty)
    assert name in text
    assert all(f"{move.loss_kw:.3f}" in text and move.element in text for move in plan._moves)
    assert ("\x1b" in text) == tty or os.name == "nt"


@pytest.mark.parametrize(
    ("name", "encoding", "shown"),
    [
        ("[red]x[/bold]:smile:", "utf-8", "[red]x[/bold]:smile:"),
        ("a\x1b[2Jb\x07\x9bc\u202ed\ud800", "utf-8", "a[2Jbcd"),
        ("one\r\ntwo", "utf-8", "one two"),
        ("Łódź", "utf-8", "Łódź"),
        ("Łódź", "cp1252", r"\u0141ód\u017a"),
        ("café", "ascii", r"caf\xe9"),
    ],
)
def test_names_stay_inert_text(name, encoding, shown):
    text = printed(terminal.print_plan, made.named(name), encoding=encoding)
    assert f"1  {shown} ({shown}2)  {shown}" in text
    assert text.replace("\n", "").isprintable()


@settings(max_examples=30)
@given(st.text(max_size=12), st.sampled_from(["ascii", "cp1252", "utf-8"]))
def test_no_name_breaks_the_summary(name, encoding):
    text = printed(terminal.print_plan, made.named(name), encoding=encoding)
    assert "1 move saves 80.0 kWh in 4 hours" in text
    assert not re.search("[\x00-\x09\x0b-\x1f\x7f-\x9f]", text)


def test_a_state_and_a_check_print_alone():
    assert "Head neutral current, amps 88.8" in words(printed(terminal.print_state, made.BEFORE))
    assert "NEMA" not in printed(terminal.print_state, made.BARE)
    assert "OpenDSS, kW 100.000 80.000 20.000" in words(printed(terminal.print_verification, made.PASSED))
    failed = printed(terminal.print_verification, made.OUTCOMES["failed"].verification)
    assert words(failed) == "The OpenDSS check FAILED. ! Load.house2 has no supply."


def test_points_list_what_moves_and_group_what_cannot():
    row = {"name": None, "kind": "load", "bus": "7", "phase": "A", "kw": 4.5, "customers": 2}
    rows = [row | {"element": "Load.free", "options": "B, C", "movable": True, "reason": ""}]
    rows += [
        row | {"element": f"Load.s{k}", "options": "", "movable": False, "reason": "it is locked"} for k in range(9)
    ]
    short = words(printed(terminal.print_points, rows))
    assert "Load.free load 7 A 4.50 2 B, C" in short
    assert "Load.s0, Load.s1, Load.s2 and 6 more" in short
    assert "it is locked" in short
    assert "Load.s8 load 7 A 4.50 2 it is locked" in words(printed(terminal.print_points, rows, everything=True))
    assert words(printed(terminal.print_points, [])) == "Nothing can move."


def test_the_summary_the_csv_and_the_notebook_need_no_heavy_import():
    script = (
        "import sys, made_plans\n"
        "from phaseswap_pp.report import html, moves_csv, terminal\n"
        "for show in (terminal.print_plan, moves_csv.moves_csv, html.notebook_html): show(made_plans.plan())\n"
        "assert not {'pandas', 'matplotlib'} & set(sys.modules)\n"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True, capture_output=True)
