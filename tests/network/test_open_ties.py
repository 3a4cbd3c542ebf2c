"""Laterals with an open switch between them move as one, and the switch can still be closed."""

import csv
import json
import tempfile
from pathlib import Path

import numpy as np
import pytest
from brook import BROOK
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_opendss import Ours, Plain, assert_agrees, small, write

import phaseswap_pp as ps

BASE = {"Load.big", "Load.little"}


def lateral(name, bus, phases="1", kw=150):
    wires = f"bus1={bus}.{phases} bus2={name}.{phases} phases={phases.count('.') + 1}"
    load = f"New Load.{name} bus1={name}.{phases[0]} phases=1 kv=7.2 kw={kw}\n" * bool(kw)
    return f"New Line.{name} {wires} length=1 units=km\n{load}"


def tie(one, other, name="tie", how="Open Line.{} 1"):
    return f"New Line.{name} bus1={one} bus2={other} phases={one.count('.')} switch=yes\n{how.format(name)}\n"


def service(name, primary):
    return f"""New Transformer.{name} phases=1 buses=[{primary} {name}.1.0] kvs=[12.47 0.277] kvas=[50 50]
    New Load.{name} bus1={name}.1 phases=1 kv=0.277 kw=20\n"""


def loss_with_ties_closed(plain):
    """Fault current through a tie between two phases loses megawatts."""
    for name in (name for name in plain.engine.Circuit.AllElementNames() if name.startswith("Line.tie")):
        plain.run(f"Enable {name}", f"Close {name} 1", f"Close {name} 2")
    return plain.run("solve").loss_kw


PAIR = lateral("p", "a") + lateral("q", "b")
TIED = {
    "on two buses": (PAIR + tie("p.1", "q.1"), {"Line.p+Line.q"}),
    "on one bus": (lateral("p", "b") + lateral("q", "b") + tie("p.1", "q.1", how="Open Line.{} 2"), {"Line.p+Line.q"}),
    "a disabled line": (PAIR + tie("p.1", "q.1", how="Disable Line.{}"), {"Line.p+Line.q"}),
    "a switch control": (
        PAIR + tie("p.1", "q.1", how="New SwtControl.s switchedobj=Line.{} normal=open state=open"),
        {"Line.p+Line.q"},
    ),
    "a dead section": (
        PAIR + tie("p.1", "x.1") + "New Line.x bus1=x.1 bus2=y.1 phases=1\n" + tie("q.1", "y.1", "tie2"),
        {"Line.p+Line.q"},
    ),
    "a chain": (
        PAIR + lateral("r", "b") + lateral("s", "a") + tie("p.1", "q.1") + tie("r.1", "q.1", "tie2"),
        {"Line.p+Line.q+Line.r", "Line.s"},
    ),
    "one without load": (lateral("p", "a", kw=0) + lateral("q", "b") + tie("p.1", "q.1"), {"Line.p+Line.q"}),
    "two phases": (
        lateral("p", "a", "1.2") + lateral("q", "b", "2.1") + tie("p.1.2", "q.1.2"),
        {"Line.p+Line.q", "Load.p", "Load.q"},
    ),
    "from a branch of a wider lateral": (
        lateral("w", "a", "2.1", kw=0) + lateral("p", "w") + lateral("q", "b") + tie("p.1", "q.1"),
        {"Line.q+Line.w"},
    ),
    "inside one lateral": (
        lateral("w", "a", "2.1", kw=0) + lateral("p", "w") + lateral("q", "w") + tie("p.1", "q.1"),
        {"Line.w", "Line.p+Line.q"},
    ),
    "numbered otherwise": (
        lateral("p", "a", "2") + lateral("q", "b").replace("b.1", "b.2") + tie("p.2", "q.1"),
        {"Line.p+Line.q"},
    ),
    "two secondaries": (
        service("p", "a.1.2") + service("q", "b.1.2") + tie("p.1", "q.1"),
        {"Transformer.p+Transformer.q"},
    ),
}


