"""Our power flow against plain OpenDSS, before and after random moves."""

import numpy as np
import pytest
from feeder_generator import random_feeder
from plain_opendss import EXAMPLE, SHARED, Ours, Plain, assert_agrees, small, write

from phaseswap_pp.errors import InputError

LOADS = """
New Load.w1 bus1=b.2 phases=1 kv=7.2 kw=200 kvar=90 {0}
New Load.d1 bus1=b.1.3 phases=1 conn=delta kv=12.47 kw=200 kvar=90 {0}
New Load.w2 bus1=b.1.2 phases=2 kv=12.47 kw=200 kvar=90 {0}
New Load.d2 bus1=a phases=2 conn=delta kv=12.47 kw=200 kvar=90 {0}
New Load.w3 bus1=a phases=3 kv=12.47 kw=200 kvar=90 {0}
New Load.d3 bus1=b phases=3 conn=delta kv=12.47 kw=200 kvar=90 {0}
"""
BANDS = {
    "inside": "vminpu=0.8 vmaxpu=1.2",
    "above": "vminpu=0.6 vmaxpu=0.8",
    "below": "vminpu=1.1 vmaxpu=1.2",
    "collapsed": "vlowpu=1.1 vminpu=1.2 vmaxpu=1.3",
}
LV = "New Load.lv bus1=c.2 phases=1 kv=0.277 kw=40\nNew Load.lv2 bus1=c.1.3 phases=1 conn=delta kv=0.48 kw=60\n"
ELEMENTS = {
    "second source": "New Vsource.other bus1=b basekv=12.47 pu=1.01 angle=-1 mvasc3=40 mvasc1=30",
    "island with its own source": """New Vsource.other bus1=c basekv=0.48 angle=20 mvasc3=10 mvasc1=8
        New Line.l bus1=c bus2=d length=0.05 units=km
        New Load.d bus1=d.3 phases=1 kv=0.277 kw=20""",
    "one-phase source": "New Vsource.other bus1=b.2 phases=1 basekv=7.2 angle=-121 r1=9 x1=9 r0=9 x0=9",
    "generator": "New Generator.g bus1=b.2 phases=1 kv=7.2 kw=300 kvar=-50\nSet GenMult=0.7",
    "generator as an impedance": "New Generator.g bus1=b.2.3 phases=1 conn=delta kv=12.47 kw=300 pf=0.9 model=2",
    "generator above its band": "New Generator.g bus1=b.2 phases=1 kv=6 kw=300 pf=0.9",
    "generator below its band": "New Generator.g bus1=b kv=15 kw=300 pf=0.9",
    "PV": "New PVSystem.p bus1=b.3 phases=1 kv=7.2 pmpp=300 kva=280 pf=-0.9",
    "PV above its band": "New PVSystem.p bus1=b.3 phases=1 kv=6 pmpp=300 kva=330",
    "PV in delta": "New PVSystem.p bus1=b conn=delta kv=12.47 pmpp=300 kva=330 irradiance=0.6 kvar=50",
    "PV as an impedance": "New PVSystem.p bus1=b.3 phases=1 kv=7.2 pmpp=300 kva=330 model=2",
    "PV with volt-var": """New PVSystem.p bus1=b.1 phases=1 kv=7.2 pmpp=300 kva=400
        New XYCurve.vv npts=4 xarray=[0.5 0.95 1.05 1.5] yarray=[1 1 -1 -1]
        New InvControl.i mode=voltvar vvc_curve1=vv deltaq_factor=0.3
        Set MaxControlIter=200""",
    "storage discharging": "New Storage.s bus1=b.2 phases=1 kv=7.2 kwrated=200 kwhrated=500 state=discharging",
    "storage charging": "New Storage.s bus1=b.2 phases=1 kv=7.2 kwrated=200 kwhrated=500 %stored=40 state=charging",
    "storage idle": "New Storage.s bus1=b.2 phases=1 kv=7.2 kwrated=900 kwhrated=500 %idlingkw=5",
    "multipliers": """Set LoadMult=0.7
        New Load.f bus1=b.2 phases=1 kv=7.2 kw=200 status=fixed
        New Load.e bus1=b.3 phases=1 kv=7.2 kw=200 status=exempt
        New Load.six bus1=b.3 phases=1 kv=7.2 kw=200 model=6
        New Load.seven bus1=b.3 phases=1 kv=7.2 kw=200 model=7""",
    "default growth": "Set %growth=4 year=6\nNew Load.six bus1=b.3 phases=1 kv=7.2 kw=200 model=6",
    "growth shape": """New GrowthShape.g npts=3 year=[1 3 6] mult=[1.1 1.05 0.98]
        Edit Load.big growth=g
        Set year=8""",
    "growth shape in calendar years": """New GrowthShape.g npts=2 year=[2020 2023] mult=[1.1 1.02]
        BatchEdit Load..* growth=g
        Set year=2026""",
    "allocated loads": """New Load.x bus1=b.2 phases=1 kv=7.2 xfkva=300 pf=0.9
        New Load.k bus1=b.3 phases=1 kv=7.2 kwh=40000 pf=-0.9
        New Load.s bus1=b.3 phases=1 kv=7.2 kva=100 pf=0.8
        Set AllocationFactors=0.8""",
    "shunts": """New Capacitor.wye bus1=b kv=12.47 numsteps=2 kvar=[100 200] states=[1 0]
        New Capacitor.delta bus1=a conn=delta kv=12.47 kvar=150
        New Capacitor.floating bus1=b bus2=b.4.4.4 kv=12.47 kvar=150
        New Reactor.r bus1=a kv=12.47 kvar=100 rp=50000""",
    "series reactor and capacitor": """New Reactor.r bus1=b bus2=c r=0.5 x=2
        New Capacitor.c bus1=c bus2=d cuf=3000
        New Load.d bus1=d.2 phases=1 kv=7.2 kw=200""",
    "delta-wye": LV + "New Transformer.t buses=[b c] conns=[delta wye] kvs=[12.47 0.48] kvas=[500 500] taps=[1 1.025]",
    "neutral impedance": LV
    + "New Transformer.t buses=[b c.1.2.3.4] conns=[delta wye] kvs=[12.47 0.48] kvas=[500 500] wdg=2 rneut=0.05",
    "three windings": LV
    + "New Transformer.t windings=3 buses=[b c d] conns=[wye wye delta] kvs=[12.47 0.48 4.16] kvas=[500 500 200]",
    "autotransformer": """New AutoTrans.t phases=3 windings=2 buses=[b c] conns=[s w] kvs=[12.47 4.16] kvas=[2000 2000]
        New Load.c bus1=c.2 phases=1 kv=2.4 kw=200""",
    "floating star load": "New Load.star bus1=b.1.2.3.4 kv=12.47 kw=300 model=2",
    "line geometry": """New WireData.w gmrac=0.0244 diam=0.721 rac=0.306 runits=mi radunits=in gmrunits=ft normamps=530
        New LineGeometry.g nconds=2 nphases=1 reduce=yes cond=1 wire=w x=0 h=29 units=ft cond=2 wire=w x=1 h=24 units=ft
        New Line.tap bus1=b.1 bus2=c.1 geometry=g length=1 units=mi
        New Load.c bus1=c.1 phases=1 kv=7.2 kw=200""",
    "a lateral of other things than lines": """New Reactor.series bus1=b.1 bus2=c.1 phases=1 r=0.5 x=2
        New Capacitor.series bus1=c.1 bus2=d.1 phases=1 cuf=3000
        New Reactor.shunt bus1=d.1 phases=1 kv=7.2 kvar=40 rp=50000
        New AutoTrans.step phases=1 windings=2 buses=[d.1 e.1] conns=[s w] kvs=[7.2 2.4] kvas=[500 500]
        New Load.e bus1=e.1 phases=1 kv=2.4 kw=100
        New Storage.e bus1=e.1 phases=1 kv=2.4 kwrated=50 kwhrated=500 kw=30""",
    "a lateral with one conductor open": """New Line.tap bus1=b.1.2 bus2=c.1.2 phases=2
        New Line.on bus1=c.1.2 bus2=d.1.2 phases=2
        New Load.c bus1=c.2 phases=1 kv=7.2 kw=100
        New Load.d bus1=d.1 phases=1 kv=7.2 kw=100
        New Load.cut bus1=d.2 phases=1 kv=7.2 kw=100
        Open Line.on 1 2""",
    "a capacitor between a lateral's phases": """New Line.tap bus1=b.3.1 bus2=c.3.1 phases=2
        New Capacitor.across bus1=c.3 bus2=c.1 phases=1 kv=12.47 kvar=90
        New Capacitor.delta bus1=c.3.1 conn=delta phases=1 kv=12.47 kvar=50
        New Load.c bus1=c.1.3 phases=1 kv=12.47 kw=100""",
    "a bank behind a two-phase lateral": """New Line.tap bus1=b.1.2 bus2=c.1.2 phases=2
        New Transformer.one phases=1 buses=[c.1 d.1.2] kvs=[7.2 0.24] kvas=[99 99]
        New Transformer.two phases=1 buses=[c.2 d.2.3] kvs=[7.2 0.24] kvas=[99 99]
        New Load.motor bus1=d conn=delta kv=0.24 kw=50
        New Load.lights bus1=d.1.2 phases=1 conn=delta kv=0.24 kw=20""",
    "one conductor open": """New Line.l bus1=b bus2=c length=1 units=km
        New Load.c bus1=c.1 phases=1 kv=7.2 kw=200
        New Load.cut bus1=c.2 phases=1 kv=7.2 kw=200
        Open Line.l 1 2""",
    "back-fed beyond an open conductor": """New Line.l bus1=b bus2=c length=1 units=km
        New Load.across bus1=c.1.2 phases=1 conn=delta kv=12.47 kw=600 model=2
        New Load.cut bus1=c.2 phases=1 kv=7.2 kw=200 model=2
        Open Line.l 1 2""",
    "back-fed through a transformer": LV
    + """New Line.l bus1=b bus2=e length=1 units=km
        New Transformer.t buses=[e c] conns=[delta wye] kvs=[12.47 0.48] kvas=[500 500]
        New Load.cut bus1=e.2 phases=1 kv=7.2 kw=20
        Open Line.l 1 2""",
    "an opened load": "New Load.c bus1=b.2 phases=1 kv=7.2 kw=200\nOpen Load.c 1",
    "50 Hz": "Set Frequency=50 BaseFrequency=50\nEdit Vsource.source frequency=50 basefreq=50",
}


