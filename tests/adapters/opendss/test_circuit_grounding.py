"""Sections whose tie to ground is weak, indirect or missing."""

import numpy as np
import pytest
from plain_opendss import Plain, small

import phaseswap_pp as ps

SWAPPABLE = """
New Load.one bus1=b.1 phases=1 kv=7.2 kw=300 daily=s
New Load.two bus1=b.1 phases=1 kv=7.2 kw=250
"""
SHAPE = "New LoadShape.s npts=4 interval=6 mult=[0.4 1 0.7 0.5]"
REGULATED = """
New Transformer.reg phases=1 buses=[b.1 r.1] kvs=[7.2 7.2] kvas=[900 900] xhl=0.01 %loadloss=0.001
New RegControl.reg transformer=reg winding=2 vreg=124 band=2 ptratio=60
New Load.far bus1=r.1 phases=1 kv=7.2 kw=100
"""


def plants(conns):
    """Their 480 V sides have next to no admittance to ground. Of so many, some never stop rounding up and down."""
    return "".join(
        f"""
        New Transformer.t{k} buses=[b.1.2.3.4 c{k}] conns=[{conns}] kvs=[12.47 0.48] kvas=[300 300] xhl=5.75
        New Line.cable{k} bus1=c{k} bus2=d{k} r1=1e-6 x1=1e-6 r0=1e-6 x0=1e-6 c1=0 c0=0 length={k}
        New Generator.g{k} bus1=d{k} conn=delta kv=0.48 kw={3 * k} pf=0.9"""
        for k in range(1, 13)
    )


@pytest.mark.parametrize("shapes", [None, "daily"])
@pytest.mark.parametrize("conns", ["wye delta", "wye wye"])
def test_rounding_in_an_ungrounded_section_is_not_taken_for_divergence(conns, shapes, tmp_path):
    master = small(tmp_path, SHAPE + SWAPPABLE + plants(conns) + REGULATED)
    engine = Plain(master).engine
    assert engine.Solution.Converged()
    assert engine.RegControls.TapNumber() != 0
    usual_kw = engine.Circuit.Losses()[0] / 1000
    if "delta" in conns:  # Behind a floating star the rounding is steady, but differs between the two engines.
        engine.Text.Commands(["set maxiter=200 tolerance=1e-9", "solve"])
        assert not engine.Solution.Converged()

    if shapes:
        day = Plain(master).run("set mode=daily stepsize=6h number=1 tolerance=1e-5 miniterations=10")
        usual_kw = np.mean([day.run("solve").loss_kw for _ in range(4)])

    plan = ps.optimize(master, max_moves=2, shapes=shapes)
    assert plan.verification.passed, plan.verification.problems
    assert plan.verification.controls.loss_before_kw == pytest.approx(usual_kw, rel=1e-4)
    assert plan.saving_kw > 0


@pytest.mark.parametrize("earthing", ["rneut=0.05", "rneut=0 xneut=0.05"])
def test_loads_to_ground_move_behind_a_star_point_that_is_earthed_through_an_impedance(earthing, tmp_path):
    master = small(
        tmp_path,
        f"""New Transformer.t buses=[b c.1.2.3.4] conns=[delta wye] kvs=[12.47 0.48] kvas=[500 500] wdg=2 {earthing}
        New Load.one bus1=c.1 phases=1 kv=0.277 kw=40
        New Load.two bus1=c.1 phases=1 kv=0.277 kw=30""",
    )
    plan = ps.optimize(master, lock=["Load.one", "Load.big", "Load.little"])
    assert plan.verification.passed
    assert plan.moves["element"].tolist() == ["Load.two"]
    engine = Plain(master).hold().engine
    engine.Circuit.SetActiveBus("c")
    assert plan.before.v_min_pu == pytest.approx(min(engine.Bus.puVmagAngle()[:6:2]))


def test_the_floating_star_of_a_bank_is_not_the_neutral_of_its_bus(tmp_path):
    units = "".join(
        f"New Transformer.u{k} phases=1 buses=[b.{k}.4 c.{k}.{k % 3 + 1}] kvs=[7.2 0.48] kvas=[100 100]\n"
        for k in (1, 2, 3)
    )
    master = small(tmp_path, units + "New Load.motor bus1=c conn=delta kv=0.48 kw=20")
    engine = Plain(master).hold().engine
    engine.Circuit.SetActiveBus("b")
    assert ps.evaluate(master).v_min_pu == pytest.approx(min(engine.Bus.puVmagAngle()[:6:2]))


def test_a_service_neutral_that_the_primary_neutral_lifts_is_no_phase(tmp_path):
    master = small(
        tmp_path,
        """New Line.four bus1=b.1.2.3.0 bus2=c.1.2.3.4 phases=4 r1=1 x1=1 r0=1 x0=1 c1=0 c0=0 length=2
        New Load.c bus1=c.1.4 phases=1 kv=7.2 kw=150
        New Transformer.x phases=1 windings=3 buses=[c.1.4 x.1.4 x.4.2] kvs=[7.2 0.12 0.12] kvas=[50 50 50]
        New Reactor.bond phases=1 bus1=c.4 bus2=x.4 r=0.001 x=0
        New Load.x bus1=x.1.2 phases=1 kv=0.24 kw=10""",
    )
    engine = Plain(master).hold().engine
    engine.Circuit.SetActiveBus("x")
    *legs, neutral = np.array(engine.Bus.Voltages()).view(complex)
    assert abs(neutral) > 50
    plan = ps.optimize(master, lock=["Load.big", "Load.little", "Load.c"])
    assert plan.verification.passed
    assert plan.moves["element"].tolist() == ["Transformer.x+Reactor.bond"]
    assert plan.before.v_min_pu == pytest.approx(min(abs(legs - neutral)) / (1000 * engine.Bus.kVBase()))


def test_a_load_from_a_missing_phase_to_the_neutral_is_only_unsupplied(tmp_path):
    master = small(
        tmp_path,
        """New Line.drop bus1=b.1.0 bus2=c.1.4 phases=2
        New Load.c bus1=c.1.4 phases=1 kv=7.2 kw=50
        New Load.slip bus1=c.2.4 phases=1 kv=7.2 kw=20""",
    )
    plan = ps.optimize(master, max_moves=1)
    assert plan.verification.passed
    assert plan.before.loss_kw == pytest.approx(Plain(master).hold().loss_kw, rel=1e-5)
    assert "No supply reaches Load.slip" in plan.warnings[0]
