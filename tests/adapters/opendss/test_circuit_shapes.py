"""A circuit's own shapes, step by step against a time run in plain OpenDSS."""

import numpy as np
import pytest
from feeder_generator import random_feeder
from plain_opendss import EXAMPLE, Ours, Plain, small, write

from phaseswap_pp.errors import InputError

SHAPES = """New LoadShape.s npts=4 interval=1 mult=[0.3 1 0.7 0.5]
New LoadShape.t npts=3 interval=2 mult=[0.9 0.1 0.6] qmult=[0.2 1.1 0]
"""
KW = "New LoadShape.kw npts=4 interval=1 useactual=yes mult=[100 0 350 200]"
LOAD = "\nNew Load.x bus1=b.2 phases=1 kv=7.2 "
UNEVEN = "New LoadShape.u npts=4 interval=0 hour=[0 1.5 2 4] mult=[0.3 1 0.7 0.5]"
SUN = "New PVSystem.p bus1=b.3 phases=1 kv=7.2 pmpp=400 kva=330 "
HEAT = """New TShape.heat npts=4 interval=1 temp=[10 60 45 25]
New XYCurve.derate npts=3 xarray=[0 25 75] yarray=[1.2 1 0.7]
New XYCurve.eff npts=3 xarray=[0.1 0.4 1] yarray=[0.86 0.93 0.97]
"""
CASES = {
    "multipliers": "Edit Load.big daily=s\nEdit Load.little daily=t",
    "a yearly shape of its own": "Edit Load.big daily=s yearly=t",
    "load multiplier": f"Set LoadMult=0.8\nEdit Load.big daily=s status=exempt{LOAD}kw=99 daily=s status=fixed",
    "a generator dispatched by load level": "Edit Load.big daily=s\nSet DefaultDaily=s DefaultYearly=s\n"
    "New Generator.g bus1=b.1 phases=1 kv=7.2 kw=100 dispmode=loadlevel dispvalue=0.6 daily=t",
    "growth": "Set year=5\nEdit Load.big daily=s",
    "fixed kvar": f"Edit Load.big daily=t model=6 vminpu=0.8{LOAD}kw=99 daily=s model=7 vminpu=0.8",
    "three phases": "New Load.x bus1=b kv=12.47 conn=delta kw=900 daily=t",
    "kW with a power factor": f"{KW}{LOAD}kw=1 pf=-0.9 daily=kw\nSet LoadMult=0.5",
    "kW with the power factor last": f"{KW}{LOAD}daily=kw pf=0.8",
    "kW with no power factor": f"{KW}{LOAD}daily=kw\nNew Load.y like=big daily=kw bus1=b.3",
    "kW after kvar": f"{KW}{LOAD}pf=0.9 kvar=50 daily=kw",
    "kW and kvar": f"{KW} qmult=[30 20 0 -40]{LOAD}pf=0.9 daily=kw\nNew Load.y bus1=a kv=12.47 daily=kw",
    "normalised": "New LoadShape.n npts=3 minterval=20 mult=[3 9 5] action=normalize\nEdit Load.big daily=n",
    "uneven": f"{UNEVEN}\nEdit Load.big daily=u",
    "edges": "Edit LoadShape.s interpolation=edge\nEdit Load.big daily=s",
    "uneven edges": f"{UNEVEN} interpolation=edge\nEdit Load.big daily=u",
    "one point": "New LoadShape.one npts=1 interval=1 mult=[0.4]\nEdit Load.big daily=one",
    "from a file": "New LoadShape.f npts=4 interval=1 mult=(file=shape.csv col=2)\nEdit Load.big daily=f",
    "memory-mapped": "New LoadShape.f npts=4 interval=1 memorymapping=yes mult=(sngfile=s.sng)\nEdit Load.big daily=f",
    "PV": f"{SUN}daily=s pf=0.9 %cutin=40 %cutout=40",
    "PV with temperature": f"{HEAT}{SUN}daily=s tdaily=heat p-tcurve=derate effcurve=eff",
    "PV with only temperature": f"{HEAT}{SUN}tdaily=heat p-tcurve=derate kva=600\nEdit Load.big daily=s",
    "generator": "New Generator.g bus1=b kv=12.47 kw=500 pf=0.9 daily=t yearly=s\nSet GenMult=0.6",
    "generator with no yearly shape": "New Generator.g bus1=b kv=12.47 kw=500 daily=t\nEdit Load.big daily=s",
    "generator in kW": f"{KW}\nNew Generator.g bus1=b.2 phases=1 kv=7.2 kw=500 pf=0.9 daily=kw yearly=kw",
}


