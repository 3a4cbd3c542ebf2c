"""Which laterals and transformers are offered, and why the others are not."""

import pytest
from plain_opendss import Ours, assert_agrees, small

TAP = """New Line.tap bus1=b.1 bus2=c.1 phases=1 length=1 units=km
New Line.on bus1=c.1 bus2=d.1 phases=1 length=1 units=km
New Load.d bus1=d.1 phases=1 kv=7.2 kw=100
"""
SERVICE = """New Transformer.t phases=1 windings=3 buses=[{} s.1.0 s.0.2] kvs=[{} 0.12 0.12] kvas=[50 50 50]
New Line.drop bus1=s.1.2 bus2=home.1.2 phases=2 length=0.1
New Line.shed bus1=home.2 bus2=shed.2 phases=1 length=0.1
New Load.one bus1=home.1 phases=1 kv=0.12 kw=9
New Load.shed bus1=shed.2 phases=1 kv=0.12 kw=2
"""
UNIT = "New Transformer.{} phases=1 buses=[{} {}] kvs=[{} {}] kvas=[500 500] xhl=1 {}\n"
BASE = {"Load.big", "Load.little"}


def landings(ours, element):
    return {tuple(ours.network.node_number[list(option)].tolist()) for option in ours.points[element].options}


def test_a_lateral_moves_at_its_head_only(tmp_path):
    ours = Ours(small(tmp_path, TAP))
    assert ours.offered() == BASE | {"Line.tap"}
    assert landings(ours, "Line.tap") == {(1,), (2,), (3,)}


def test_a_lateral_drawn_backwards_is_found(tmp_path):
    ours, _ = assert_agrees(small(tmp_path, TAP.replace("bus1=b.1 bus2=c.1", "bus1=c.1 bus2=b.1")), tmp_path)
    assert ours.offered() == BASE | {"Line.tap"}


def test_a_tap_off_two_phases_is_offered_only_those(tmp_path):
    master = small(tmp_path, "New Line.two bus1=b.1.3 bus2=e.1.3 phases=2 length=1\n" + TAP.replace("b.1", "e.1"))
    ours = Ours(master)
    assert landings(ours, "Line.tap") == {(1,), (3,)}
    assert landings(ours, "Line.two") == {(1, 3), (2, 1), (3, 2)}
    assert len(landings(Ours(master, reversal=True), "Line.two")) == 6


@pytest.mark.parametrize(
    ("primary", "kv", "expected"), [("b.2", 7.2, {(1,), (2,), (3,)}), ("b.1.2", 12.47, {(1, 2), (2, 3), (3, 1)})]
)
def test_a_service_moves_whole_and_its_legs_are_not_phases(tmp_path, primary, kv, expected):
    ours, _ = assert_agrees(small(tmp_path, SERVICE.format(primary, kv)), tmp_path, reversal=True)
    assert ours.offered() == BASE | {"Transformer.t"}
    assert {frozenset(each) for each in landings(ours, "Transformer.t")} == set(map(frozenset, expected))


def test_a_centre_tap_made_of_two_units_has_no_phases(tmp_path):
    units = UNIT.format("p", "b.1", "s.1.0", 7.2, 0.12, "") + UNIT.format("q", "b.1", "s.0.2", 7.2, 0.12, "")
    ours, _ = assert_agrees(small(tmp_path, units + SERVICE.partition("\n")[2]), tmp_path)
    assert ours.offered() == BASE | {"Transformer.p+Transformer.q"}


@pytest.mark.parametrize("bank", ["", "bank=one"])
@pytest.mark.parametrize("kv", [7.2, 0.277])
def test_no_unit_of_a_bank_moves(tmp_path, kv, bank):
    units = "".join(UNIT.format(f"u{k}", f"b.{k}", f"c.{k}", 7.2, kv, bank) for k in (1, 2, 3))
    ours, _ = assert_agrees(small(tmp_path, f"{units}New Load.c bus1=c.1 phases=1 kv={kv} kw=50"), tmp_path)
    assert ours.offered() == BASE | {"Load.c"}


def test_no_unit_of_an_open_wye_open_delta_bank_moves(tmp_path):
    units = UNIT.format("light", "b.1", "c.1.2", 7.2, 0.24, "") + UNIT.format("power", "b.2", "c.2.3", 7.2, 0.24, "")
    ours, _ = assert_agrees(small(tmp_path, units + "New Load.motor bus1=c conn=delta kv=0.24 kw=50"), tmp_path)
    assert ours.offered() == BASE