@pytest.mark.parametrize("name", SHARED)
def test_public_feeders(feeders, tmp_path, name):
    ours, _ = assert_agrees(feeders / name, tmp_path, seed=0, share=0.05 if "8500" in name else 0.5)
    assert ours.loss_kw() == pytest.approx(SHARED[name], abs=6e-5)
    assert ours.board.points


def test_a_public_feeder_with_every_regulated_lateral_moved(feeders, tmp_path):
    ours, _ = assert_agrees(feeders / "IEEETestCases/123Bus/IEEE123Master.dss", tmp_path)
    assert "Transformer.reg3a+Transformer.reg3c" in ours.offered()
    assert "Edit RegControl.creg3a" in (tmp_path / "out" / "moves.dss").read_text(encoding="utf-8")


def test_the_example(tmp_path):
    ours, _ = assert_agrees(EXAMPLE, tmp_path)
    assert ours.network.warnings == ()


@pytest.mark.parametrize("regulators", [False, True])
@pytest.mark.parametrize("kind", ["pv", "meshed", "delta", "four_wire"])
def test_generated_feeders(tmp_path, kind, regulators):
    master = write(tmp_path, random_feeder(3, 16, regulators=regulators, **{kind: True}))
    ours, _ = assert_agrees(master, tmp_path, seed=0, reversal=True)
    assert any(device.generates for device in ours.network.devices)


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("model", range(1, 9))
def test_load_models(tmp_path, model, band):
    settings = f"model={model} cvrwatts=0.7 cvrvars=2.6 zipv=[0.5 0.2 0.3 0.8 -0.4 0.6 0.3] {BANDS[band]}"
    assert_agrees(small(tmp_path, LOADS.format(settings)), tmp_path)


