"""moves.dss, as plain OpenDSS reads it."""

import re
import tempfile
from pathlib import Path

import pytest
from feeder_generator import random_feeder
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_opendss import EXAMPLE, Ours, Plain, assert_agrees, small, write

from phaseswap_pp.adapters.opendss.edits import node_numbers
from phaseswap_pp.network.survey import survey
from phaseswap_pp.network.swap_points import Switchboard

TAP = """New Line.tap bus1=b.1 bus2=c.1 phases=1 length=1 units=km
New Load.c bus1=c.1 phases=1 kv=7.2 kw=200
"""


@settings(max_examples=30)
@given(
    seed=st.integers(0, 10**6),
    size=st.integers(1, 12),
    kind=st.sampled_from(["pv", "meshed", "delta", "four_wire"]),
    regulators=st.booleans(),
    reversal=st.booleans(),
    kinds=st.sampled_from([("load", "lateral"), ("load", "bus", "lateral")]),
)
def test_any_plan_agrees_keeps_supply_and_can_be_undone(seed, size, kind, regulators, reversal, kinds):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        text = random_feeder(seed, size, regulators=regulators, **{kind: True})
        fuse = r"\g<0>\nNew Fuse.\1 monitoredobj=Line.\1 monitoredterm=2 ratedcurrent=5000"
        master = write(folder, re.sub(r"New Line\.(\w+) .*linecode=tap.*", fuse, text))
        ours, plain = assert_agrees(master, folder, seed, reversal=reversal, kinds=kinds)

        base = Plain(master).hold()
        plain.move(_undoing(folder, base.connections(), reversal))
        assert _unordered(plain.connections()) == _unordered(base.connections())
        assert plain.loss_kw == pytest.approx(ours.loss_kw(), rel=1e-6)


def _undoing(folder, connections, reversal):
    """A second plan, made on rephased.dss, that lands each swap point where the base has it. Outermost first."""
    again = Ours(folder / "out" / "rephased.dss")
    # The first plan may have put a generator beside another customer's load.
    points = survey(again.tree, ("load", "lateral"), reversal=reversal, separate_generators=True)
    again.board = Switchboard(again.network, [point for point in points if not point.fixed])
    board, choice = again.board, again.board.unchanged()
    for index in [*board.laterals, *(i for i, point in enumerate(board.points) if point.kind == "load")]:
        point, numbers = board.points[index], node_numbers(board, choice)
        wanted = dict(
            zip(again.model.wiring.terminals[point.element][0].numbers, connections[point.element], strict=False)
        )
        landing = [wanted[number] for number in again.network.node_number[list(point.nodes)]]
        options = [numbers[list(option)].tolist() for option in point.options]
        choice[index] = options.index(landing) if landing in options else [*map(set, options)].index(set(landing))
    return again.deliver(folder / "undo", choice)


def _unordered(connections):
    """A winding or a load between two phases is the same end for end."""
    return {name: nodes if name.startswith("Line.") else sorted(nodes) for name, nodes in connections.items()}


def test_everything_behind_a_lateral_is_relabelled(tmp_path):
    master = small(
        tmp_path,
        TAP
        + """New Line.on bus1=c bus2=d phases=1 length=1 units=km
        New Capacitor.c bus1=d.1 phases=1 kv=7.2 kvar=50
        New PVSystem.p bus1=d phases=1 kv=7.2 pmpp=50 kva=50
        New Transformer.t phases=1 windings=3 buses=[d.1 s.1.0 s.0.2] kvs=[7.2 0.12 0.12] kvas=[50 50 50]
        New Load.s bus1=s.1.2 phases=1 conn=delta kv=0.24 kw=20
        New Load.off bus1=d.1 phases=1 kv=7.2 kw=900 enabled=no
        New Line.switch bus1=d.1 bus2=dead.1 phases=1 switch=yes
        New Load.dead bus1=dead.1 phases=1 kv=7.2 kw=900
        Open Line.switch 1""",
    )
    ours = Ours(master)
    choice = ours.choose({"Line.tap": [3]})
    plain = Plain(master).hold().move(ours.deliver(tmp_path / "out", choice))
    nodes = plain.connections()
    assert nodes["Line.tap"] == nodes["Line.on"] == [3, 3]
    assert nodes["Load.c"] == nodes["Capacitor.c"] == nodes["PVSystem.p"] == [3, 0]
    assert nodes["Transformer.t"] == [3, 0, 1, 0, 0, 2]
    assert nodes["Load.s"] == [1, 2]
    assert (plain.ask("Load.off.bus1"), plain.ask("Load.off.enabled")) == ("d.3.0", "No")
    assert plain.load_voltages()["dead"] < 1e-6
    assert plain.loss_kw == pytest.approx(ours.loss_kw(choice), rel=1e-5)
    assert set(ours.network.unsupplied) == {"Load.dead", "Load.off"}


