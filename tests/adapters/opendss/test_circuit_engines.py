"""A live engine as the model, and the engine that we hand back."""

import contextlib
from pathlib import Path

import numpy as np
import opendssdirect
import pytest
from plain_opendss import EXAMPLE, SHARED, Ours, Plain, small, write

from phaseswap_pp.errors import InputError


def state_of(engine):
    solution = engine.Solution
    return (
        (engine.Loads.Name(), engine.CktElement.Name(), engine.Basic.DataPath(), Path.cwd()),
        (solution.Mode(), solution.ControlMode(), solution.Convergence(), solution.MaxIterations(), solution.DblHour()),
        (engine.YMatrix.SystemYChanged(), engine.Basic.AllowChangeDir(), list(engine.Circuit.AllBusVolts())),
    )


@pytest.mark.parametrize("module", [False, True])
def test_an_engine_is_read_and_left_as_it_was(tmp_path, module):
    plain = Plain(EXAMPLE, opendssdirect if module else None).hold()
    engine, loss_kw = plain.engine, plain.loss_kw
    plain.run("set mode=daily number=3 controlmode=off", "solve")
    connections = plain.connections()
    engine.Loads.Name("pond")
    with contextlib.chdir(tmp_path):
        before = state_of(engine)
        ours = Ours(engine)
        rephased = ours.model.rephased(ours.board, ours.any_choice(0))
        assert state_of(engine) == before
    assert plain.connections() == connections
    assert ours.loss_kw() == pytest.approx(loss_kw, rel=1e-5)
    assert rephased.Circuit.Losses()[0] / 1000 == pytest.approx(ours.loss_kw(ours.any_choice(0)), rel=1e-5)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", SHARED)
@pytest.mark.slow
def test_public_feeders_in_an_engine(feeders, name):
    plain = Plain(feeders / name).hold()
    assert Ours(plain.engine).loss_kw() == pytest.approx(plain.loss_kw, rel=1e-5)


EVERYTHING = """New LoadShape.s npts=2 interval=1 mult=[0.5 1]
New Load.x bus1=b.2 phases=1 kv=7.2 xfkva=300 pf=0.9 daily=s
New Line.l bus1=b bus2=c length=1
New Transformer.t buses=[c d] kvs=[12.47 0.48] kvas=[900 900]
New RegControl.r transformer=t winding=2 vreg=120 band=2 ptratio=2.3094
New Load.d bus1=d kv=0.48 kw=500
New Capacitor.c bus1=b kv=12.47 kvar=900
New CapControl.c capacitor=c element=Line.second type=voltage ptratio=60 on=90 off=140
New Generator.g bus1=a kv=12.47 kw=200 pf=0.95
New PVSystem.p bus1=b.3 phases=1 kv=7.2 pmpp=400 kva=500"""
SETTERS = [
    ("Loads", "big", {"kW": 333, "Model": 5, "kV": 7.0, "Vminpu": 0.99}),
    ("Loads", "little", {"kvar": -90, "Daily": "s"}),
    ("Loads", "x", {"PF": 0.7, "AllocationFactor": 0.9}),
    ("Lines", "first", {"Length": 3.5, "R1": 0.5}),
    ("Transformers", "t", {"Xhl": 3, "kVA": 600, "R": 0.9}),
    ("RegControls", "r", {"ForwardVreg": 125}),
    ("Capacitors", "c", {"kvar": 300}),
    ("Capacitors", "c", {"States": [0]}),
    ("CapControls", "c", {"OFFSetting": 100}),
    ("Generators", "g", {"kW": 700, "kvar": -100}),
    ("PVsystems", "p", {"Irradiance": 0.5, "pf": -0.9}),
    ("PVsystems", "p", {"kvar": 200}),
    ("Vsources", "source", {"PU": 1.03}),
    ("LoadShape", "s", {"PMult": [2.0, 0.1], "HrInterval": 0.5}),
]