def test_a_zip_load_below_its_cut_off(tmp_path):
    assert_agrees(small(tmp_path, LOADS.format("model=8 zipv=[0.5 0.2 0.3 0.8 -0.4 0.6 1.1]")), tmp_path)


@pytest.mark.parametrize("name", ELEMENTS)
def test_elements(tmp_path, name):
    assert_agrees(small(tmp_path, ELEMENTS[name]), tmp_path)


@pytest.mark.parametrize(
    "settings", ["model=3 vpu=0.995 maxkvar=900 minkvar=-900", "model=4", "model=5", "model=7", "model=4 kv=6"]
)
def test_a_generator_with_its_own_control_keeps_its_solved_output(tmp_path, settings):
    master = small(tmp_path, f"New Generator.g bus1=b.1 phases=1 kv=7.2 kw=300 kvar=80 {settings}")
    ours = Ours(master)
    assert ours.loss_kw() == pytest.approx(Plain(master).hold().loss_kw, rel=1e-5)
    assert any("Generator.g is replaced by the solved output" in said for said in ours.network.assumptions)


def test_a_large_script_is_read_like_a_small_one(tmp_path):
    padding = "Edit Load.big kw=600\n" * 20_001
    assert Ours(small(tmp_path, padding)).loss_kw() == pytest.approx(Plain(small(tmp_path)).hold().loss_kw, rel=1e-5)
    with pytest.raises(InputError, match=r"line 20008: .*Load\.big"):
        Ours(small(tmp_path, padding + "New Load.big bus1=a"))


