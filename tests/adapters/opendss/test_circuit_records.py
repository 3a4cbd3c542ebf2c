"""Circuits with the utility's list of phases, against the same circuits written by hand, in plain OpenDSS."""

import opendssdirect
import pandas as pd
import pytest

import phaseswap_pp as ps

FEEDER = """Clear
New Circuit.street basekv=0.4 bus1=head r1=0.001 x1=0.004 r0=0.001 x0=0.004
New Line.main bus1=head bus2=mid r1=0.03 x1=0.01 r0=0.1 x0=0.03 c1=0 c0=0
New Line.end bus1=mid bus2=end r1=0.03 x1=0.01 r0=0.1 x0=0.03 c1=0 c0=0
New Line.drop phases=1 bus1=mid.{tap} bus2=shed.{tap} r1=0.05 x1=0.01 r0=0.05 x0=0.01 c1=0 c0=0
New Loadshape.day npts=2 interval=12 mult=[0.5 1.2]
New Load.shed phases=1 bus1=shed.{tap} kv=0.23 kw=4
{loads}
Set VoltageBases=[0.4]
CalcVoltageBases
Set LoadMult=0.8 Tolerance=1e-9 MaxIterations=100
Solve
"""
MODELLED = """New Load.flats bus1=end kv=0.4 kw=20 pf=0.9 model=5 daily=day
New Load.pump bus1=mid conn=delta kv=0.4 kw=6
New Load.house phases=1 bus1=end.1 kv=0.23 kw=5
"""
BY_HAND = """New Load.one phases=1 bus1=end.2 kv=0.230940107676 kw=15 pf=0.9 model=5 daily=day
New Load.two phases=2 bus1=end.2.3 kv=0.4 kw=5 pf=0.9 model=5 daily=day
New Load.pump phases=1 bus1=mid.1.3 conn=delta kv=0.4 kw=6
New Load.house phases=1 bus1=end.2 kv=0.23 kw=5
"""
RECORDS = "load;phase;share\nflats;B;0,75\nFLATS;BC;0,25\nLoad.pump;CA;\nhouse;2;\nshed;L2;\n"


def plain_kw(*paths):
    engine = opendssdirect.NewContext()
    for path in paths:
        engine.Text.Command(f'Redirect "{path}"')
    engine.Text.Command("Solve")
    return engine.Circuit.Losses()[0] / 1000


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "model.dss").write_text(FEEDER.format(tap=1, loads=MODELLED), encoding="utf-8")
    (tmp_path / "by_hand.dss").write_text(FEEDER.format(tap=2, loads=BY_HAND), encoding="utf-8")
    (tmp_path / "records.csv").write_text(RECORDS, encoding="utf-8")
    return tmp_path


def test_the_plan_and_its_files_carry_the_records(folder):
    model, out = folder / "model.dss", folder / "out"
    plan = ps.optimize(model, records=folder / "records.csv", out=out)
    assert plan.ok and plan.saving_kw > 0
    assert "Line.drop and all that they feed" in " ".join(plan.warnings)
    assert plan.before.loss_kw == pytest.approx(plain_kw(folder / "by_hand.dss"), rel=1e-6)
    for paths in ([model, out / "moves.dss"], [out / "rephased.dss"]):
        assert plain_kw(*paths) == pytest.approx(plan.after.loss_kw, rel=1e-6)
    (folder / "records.csv").unlink()
    saved = ps.load_plan(out / "plan.json")
    assert ps.verify(model, saved).passed
    engine = ps.apply(model, saved)
    engine.Text.Command("Solve")
    assert engine.Circuit.Losses()[0] / 1000 == pytest.approx(plan.after.loss_kw, rel=1e-6)


def test_shapes_and_profiles_follow_the_customers(folder):
    def kwh(name, **options):
        return ps.evaluate(folder / name, **options).energy_loss_kwh

    records = folder / "records.csv"
    assert kwh("model.dss", records=records, shapes="daily") == pytest.approx(kwh("by_hand.dss", shapes="daily"))
    whole = pd.DataFrame({"flats": [8.0, 24.0]}, pd.date_range("2025-01-01", periods=2, freq="h"))
    parts = pd.DataFrame({"one": 0.75 * whole.flats, "two": 0.25 * whole.flats})
    assert kwh("model.dss", records=records, profiles=whole, profile_unit="kw") == pytest.approx(
        kwh("by_hand.dss", profiles=parts, profile_unit="kw")
    )


def test_a_lock_holds_every_customer_of_a_load(folder):
    points = ps.inspect(folder / "model.dss", records=folder / "records.csv", lock="Load.flats").set_index("element")
    assert points.movable[["Load.flats", "Load.flats_2", "Load.house"]].tolist() == [False, False, True]


def test_refusals(folder):
    def refused(message, model, load, phases):
        with pytest.raises(ps.InputError, match=message):
            ps.evaluate(model, records=pd.DataFrame({"load": load, "phase": phases}))

    model = folder / "model.dss"
    refused("row 3 puts Load.shed on B, but its bus shed has A only", model, "shed", ["A", "B"])
    refused("from the paper", "node8", "2", ["A"])
    model.write_text(
        model.read_text(encoding="utf-8").replace("interval=12", "interval=12 useactual=yes"), encoding="utf-8"
    )
    refused("its shape day is in kW", model, "flats", ["A", "B"])
