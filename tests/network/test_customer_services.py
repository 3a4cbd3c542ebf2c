"""A customer's load, solar and battery hang on one service, and move together."""

import json
import re

import pandapower as pp
import pytest
from plain_opendss import Ours, Plain, assert_agrees, small, write
from sample_nets import Solved, customer, plain_runpp_kw, street

import phaseswap_pp as ps

BASE = {"Load.big", "Load.little"}
LANE = """Clear
New Circuit.lane bus1=p0 basekv=0.4 pu=1.02 mvasc3=20 mvasc1=20
New LineCode.street nphases=3 r1=0.32 x1=0.08 r0=1.28 x0=0.32 c1=0 c0=0 units=km
New Line.s1 bus1=p0 bus2=p1 linecode=street length=0.05 units=km
New Line.s2 bus1=p1 bus2=p2 linecode=street length=0.05 units=km
New Line.s3 bus1=p2 bus2=p3 linecode=street length=0.05 units=km
New Line.s4 bus1=p3 bus2=p4 linecode=street length=0.05 units=km
New Load.house1 bus1=p1.1 phases=1 kv=0.23 kw=4 pf=1
New Load.house2 bus1=p2.1 phases=1 kv=0.23 kw=4 pf=1
New Load.house3 bus1=p3.1 phases=1 kv=0.23 kw=4 pf=1
New Load.house4 bus1=p4.2 phases=1 kv=0.23 kw=3 pf=1
New PVSystem.house4 bus1=p4.2 phases=1 kv=0.23 kva=8 pmpp=8 irradiance=1
Set VoltageBases=[0.4]
CalcVoltageBases
"""


def load(name, nodes="2"):
    return f"New Load.{name} bus1=b.{nodes} phases=1 kv=7.2 kw=90\n"


def solar(name, nodes="2", more=""):
    return f"New PVSystem.{name} bus1=b.{nodes} phases=1 kv=7.2 pmpp=40 kva=40 {more}\n"


def panels(net, bus, kw, **others):
    return customer(net, bus, kw, create=pp.create_asymmetric_sgen, **others)


def test_one_visit_moves_the_house_and_its_solar(tmp_path):
    master, out = write(tmp_path, LANE), tmp_path / "out"
    plan = ps.optimize(master, max_moves=1, out=out)
    assert plan.ok and (plan.before.loss_kw, plan.after.loss_kw) == pytest.approx((0.22257, 0.04904), abs=1e-5)
    (move,) = plan.to_dict()["moves"]
    assert (move["element"], move["from"], move["to"]) == ("Load.house4+PVSystem.house4", "B", "A")
    assert [part["element"] for part in move["parts"]] == ["Load.house4", "PVSystem.house4"]
    plain = Plain(out / "rephased.dss").hold()
    assert plain.connections()["Load.house4"] == plain.connections()["PVSystem.house4"] == [1, 0]
    assert plain.loss_kw == pytest.approx(0.04904, abs=1e-5)
    assert ps.verify(master, ps.load_plan(out / "plan.json")).passed


def test_a_plan_that_parts_them_is_replayed_as_it_was_stored(tmp_path):
    master, stored = write(tmp_path, LANE), tmp_path / "plan.json"
    plan = ps.optimize(master, max_moves=1, lock="Load.*", separate_generators=True, verify=False).to_dict()
    assert "parts" not in plan["moves"][0]
    del plan["options"]["separate_generators"]  # As a release without that option wrote it.
    stored.write_text(json.dumps(plan), encoding="utf-8")
    ps.apply(master, ps.load_plan(stored), out=tmp_path / "out")
    plain = Plain(tmp_path / "out" / "rephased.dss").hold()
    assert plain.connections()["Load.house4"] != plain.connections()["PVSystem.house4"]
    assert plain.loss_kw == pytest.approx(plan["after"]["loss_kw"], rel=1e-5)


