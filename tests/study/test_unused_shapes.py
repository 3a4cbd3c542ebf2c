"""A snapshot's plan over the shapes that the model carries, against time runs in plain OpenDSS."""

import numpy as np
import pandas as pd
import pytest
from command_support import phaseswap
from pandapower.control import ConstControl
from pandapower.timeseries import DFData
from plain_opendss import Plain, write
from sample_nets import street

import phaseswap_pp as ps

# The bakery and the pub never draw together.
LANE = """Clear
New Circuit.lane bus1=head basekv=0.4 pu=1.03 mvasc3=20 mvasc1=20
New Line.street bus1=head bus2=end r1=0.3 x1=0.08 r0=1.2 x0=0.3 c1=0 c0=0 length=0.3 units=km
New Loadshape.morning npts=4 interval=6 mult=(6 6 0 0) useactual=yes
New Loadshape.evening npts=4 interval=6 mult=(0 0 6 6) useactual=yes
New Loadshape.steady npts=4 interval=6 mult=(4 4 4 4) useactual=yes
New Load.bakery bus1=end.1 phases=1 kv=0.23 kw=6 pf=1 daily=morning
New Load.pub bus1=end.1 phases=1 kv=0.23 kw=6 pf=1 daily=evening
New Load.pump bus1=end.2 phases=1 kv=0.23 kw=4 pf=1 daily=steady
New Load.store bus1=end.3 phases=1 kv=0.23 kw=4 pf=1 daily=steady
Set VoltageBases=[0.4]
CalcVoltageBases
"""


def test_a_plan_that_does_harm_says_so_everywhere(tmp_path):
    master, out = write(tmp_path / "model", LANE), tmp_path / "out"
    ran = phaseswap("optimize", master, "--energy-price", 0.2, "--out", out)
    over = ps.load_plan(out / "plan.json").over_shapes
    assert (over.energy_before_kwh, over.energy_after_kwh) == pytest.approx((2.80379, 5.96277), abs=1e-5)
    assert over.saving_percent == pytest.approx(-112.67, abs=0.01)
    top, page = " ".join(" ".join(ran.out.splitlines()[:12]).split()), (out / "report.html").read_text(encoding="utf-8")
    for text in (top, ran.err, page):
        assert "RAISES the energy lost" in text and "--shapes daily" in text
    assert "Do not rely on that money" in top and "costs 230.61 a year" in top


def test_the_batch_table_has_the_figure(tmp_path):
    table = ps.batch([write(tmp_path / "model", LANE)], out=tmp_path / "out")
    assert table.shapes_saving_percent[0] == pytest.approx(-112.67, abs=0.01) and "RAISES" in table.warnings[0]


def test_no_figure_where_the_shapes_are_used_or_nothing_moves(tmp_path):
    master = write(tmp_path, LANE)
    assert ps.optimize(master, shapes="daily").over_shapes is None
    assert ps.optimize(master, max_moves=0).over_shapes is None
    fixed = write(tmp_path, LANE + "BatchEdit Load..* status=fixed", "fixed.dss")
    assert ps.optimize(fixed).over_shapes is None


@pytest.mark.parametrize(("pub", "is_warned"), [("6 6 0 0", False), ("6 0 6 0", True)])
def test_a_warning_only_under_half_of_the_share(tmp_path, pub, is_warned):
    plan = ps.optimize(
        write(tmp_path, LANE.replace("0 0 6 6", pub).replace("4 4 4 4", "2 2 2 2").replace("kw=4", "kw=2"))
    )
    assert (plan.over_shapes.saving_percent < plan.saving_percent / 2) == is_warned
    assert any("--shapes daily" in warning for warning in plan.warnings) == is_warned


def test_a_long_yearly_series_is_priced_on_a_few_steps(tmp_path):
    rng, hours = np.random.default_rng(0), 500
    text = LANE
    for load in ("bakery", "pub", "pump", "store"):
        text += f"New Loadshape.{load} npts={hours} interval=1 mult={rng.beta(2, 3, hours).round(3).tolist()}\n"
        text += f"Edit Load.{load} yearly={load}\n"
    master = write(tmp_path / "model", text)
    over = ps.optimize(master, out=tmp_path / "out").over_shapes
    assert (over.flag, over.steps) == ("--shapes yearly", hours) and over.steps_priced < 32
    real = [
        each.losses_over("yearly", hours, 60).sum() for each in (Plain(master), Plain(tmp_path / "out/rephased.dss"))
    ]
    assert [over.energy_before_kwh, over.energy_after_kwh] == pytest.approx(real, rel=0.01)


def test_shapes_that_cannot_be_followed_are_named(tmp_path):
    plan = ps.optimize(write(tmp_path, LANE + "New Loadshape.v npts=1 mult=[1]\nEdit Vsource.source daily=v"))
    assert plan.ok and plan.over_shapes is None
    assert any("--shapes daily" in warning and "source must be steady" in warning for warning in plan.warnings)


def test_a_nets_controllers_count_as_shapes():
    net = street()
    for phase in "abc":
        powers = pd.DataFrame([net.asymmetric_load[f"p_{phase}_mw"] * share for share in (1, 0.3)]).reset_index(
            drop=True
        )
        ConstControl(net, "asymmetric_load", f"p_{phase}_mw", list(powers), list(powers), DFData(powers))
    plan = ps.optimize(net, shapes="none")
    over = plan.over_shapes
    assert over.energy_before_kwh == pytest.approx(ps.evaluate(net).energy_loss_kwh)
    assert over.energy_after_kwh == pytest.approx(ps.evaluate(ps.apply(net, plan)).energy_loss_kwh)