def test_nothing_at_120_volts_is_offered_the_high_leg(tmp_path):
    master = small(
        tmp_path,
        SERVICE.format("b.1", 7.2)
        + UNIT.format("power", "b.2", "s.2.3", 7.2, 0.24, "")
        + "New Load.motor bus1=s conn=delta kv=0.24 kw=20\nNew Load.lamp bus1=s.1 phases=1 kv=0.12 kw=2\n"
        + "New Load.house bus1=s.1.2 phases=1 kv=0.24 kw=5",
    )
    assert assert_agrees(master, tmp_path)[0].offered() == BASE


def test_an_isolating_transformer_that_feeds_an_earth_return_line_moves(tmp_path):
    text = UNIT.format("iso", "b.1.2", "w.1.0", 12.47, 12.7, "") + "New Load.w bus1=w.1 phases=1 kv=12.7 kw=150"
    ours, _ = assert_agrees(small(tmp_path, text), tmp_path)
    assert len(landings(ours, "Transformer.iso")) == 3
    assert ours.network.buses[-1].base_v == pytest.approx(12_700)


def test_no_unit_of_a_regulator_with_a_bus_for_each_phase_moves(tmp_path):
    text = "".join(
        UNIT.format(f"u{k}", f"b.{k}", f"r{k}.{k}", 7.2, 7.2, "")
        + f"New Line.j{k} bus1=r{k}.{k} bus2=c.{k} phases=1 switch=yes\n"
        for k in (1, 2, 3)
    )
    ours, _ = assert_agrees(small(tmp_path, text + "New Load.c bus1=c.1 phases=1 kv=7.2 kw=50"), tmp_path)
    assert ours.offered() == BASE | {"Load.c"}


@pytest.mark.parametrize(
    "second",
    [
        "New Line.tie bus1=d.1 bus2=a.1 phases=1 length=1",
        "New Line.tie bus1=d.1 bus2=a.1 phases=1 switch=yes\nOpen Line.tie 2",
        "New Line.tie bus1=d.1 bus2=a.1 phases=1 switch=yes enabled=no",
        "New Vsource.other bus1=d.1 phases=1 basekv=7.2 r1=9 x1=9 r0=9 x0=9",
    ],
)
def test_a_lateral_with_a_second_feed_stays(tmp_path, second):
    ours = Ours(small(tmp_path, TAP + second))
    assert ours.offered() == BASE
    assert any("second feed" in point.fixed for point in ours.points.values())


def test_a_loop_inside_a_lateral_is_no_second_feed(tmp_path):
    loop = "New Line.x bus1=c.1 bus2=e.1 phases=1 length=1\nNew Line.y bus1=e.1 bus2=d.1 phases=1 length=1"
    assert assert_agrees(small(tmp_path, TAP + loop), tmp_path)[0].offered() == BASE | {"Line.tap"}


@pytest.mark.parametrize("death", ["Open Line.tap 1", "Open Line.tap 2", "Disable Line.tap", "Disable Load.d"])
def test_a_dead_lateral_stays(tmp_path, death):
    assert assert_agrees(small(tmp_path, TAP + death), tmp_path)[0].offered() == BASE


def test_a_dead_phase_is_not_offered(tmp_path):
    text = "New Line.l bus1=b bus2=e length=1 units=km\nOpen Line.l 1 2\n" + TAP.replace("b.1", "e.1")
    assert landings(assert_agrees(small(tmp_path, text), tmp_path)[0], "Line.tap") == {(1,), (3,)}


def test_a_neutral_is_not_a_phase_whatever_its_number(tmp_path):
    master = small(
        tmp_path,
        """New Transformer.t buses=[b s.2.3.4.1] conns=[delta wye] kvs=[12.47 0.48] kvas=[500 500]
        New Reactor.earth bus1=s.1 phases=1 r=2 x=0
        New Line.tap bus1=s.2.1 bus2=c.2.1 phases=2 length=0.2
        New Load.c bus1=c.2.1 phases=1 kv=0.277 kw=10""",
    )
    ours, _ = assert_agrees(master, tmp_path)
    assert ours.offered() == BASE | {"Line.tap"}
    assert landings(ours, "Line.tap") == {(2, 1), (3, 1), (4, 1)}


@pytest.mark.parametrize("lock", ["Line.tap", "Load.d", "load.D*", "Line.on", "Bus.d"])
def test_a_lock_behind_a_lateral_locks_it(tmp_path, lock):
    ours = Ours(small(tmp_path, TAP), locks=[lock])
    assert ours.offered() == BASE
    assert "locked" in ours.points["Line.tap"].fixed