SERVICES = {
    "any name will do for the only load": (load("h") + solar("roof"), {"Load.h+PVSystem.roof"}),
    "solar at night, and an idle battery": (
        load("h") + solar("p", more="irradiance=0") + "New Storage.s bus1=b.2 phases=1 kv=7.2 %idlingkw=0",
        {"Load.h+PVSystem.p+Storage.s"},
    ),
    "another phase": (load("h") + solar("h", "3"), {"Load.h", "PVSystem.h"}),
    "between two phases": (
        (load("h", "2.3") + solar("p", "3.2")).replace("kv=7.2", "kv=12.47 conn=delta"),
        {"Load.h+PVSystem.p"},
    ),
    "the same name": (load("h1") + load("h12") + solar("H1"), {"Load.h1+PVSystem.h1", "Load.h12"}),
    "but for its role": (load("load1") + load("load12") + solar("pv_12"), {"Load.load1", "Load.load12+PVSystem.pv_12"}),
    "within its name": (load("h1") + load("h12") + solar("h12_roof"), {"Load.h1", "Load.h12+PVSystem.h12_roof"}),
    "no name fits": (load("h1") + load("h2") + solar("roof1"), {"Load.h1", "Load.h2"}),
}


@pytest.mark.parametrize("case", SERVICES)
def test_which_generator_goes_with_which_load(tmp_path, case):
    text, offered = SERVICES[case]
    ours, plain = assert_agrees(small(tmp_path, text), tmp_path)
    assert ours.offered() == BASE | offered
    for element in offered:
        assert len({frozenset(plain.connections()[name]) for name in element.split("+")}) == 1


@pytest.mark.parametrize("lock", ["Load.h", "PVSystem.roof"])
def test_a_lock_on_one_part_holds_all(tmp_path, lock):
    ours = Ours(small(tmp_path, load("h") + solar("roof")), locks=[lock])
    assert ours.points["Load.h+PVSystem.roof"].fixed == f"{lock} is locked"


def test_a_generator_that_is_held_comes_with_the_remedy(tmp_path, caplog):
    master = small(tmp_path, SERVICES["no name fits"][0])
    assert not ps.inspect(master).set_index("element").movable["PVSystem.roof1"]
    assert re.search(r"PVSystem\.roof1.*its load's name.*--separate-generators", caplog.text)
    assert ps.inspect(master, separate_generators=True).movable.all()


def test_a_net_keeps_each_customer_whole(tmp_path):
    net = street()
    customer(net, 3, (6, 0, 0), name="House 4")
    panels(net, 3, (4, 0, 0), name="PV house 4")
    panels(net, 2, (3, 0, 0))
    plan = ps.optimize(net, lock="Café")
    assert set(plan.moves.element) >= {"asymmetric_load.3+asymmetric_sgen.0", "asymmetric_load.0+asymmetric_sgen.1"}
    plan.save(tmp_path / "plan.json")
    after = ps.apply(net, ps.load_plan(tmp_path / "plan.json"))
    columns = ["p_a_mw", "p_b_mw", "p_c_mw"]
    loads, generators = after.asymmetric_load.loc[[3, 0], columns], after.asymmetric_sgen[columns]
    assert loads.idxmax(axis=1).tolist() == generators.idxmax(axis=1).tolist()
    assert plan.ok and plain_runpp_kw(after) == pytest.approx(plan.after.loss_kw, rel=1e-5)


def test_in_a_net_an_index_is_no_name_and_a_switch_parts_two_services():
    net = street()
    customer(net, 2, (6, 0, 0))
    panels(net, 2, (4, 0, 0))  # Its index is the bakery's.
    pp.create_switch(net, 3, beyond := pp.create_bus(net, 0.4), "b")
    panels(net, beyond, (4, 0, 0))
    reasons = {point.element: point.fixed for point in Solved(net).points}
    assert "several loads" in reasons["asymmetric_sgen.0"] and not reasons["asymmetric_sgen.1"]