def test_a_plan_with_no_move_edits_nothing(tmp_path):
    ours = Ours(EXAMPLE)
    text = ours.deliver(tmp_path, ours.board.unchanged()).read_text(encoding="utf-8")
    assert all(line.startswith("!") for line in text.splitlines())


def test_a_second_study_starts_from_the_new_phases(tmp_path):
    first = Ours(EXAMPLE)
    choice = first.choose({"Line.village": [2, 1], "Line.chapel": [3], "Transformer.dairy": [3], "Load.shops": [1]})
    first.deliver(tmp_path, choice)
    second = Ours(tmp_path / "rephased.dss")
    phases = second.board.phases(second.board.unchanged())
    labels = {point.element: second.board.label(index, phases) for index, point in enumerate(second.board.points)}
    moved = first.board.phases(choice)
    assert labels == {point.element: first.board.label(index, moved) for index, point in enumerate(first.board.points)}
    assert [labels[name] for name in ("Line.village", "Line.chapel", "Transformer.dairy")] == ["BA", "A", "C"]
    assert second.loss_kw() == pytest.approx(Plain(tmp_path / "rephased.dss").hold().loss_kw, rel=1e-5)

    second.deliver(tmp_path, second.choose({"Line.meadow": [2]}))  # Over the files that it was read from.
    nodes = Plain(tmp_path / "rephased.dss").hold().connections()
    assert (nodes["Line.village"], nodes["Line.meadow"]) == ([2, 1, 2, 1], [2, 2])


def test_a_lateral_that_numbers_its_own_conductors_keeps_them(tmp_path):
    master = small(tmp_path, TAP.replace("bus1=b.1", "bus1=b.2"))
    ours = Ours(master)
    plain = Plain(master).hold().move(ours.deliver(tmp_path / "out", ours.choose({"Line.tap": [3]})))
    assert (plain.connections()["Line.tap"], plain.connections()["Load.c"]) == ([3, 1], [1, 0])


def test_a_capacitor_control_watches_the_capacitors_new_phase(tmp_path):
    control = "New CapControl.c capacitor=c element=Line.second terminal=2 type=voltage ptratio=60 on=100 off=140"
    master = small(tmp_path, f"{TAP}New Capacitor.c bus1=c.1 phases=1 kv=7.2 kvar=50\n{control} ptphase=1 ctphase=1")
    ours = Ours(master)
    plain = Plain(master).hold().move(ours.deliver(tmp_path / "out", ours.choose({"Line.tap": [3]})))
    assert (plain.ask("CapControl.c.ptphase"), plain.ask("CapControl.c.ctphase")) == ("3", "3")


def test_a_control_inside_a_lateral_goes_on_watching_its_conductor(tmp_path):
    master = small(
        tmp_path,
        """New Line.tap bus1=b.1.2 bus2=c.1.2 phases=2 length=1 units=km
        New Load.c bus1=c.2 phases=1 kv=7.2 kw=200
        New Capacitor.c bus1=c.2 phases=1 kv=7.2 kvar=50
        New CapControl.c capacitor=c element=Line.tap type=voltage ptratio=60 on=100 off=140 ptphase=2""",
    )
    ours = Ours(master)
    plain = Plain(master).hold().move(ours.deliver(tmp_path / "out", ours.choose({"Line.tap": [2, 3]})))
    assert (plain.ask("CapControl.c.ptphase"), plain.connections()["Capacitor.c"]) == ("2", [3, 0])


@pytest.mark.parametrize("remote", ["far.1", "far", "FAR.1"])
def test_a_regulator_goes_on_regulating_its_remote_bus(tmp_path, remote):
    master = small(
        tmp_path,
        f"""{TAP}New Transformer.r phases=1 buses=[c.1 d.1] kvs=[7.2 7.2] kvas=[900 900] xhl=0.1 %loadloss=0.01
        New Line.far bus1=d.1 bus2=far.1 phases=1 length=3 units=km
        New Load.far bus1=far.1 phases=1 kv=7.2 kw=300
        New RegControl.r transformer=r winding=2 vreg=123 band=1 ptratio=60 bus={remote}
        Set MaxControlIter=100""",
    )
    ours = Ours(master)
    ours.deliver(tmp_path / "out", ours.choose({"Line.tap": [2]}))
    plain = Plain(tmp_path / "out" / "rephased.dss").hold()
    assert plain.ask("RegControl.r.bus") == "far.2"
    assert 120 * plain.load_voltages()["far"] == pytest.approx(123, abs=0.5)