@pytest.mark.parametrize("mode", ["daily", "yearly"])
@pytest.mark.parametrize("case", CASES)
def test_each_step(tmp_path, case, mode):
    write(tmp_path, "1,0.4\n2,0.9\n3,0.2\n4,0.6\n", "shape.csv")
    write(tmp_path, np.array([0.25, 1, 0.5, 0.75], dtype="<f4").tobytes(), "s.sng")
    master = small(tmp_path, SHAPES + CASES[case])
    ours = Ours(master, shapes=mode, steps=27, step_minutes=30 if mode == "daily" else 10)
    choice = ours.any_choice(1)
    plain = Plain(master).hold().move(ours.deliver(tmp_path / "out", choice))
    np.testing.assert_allclose(ours.losses(choice), plain.losses_over(mode, 27, 30 if mode == "daily" else 10), 1e-5)


def test_the_default_is_the_finest_step_and_the_longest_shape(tmp_path):
    series = Ours(small(tmp_path, SHAPES + CASES["multipliers"]), shapes="daily").network.series
    assert (series.steps, series.step_hours) == (6, 1)


@pytest.mark.parametrize("generated", [False, True])
def test_a_day_of_a_feeder(tmp_path, generated):
    master = write(tmp_path, random_feeder(5, 16, shapes=True)) if generated else EXAMPLE
    ours = Ours(master, shapes="daily")
    np.testing.assert_allclose(ours.losses(), Plain(master).hold().losses_over("daily", 24, 60), 1e-5)
    assert ours.network.warnings == ()
    assert ours.network.series.values.shape[1] <= 6  # Devices that follow one shape share its column.


def test_the_european_feeders_day(feeders):
    ours = Ours(feeders / "IEEETestCases/LVTestCase/Master.dss", shapes="yearly")
    assert (ours.network.series.steps, ours.network.series.step_hours) == (1440, pytest.approx(1 / 60))
    assert ours.losses().sum() / 60 == pytest.approx(5.06268, rel=1e-5)


def test_what_stays_constant_is_named(tmp_path):
    storage = "New Storage.b bus1=b kv=12.47 kwrated=200 kwhrated=210 state=discharging"
    said = " ".join(Ours(small(tmp_path, f"{SHAPES}Edit Load.big daily=s\n{storage}"), shapes="daily").network.warnings)
    assert "No daily shape drives Load.little" in said
    assert "Storage.b) stays at its snapshot output" in said


def test_the_clock_holds_capacitors_and_storage(tmp_path):
    from phaseswap_pp.adapters.opendss.shapes import start_clock

    master = small(
        tmp_path,
        f"""{SHAPES}Edit Load.big daily=s
        New Storage.out bus1=b kv=12.47 kwrated=200 kwhrated=210 state=discharging %discharge=70
        New Storage.in bus1=a kv=12.47 kwrated=200 kwhrated=210 %stored=90 state=charging
        New Storage.idle bus1=a kv=12.47 kwrated=200 kwhrated=210 %stored=30
        New Capacitor.c bus1=b kv=12.47 kvar=900
        New CapControl.c capacitor=c element=Line.second type=voltage ptratio=60 on=90 off=100""",
    )
    plain = Plain(master).hold()
    start_clock(plain.engine, "daily", 1.0)
    np.testing.assert_allclose(
        Ours(master, shapes="daily").losses(), [plain.run("solve").loss_kw for _ in "1234"], 1e-5
    )
    assert plain.ask("Capacitor.c.states") == "[ 0]"


def test_steps_before_an_uneven_shape_begins_are_named(tmp_path):
    master = small(tmp_path, UNEVEN.replace("[0 1.5", "[1 1.5") + "\nBatchEdit Load..* daily=u")
    assert "before the first hour of LoadShape.u" in Ours(master, shapes="daily").network.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Edit Load.big yearly=s", "No load or generator has a daily shape. Try --shapes yearly"),
        ("Edit Vsource.source daily=s\nEdit Load.big daily=s", "Vsource.source has a daily shape"),
        ("New LoadShape.e npts=3 interval=1\nEdit Load.big daily=e", "LoadShape.e has no points"),
        ("New LoadShape.e npts=2 interval=0 hour=[2 1] mult=[1 2]\nEdit Load.big daily=e", "do not rise"),
        ("New LoadShape.e npts=2 sinterval=0.001 mult=[1 2]\nEdit Load.big daily=e\nEdit Load.little daily=s", "limit"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        Ours(small(tmp_path, SHAPES + text), shapes="daily")