def test_lengths_are_in_km_where_the_unit_is_known(tmp_path):
    lines = """New LineCode.code units=kft
        New Line.miles bus1=b bus2=c length=2 units=mi
        New Line.coded bus1=b bus2=d linecode=code length=2
        New Line.unknown bus1=b bus2=e length=2"""
    lengths = {branch.name: branch.length_km for branch in Ours(small(tmp_path, lines)).network.branches}
    found = [lengths[f"Line.{name}"] for name in ("first", "miles", "coded", "unknown")]
    np.testing.assert_allclose(found, [2, 3.218688, 0.6096, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("New Isource.i bus1=b amps=5", "Isource.i cannot be modelled"),
        ("New Fault.f bus1=b.1 r=100", "Fault.f is applied"),
        ("New Storage.s bus1=b kv=12.47 controlmode=gfm", "Storage.s is grid-forming"),
        (
            "New Line.l bus1=b.1 bus2=c.1 phases=1\nNew Monitor.m element=Line.l terminal=2\nEdit Line.l bus2=c.2",
            "Nothing is wired to node c.1, which Monitor.m",
        ),
        ("New Line.adrift bus1=c.1 bus2=d.1 phases=1 c1=0 c0=0", "dead section at Line.adrift"),
        ("Set LoadModel=Admittance", "LoadModel=Admittance"),
        ("Set CktModel=Positive", "positive-sequence"),
        ("New Load.l bus1=b\nOpen Load.l 1 2", "Load.l has some conductors open"),
        ("Set AllowDuplicates=yes\nNew Load.big bus1=a", "Load.big, so no edit"),
        ("New Load.l bus1=b kw=1e6 vminpu=0 vlowpu=0", "no solution"),
        ("New Generator.g bus1=b model=6 usermodel=mine.dll", "never run"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        Ours(small(tmp_path, text))