WATCHERS = {
    "RegControl": "transformer=r winding=2 vreg=123 band=2 ptratio=60",
    "CapControl": "capacitor=c element=Line.on type=voltage ptratio=60 on=90 off=100",
    "Fuse": "monitoredobj=Line.spur ratedcurrent=500",
    "Relay": "monitoredobj=Line.on switchedobj=Line.spur",
    "Recloser": "monitoredobj=Line.spur phasetrip=900 groundtrip=900",
    "SwtControl": "switchedobj=Line.spur",
    "Monitor": "element=Load.c",
    "EnergyMeter": "element=Line.on",
    "Sensor": "element=Line.on kvbase=7.2",
    "InvControl": "mode=voltvar vvc_curve1=vv deltaq_factor=0.5",
    "ExpControl": "vreg=1 slope=5",
    "StorageController": "element=Line.on kwtarget=100 modedis=peakshave",
}


@pytest.mark.parametrize("kind", WATCHERS)
def test_a_control_or_meter_behind_a_lateral_leaves_no_old_node_and_changes_no_state(tmp_path, kind):
    master = small(
        tmp_path,
        f"""{TAP}New Transformer.r phases=1 buses=[c.1 d.1] kvs=[7.2 7.2] kvas=[900 900] xhl=0.1 %loadloss=0.01
        New Line.on bus1=d.1 bus2=e.1 phases=1
        New Load.e bus1=e.1 phases=1 kv=7.2 kw=300
        New Capacitor.c bus1=e.1 phases=1 kv=7.2 kvar=50
        New PVSystem.p bus1=e.1 phases=1 kv=7.2 pmpp=50 kva=80
        New Storage.s bus1=e.1 phases=1 kv=7.2 kwrated=200 kwhrated=900
        New Line.spur bus1=e.1 bus2=f.1 phases=1
        New Load.f bus1=f.1 phases=1 kv=7.2 kw=300
        New XYCurve.vv npts=4 xarray=[0.5 0.9 1.1 1.5] yarray=[1 1 -1 -1]
        New {kind}.w {WATCHERS[kind]}
        Open Line.spur 1
        Set MaxControlIter=200""",
    )
    ours = Ours(master)
    choice = ours.choose({"Line.tap": [2]})
    plain = Plain(master).settle().move(ours.deliver(tmp_path / "out", choice))
    assert {"c.1", "d.1", "e.1"}.isdisjoint(plain.engine.Circuit.AllNodeNames())
    assert plain.loss_kw == pytest.approx(ours.loss_kw(choice), rel=1e-5)


def test_a_master_that_runs_out_of_control_rounds_still_gets_its_moves(tmp_path):
    text = random_feeder(3, regulators=True).replace("MaxControlIter=100", "MaxControlIter=1")
    ours = Ours(write(tmp_path, text))
    ours.deliver(tmp_path / "out", choice := ours.any_choice(0))
    assert Plain(tmp_path / "out" / "rephased.dss").settle().loss_kw == pytest.approx(ours.loss_kw(choice), rel=0.02)


def test_an_inverter_control_watches_the_new_node(tmp_path):
    master = small(
        tmp_path,
        f"""{TAP}New PVSystem.p bus1=c.1 phases=1 kv=7.2 pmpp=100 kva=150
        New XYCurve.vv npts=4 xarray=[0.5 0.9 1.1 1.5] yarray=[1 1 -1 -1]
        New InvControl.i mode=voltvar vvc_curve1=vv monbus=[c.1 a.1] monbusesvbase=[7200 7200] deltaq_factor=0.5
        Set MaxControlIter=200""",
    )
    ours = Ours(master)
    choice = ours.choose({"Line.tap": [2]})
    plain = Plain(master).hold().move(ours.deliver(tmp_path / "out", choice))
    assert plain.ask("InvControl.i.monbus").strip("[]").replace(",", "").split() == ["c.2", "a.1"]
    assert plain.loss_kw == pytest.approx(ours.loss_kw(choice), rel=1e-5)


@pytest.mark.parametrize(
    "name", ["my house", "a=b", "x ! y", "x // y", "it's", "a,b", "(c) [d] {e}", "=1+1", "@home", "é ü ß 屋", "a kw=9"]
)
def test_names_stay_text_in_commands(tmp_path, name):
    master = small(
        tmp_path,
        f"""New "Line.{name}" bus1=b.1 bus2="{name}.1" phases=1 length=1 units=km
        New "Load.{name}" bus1="{name}.1" phases=1 kv=7.2 kw=200""",
    )
    ours = Ours(master)
    choice = ours.choose({f"Line.{name}": [2]})
    plain = Plain(master).hold().move(ours.deliver(tmp_path / "out", choice))
    assert plain.connections()[f"Load.{name}"] == [2, 0]
    assert plain.loss_kw == pytest.approx(ours.loss_kw(choice), rel=1e-5)


def test_a_note_stays_a_comment(tmp_path):
    ours = Ours(small(tmp_path))
    files = ours.model.files(ours.board, ours.board.unchanged(), ["Move\nDisable Load.big\rDisable Load.big"])
    plain = Plain(small(tmp_path)).hold().move(write(tmp_path, files["moves.dss"], "moves.dss"))
    assert plain.ask("Load.big.enabled") == "Yes"
