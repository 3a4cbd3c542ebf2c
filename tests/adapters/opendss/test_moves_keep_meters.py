"""After moves.dss, each meter and control reads and acts as before, in plain OpenDSS."""

import pytest
from brook import BROOK
from plain_opendss import Ours, Plain, small, write

import phaseswap_pp as ps

LATERAL = """New Line.tap bus1=b.1 bus2=c.1 phases=1 length=1 units=km
New Line.on bus1=c.1 bus2=d.1 phases=1 length=1 units=km
New Line.spur bus1=d.1 bus2=e.1 phases=1 length=1 units=km
New Load.d bus1=d.1 phases=1 kv=7.2 kw=300
New Load.e bus1=e.1 phases=1 kv=7.2 kw=30
BatchEdit Load..* vminpu=0.7
Set MaxControlIter=200
"""
CAPACITOR = "New Capacitor.c bus1=d.1 phases=1 kv=7.2 kvar=50\n"
PLACES = {"head": ("Line.tap", 1), "far": ("Line.tap", 2), "inside": ("Line.on", 1), "load": ("Load.little", 1)}
_OF_WIRING = {"bus", "buses", "bus1", "bus2", "faultrate", "pctperm"}  # A capacitor's last two are not initialised.


def before_and_after(folder, text, moves=None):
    master = small(folder, LATERAL + text)
    ours = Ours(master)
    edits = ours.deliver(folder / "out", ours.choose(moves or {"Line.tap": [2], "Load.little": [3]}))
    return Plain(master), Plain(master).run(f'redirect "{edits}"')


def settings_of(plain):
    found, element = {}, plain.engine.CktElement
    for name in plain.engine.Circuit.AllElementNames():
        plain.engine.Circuit.SetActiveElement(name)
        found[name] = [element.IsOpen(end + 1, 0) for end in range(element.NumTerminals())]
        keys = (key for key in element.AllPropertyNames() if key.lower() not in _OF_WIRING)
        found |= {(name, key): plain.engine.Properties.Value(key) for key in keys}
    return found


def monitored_kw(plain):
    plain.run("solve", "sample").engine.Monitors.SaveAll()
    return {monitor.Name(): monitor.Channel(1)[-1] for monitor in plain.engine.Monitors}


def test_a_monitor_reads_the_same_power_wherever_it_is(tmp_path):
    text = "".join(
        f"New Monitor.{name} element={element} terminal={end} mode=1 ppolar=no\n"
        for name, (element, end) in PLACES.items()
    )
    before, after = before_and_after(tmp_path, text + "New Monitor.later element=Line.on mode=1 ppolar=no enabled=no")
    expected = monitored_kw(before.run("Enable Monitor.later"))
    assert expected["head"] == pytest.approx(330, rel=0.01)
    assert monitored_kw(after.run("Enable Monitor.later")) == pytest.approx(expected, rel=1e-3)


def test_an_energy_meter_keeps_its_zone(tmp_path):
    zones, kwh = [], []
    for plain in before_and_after(tmp_path, "New EnergyMeter.m element=Line.tap"):
        meters = plain.run("set mode=daily number=2", "solve").engine.Meters
        meters.First()
        zones.append(meters.AllBranchesInZone())
        kwh.append(meters.RegisterValues()[0])
    assert zones == [["Line.tap", "Line.on", "Line.spur"]] * 2
    assert kwh[1] == pytest.approx(kwh[0], rel=1e-3) and kwh[0] > 0


