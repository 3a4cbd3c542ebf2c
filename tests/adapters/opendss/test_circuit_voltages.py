"""Voltage bases, devices rated for another voltage, and buses whose voltage has collapsed."""

import pytest
from plain_opendss import EXAMPLE, TRUNK, Ours, Plain, small, write

import phaseswap_pp as ps

TERTIARIES = {
    "three-phase": "New Transformer.t windings=3 buses=[b mid low] kvs=[12.47 {0} {1}] kvas=[5000 5000 2000]",
    "a bank": "\n".join(
        f"New Transformer.t{k} phases=1 windings=3 buses=[b.{k} mid.{k} low.{k}] kvs=[7.2 {{2}} {{3}}]"
        for k in (1, 2, 3)
    ),
}
BEHIND = "New Load.mid bus1=mid.1 phases=1 kv={2} kw=90\nNew Load.low bus1=low.2 phases=1 kv={3} kw=50\n"


@pytest.mark.parametrize("kvs", [(12.47, 4.16), (4.16, 12.47), (4.16, 0.48)])
@pytest.mark.parametrize("form", TERTIARIES)
def test_each_winding_gives_its_own_base(tmp_path, form, kvs):
    to_neutral = [kv / 3**0.5 for kv in kvs]
    master = write(tmp_path, TRUNK + f"{TERTIARIES[form]}\n{BEHIND}".format(*kvs, *to_neutral))
    ours = Ours(master)
    bases = {bus.name: bus.base_v / 1000 for bus in ours.network.buses}
    assert [bases["mid"], bases["low"]] == pytest.approx(to_neutral)
    assert {"Load.mid", "Load.low"} <= ours.offered()
    plain = Plain(master).run(f"set voltagebases=[12.47 {kvs[0]} {kvs[1]}]", "calcvoltagebases").hold()
    assert ps.evaluate(master).v_min_pu == pytest.approx(min(plain.engine.Circuit.AllBusMagPu()), rel=1e-5)


@pytest.mark.parametrize(
    ("device", "said"),
    [
        ("Load.x bus1=b.1 phases=1 kw=400", "Load.x (kV=12.47 for 7.2)"),
        ("Load.x bus1=b.1.2 phases=1 conn=delta kv=7.2 kw=40", "Load.x (kV=7.2 for 12.47)"),
        ("Load.x bus1=b kv=7.2 kw=40", "Load.x (kV=7.2 for 12.47)"),
        ("Generator.x bus1=b.1 phases=1 kw=40", "Generator.x (kV=12.47 for 7.2)"),
        ("PVSystem.x bus1=b.1 phases=1 pmpp=40", "PVSystem.x (kV=12.47 for 7.2)"),
        ("Capacitor.x bus1=b.1 phases=1 kvar=100", "Capacitor.x (kV=12.47 for 7.2)"),
        ("Reactor.x bus1=b kv=7.2 kvar=100", "Reactor.x (kV=7.2 for 12.47)"),
        ("Transformer.x phases=1 buses=[b.1 c.1] kvs=[12.47 0.277]", "Transformer.x (kV=12.47 for 7.2)"),
    ],
)
def test_a_device_rated_far_from_its_bus_is_followed_and_named(tmp_path, device, said):
    master = small(tmp_path, f"New {device}")
    ours = Ours(master)
    assert ours.loss_kw() == pytest.approx(Plain(master).hold().loss_kw, rel=1e-5)
    assert any(f"The rated voltage of {said} is far" in warning for warning in ours.network.warnings)


def test_devices_that_are_rated_right_are_not_named(tmp_path):
    right = """New Capacitor.by_size bus1=b.1 phases=1 cuf=2
New Capacitor.delta bus1=b conn=delta kv=13.8 kvar=100
New Reactor.by_size bus1=b.2 phases=1 x=9000
New Load.two bus1=b.2.3 phases=2 kv=12.47 kw=40
New Transformer.pole phases=1 windings=3 buses=[b.1 c.1.0 c.0.2] kvs=[7.2 0.12 0.12] kvas=[25 25 25]
New Load.oven bus1=c.1.2 phases=1 kv=0.24 kw=4
New Load.lamps bus1=c.1.2 phases=2 kv=0.208 kw=1"""
    assert Ours(small(tmp_path, right)).network.warnings == ()
    assert not [warning for warning in Ours(EXAMPLE).network.warnings if "rated voltage" in warning]


@pytest.mark.parametrize("kw", [3_000, 8_000, 30_000, 3_000_000])
@pytest.mark.parametrize("nodes", ["1.2.3", "1.2"])
def test_a_bus_whose_voltage_has_collapsed_keeps_its_wiring(tmp_path, nodes, kw):
    weak = f"""New Line.weak phases={nodes.count(".") + 1} bus1=b.{nodes} bus2=c.{nodes} r1=9 x1=9 r0=25 x0=25
New Load.c bus1=c.1 phases=1 kv=7.2 kw={kw} model=2"""
    ours = Ours(small(tmp_path, weak))
    assert {bus.wiring for bus in ours.network.buses} == {"wye"}
    assert "Load.c" in ours.offered()
    assert ours.network.warnings == ()