@pytest.mark.parametrize("case", TIED)
def test_tied_laterals_are_one_swap_point_and_the_tie_stays_in_phase(tmp_path, case):
    text, offered = TIED[case]
    ours, plain = assert_agrees(small(tmp_path, text), tmp_path, reversal=True)
    assert ours.offered() == BASE | offered
    open_kw = plain.loss_kw
    assert loss_with_ties_closed(plain) < 1.5 * open_kw


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (PAIR + tie("p.1", "q.1") + tie("q.1", "a.1", "tie2"), "second feed"),
        (lateral("p", "a") + lateral("q", "b", "2") + tie("p.1", "q.2"), "another phase"),
    ],
)
def test_a_tie_to_the_trunk_or_to_another_phase_holds_both(tmp_path, text, reason):
    ours = Ours(small(tmp_path, text))
    assert reason in ours.points["Line.p"].fixed and reason in ours.points["Line.q"].fixed


@pytest.mark.parametrize("lock", ["Line.p", "Load.q", "Bus.b", "Line.p+Line.q"])
def test_a_lock_on_either_holds_both(tmp_path, lock):
    assert "is locked" in Ours(small(tmp_path, PAIR + tie("p.1", "q.1")), locks=[lock]).points["Line.p+Line.q"].fixed


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), reversal=st.booleans())
def test_no_plan_puts_two_phases_across_a_tie(seed, reversal):
    rng, buses, text = np.random.default_rng(seed), {"a": "123", "b": "123"}, ""
    for name in "pqrstuv":
        bus = str(rng.choice([bus for bus, phases in buses.items() if len(phases) > 1]))
        buses[name] = "".join(rng.permutation(list(buses[bus]))[: rng.integers(1, 3)])
        text += lateral(name, bus, ".".join(buses[name]), kw=50)
    for number, phase in enumerate(rng.choice(list("123"), 3)):
        if len(ends := [bus for bus, phases in buses.items() if phase in phases and bus != "a"]) > 1:
            text += tie(*(f"{bus}.{phase}" for bus in rng.choice(ends, 2, replace=False)), f"tie{number}")
    with tempfile.TemporaryDirectory() as name:
        _, plain = assert_agrees(small(Path(name), text), Path(name), seed, reversal=reversal)
        open_kw = plain.loss_kw
        assert loss_with_ties_closed(plain) < 2 * open_kw


def test_the_best_plan_moves_both(tmp_path):
    master = write(tmp_path, BROOK + tie("south.1", "east.1") + "Edit Load.north kw=700")
    plan = ps.optimize(master, lock=["Line.north", "Load.works"], out=tmp_path / "out")
    assert plan.ok and (plan.before.loss_kw, plan.after.loss_kw) == pytest.approx((76.39464, 47.38878), abs=1e-4)
    assert Plain(tmp_path / "out" / "rephased.dss").hold().loss_kw == pytest.approx(47.38878, abs=1e-4)


def test_the_work_order_names_each_tap_and_the_plan_fits_only_a_model_with_the_tie(tmp_path):
    master, out = small(tmp_path, PAIR + tie("p.1", "q.1")), tmp_path / "out"
    ps.optimize(master, move=["lateral"], out=out)
    (move,) = json.loads((out / "plan.json").read_text(encoding="utf-8"))["moves"]
    assert move["from"] == "A"
    assert move["parts"] == [{"element": "Line.p", "bus": "a"}, {"element": "Line.q", "bus": "b"}]
    (row,) = csv.DictReader((out / "moves.csv").read_text(encoding="utf-8-sig").splitlines())
    assert row["parts"] == "Line.p at bus a, Line.q at bus b"
    assert ">a+b<" in (out / "report.html").read_text(encoding="utf-8")

    saved = ps.load_plan(out / "plan.json")
    assert ps.verify(master, saved).passed
    with pytest.raises(ps.InputError, match="applied already"):
        ps.evaluate(out / "rephased.dss", saved)
    with pytest.raises(ps.InputError, match=r"one move takes Line\.p\."):
        ps.evaluate(small(tmp_path, PAIR), saved)