@pytest.mark.parametrize(("kind", "name", "values"), SETTERS)
def test_what_the_user_set_through_the_api_counts(tmp_path, kind, name, values):
    plain = Plain(small(tmp_path, EVERYTHING))
    interface = getattr(plain.engine, kind)
    interface.Name(name)
    for setter, value in values.items():
        getattr(interface, setter)(value)
    plain.run("batchedit load..* enabled=yes", "batchedit capacitor..* enabled=yes", "batchedit line..* enabled=yes")
    ours = Ours(plain.settle().engine, shapes="daily", steps=2, step_minutes=30)
    assert ours.model.loss_kw == pytest.approx(plain.loss_kw, rel=1e-5)
    plain.run("disable CapControl.c")
    np.testing.assert_allclose(ours.losses(), plain.losses_over("daily", 2, 30), 1e-5)


def test_commands_since_the_last_solve_count(tmp_path):
    plain = Plain(small(tmp_path, EVERYTHING))
    plain.run("set allocationfactors=0.9 loadmult=1.2 year=3", "open Capacitor.c 1", "disable Load.little")
    assert Ours(plain.engine).loss_kw() == pytest.approx(plain.settle().loss_kw, rel=1e-5)


def test_a_solution_that_the_copy_does_not_give_is_named(tmp_path):
    plain = Plain(small(tmp_path))
    assert Ours(plain.engine).network.warnings == ()
    plain.engine.Vsources.Name("source")
    plain.engine.Vsources.PU(1.04)
    assert "The engine's last solution loses" in Ours(plain.engine).network.warnings[0]


def test_an_engine_that_never_solved(tmp_path):
    text = small(tmp_path).read_text(encoding="utf-8").partition("Set Volt")[0]
    plain = Plain(write(tmp_path, text))
    assert Ours(plain.engine).loss_kw() == pytest.approx(plain.hold().loss_kw, rel=1e-5)


def test_shapes_come_from_the_engine_when_their_files_have_gone(tmp_path):
    data = write(tmp_path, "2\n8\n5\n", "shape.csv")
    plain = Plain(
        small(tmp_path, "New LoadShape.s npts=3 interval=1 csvfile=shape.csv action=normalize\nEdit Load.big daily=s")
    )
    data.unlink()
    ours = Ours(plain.engine, shapes="daily")
    choice = ours.any_choice(0)
    ours.deliver(tmp_path / "out", choice)
    np.testing.assert_allclose(ours.losses(), plain.hold().losses_over("daily", 3, 60), 1e-5)
    rephased = Plain(tmp_path / "out" / "rephased.dss").hold()
    np.testing.assert_allclose(ours.losses(choice), rephased.losses_over("daily", 3, 60), 1e-5)


def test_a_copy_that_differs_is_refused(tmp_path):
    text = "New LineCode.c r1=0.3\nNew Line.l bus1=b bus2=c linecode=c\nEdit LineCode.c r1=0.9\nEdit Line.l length=2"
    with pytest.raises(InputError, match=r"true copy of Line\.l"):
        Ours(Plain(small(tmp_path, text)).engine)


def test_an_empty_engine_is_refused(tmp_path):
    with pytest.raises(InputError, match="no circuit"):
        Ours(Plain(write(tmp_path, "Clear")).engine)


def test_the_engine_that_we_return_has_its_controls_free_and_its_data(tmp_path):
    ours = Ours(EXAMPLE)
    choice = ours.choose({"Line.meadow": [2], "Line.ridge": [3]})
    engine = ours.model.rephased(ours.board, choice)
    held = engine.Circuit.Losses()[0] / 1000
    assert held == pytest.approx(ours.loss_kw(choice), rel=1e-5)
    engine.Solution.Solve()
    assert engine.Circuit.Losses()[0] / 1000 != pytest.approx(held, rel=1e-5)
    engine.Circuit.SetActiveBus("meadow")
    assert (list(engine.Bus.Nodes()), engine.Bus.X()) == ([2], 5850)