SETTINGS = {
    "meters that are off": """New Sensor.s element=Line.tap kvbase=7.2
        Edit Sensor.s currents=[36.123456789012] enabled=no
        New Fuse.f monitoredobj=Line.on ratedcurrent=500 enabled=no
        New EnergyMeter.m element=Line.on enabled=no""",
    "a sensor on a service transformer": """
        New Transformer.t phases=1 windings=3 buses=[d.1 s.1.0 s.0.2] kvs=[7.2 .12 .12] kvas=[50 50 50]
        New Load.s bus1=s.1.2 phases=1 kv=.24 kw=20
        New Sensor.s element=Transformer.t kvbase=7.2
        Edit Sensor.s kvs=[7.1]""",
    "a relay that opens another line": "New Relay.r monitoredobj=Line.tap switchedobj=Line.spur phasetrip=900",
    "sensors": """New Sensor.amps element=Line.tap terminal=2 kvbase=7.2
        Edit Sensor.amps currents=[36]
        New Sensor.power element=Line.tap kvbase=7.2
        Edit Sensor.power kws=[100] kvars=[20] kvs=[7.1]
        New EnergyMeter.m element=Line.tap peakcurrent=[77]""",
    "a capacitor that its control has opened": CAPACITOR
    + "New CapControl.c capacitor=c element=Line.tap type=voltage ptratio=60 on=90 off=100",
    "a blown fuse": "New Fuse.f monitoredobj=Line.spur ratedcurrent=500 state=[open]",
    "a recloser closed against its normal state": """
        New Recloser.r monitoredobj=Line.spur phasetrip=900 groundtrip=900 state=open
        Close Line.spur 1""",
    "a locked switch": "New SwtControl.s switchedobj=Line.spur state=open lock=yes",
    "a battery set apart from its fleet": """New Storage.s bus1=d.1 phases=1 kv=7.2 kwrated=200 kwhrated=900
        New StorageController.c element=Line.tap kwtarget=900 modedis=peakshave
        Edit Storage.s %reserve=33 %charge=40""",
}


@pytest.mark.parametrize("case", SETTINGS)
def test_no_setting_measurement_or_state_changes(tmp_path, case):
    before, after = before_and_after(tmp_path, SETTINGS[case])
    assert settings_of(after) == settings_of(before)


@pytest.mark.parametrize(
    "device",
    [
        "Fuse.f ratedcurrent=100",
        "Recloser.r phasetrip=200 groundtrip=200 shots=1",
        "Relay.r phasecurve=very_inv phasetrip=200 shots=1",
    ],
)
def test_protection_at_the_tap_still_clears_a_fault(tmp_path, device):
    _, after = before_and_after(tmp_path, f"New {device} monitoredobj=Line.tap")
    assert after.run("solve").load_voltages()["d"] > 0.9
    volts = after.run("New Fault.f bus1=d.2 phases=1 r=0.1", "solve").load_voltages()
    assert volts["d"] < 1e-3 and volts["big"] > 0.9


@pytest.mark.parametrize(("named", "expected"), [("a.1", ["a.3"]), ("a.1 a.2 a.3", ["a.1", "a.2", "a.3"])])
def test_an_inverter_control_follows_its_customer_unless_it_watches_other_phases_too(tmp_path, named, expected):
    text = f"""New PVSystem.p bus1=a.1 phases=1 kv=7.2 pmpp=100 kva=150
        New XYCurve.vv npts=4 xarray=[0.5 0.9 1.1 1.5] yarray=[1 1 -1 -1]
        New InvControl.i mode=voltvar vvc_curve1=vv monbus=[{named}] monbusesvbase=[{"7200 " * len(expected)}]"""
    _, after = before_and_after(tmp_path, text, {"Load.little+PVSystem.p": [3]})
    assert after.ask("InvControl.i.monbus").strip("[]").replace(",", "").split() == expected


def test_a_study_leaves_the_monitor_its_reading_and_the_sensor_its_measurement(tmp_path):
    text = """New Monitor.north element=Line.north terminal=1 mode=1 ppolar=no
        New Sensor.south element=Line.south terminal=2 kvbase=7.2
        Edit Sensor.south currents=[36]
        Solve"""
    master = write(tmp_path, BROOK + text)
    plan = ps.optimize(master, max_moves=3, out=tmp_path / "out")
    assert plan.ok and set(plan.moves.element) == {"Line.north", "Line.south"}
    after = Plain(master).run(f'redirect "{tmp_path / "out" / "moves.dss"}"')
    assert monitored_kw(after)["north"] == pytest.approx(301.498, abs=0.02)
    assert [sensor.Currents() for sensor in after.engine.Sensors] == [[36]]
