"""Nets of balanced loads, with the utility's list of phases. pandapower's own power flow is the judge."""

import copy

import pandapower as pp
import pandapower.networks as shipped
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandapower.control import ConstControl
from pandapower.timeseries import DFData
from sample_nets import Solved, customer, plain_runpp_kw, stepped_kw, street

import phaseswap_pp as ps

MW = pd.DataFrame({"x": [0.002, 0.009], "y": [0.008, 0.001]})


def records(*rows):
    return pd.DataFrame(rows, columns=["load", "phase", "share"][: len(rows[0])])


def bare_street():
    net = street()
    net.asymmetric_load = net.asymmetric_load.iloc[:0]
    return net


def balanced_street():
    net = bare_street()
    pp.create_loads(net, [2, 3], [0.009, 0.012], [0.0027, 0.0036], name=["Bakery", "Flats"])
    return net


def test_a_kerber_net_goes_from_balanced_loads_to_a_checked_plan(tmp_path):
    net = shipped.create_kerber_landnetz_freileitung_1()
    before = pp.to_json(net)
    with pytest.raises(ps.InputError, match=r"^The net has only balanced loads.*--records.*--assume-zero-sequence"):
        ps.optimize(net)
    table = records(*((index, "AAB"[index % 3]) for index in net.load.index))
    with pytest.raises(ps.InputError, match=r"^net\.ext_grid 0 .*--assume-zero-sequence"):
        ps.optimize(net, records=table)
    plan = ps.optimize(net, records=table, assume_zero_sequence=True, max_moves=4, out=tmp_path)
    assert plan.ok and plan.saving_kw > 0 and not plan.verification.notes
    saved = ps.load_plan(tmp_path / "plan.json")
    assert ps.verify(net, saved).passed
    for rephased in (ps.apply(net, saved), pp.from_json(str(tmp_path / "rephased.json"))):
        assert plain_runpp_kw(rephased) == pytest.approx(plan.after.loss_kw, rel=1e-5)
    assert pp.to_json(net) == before


@settings(max_examples=6)
@given(st.lists(st.tuples(st.sampled_from(["A", "B", "C", "BC", "ABC"]), st.integers(1, 9)), min_size=1, max_size=4))
def test_customers_share_a_load(customers):
    by_hand, total = bare_street(), sum(share for _, share in customers)
    customer(by_hand, 2, (0, 9, 0))
    for phases, share in customers:
        customer(by_hand, 3, [12 * share / total / len(phases) * (phase in phases) for phase in "ABC"])
    solved = Solved(
        balanced_street(), records=records(("bakery", "L2", None), *(("load.1", *each) for each in customers))
    )
    assert solved.loss_kw == pytest.approx(plain_runpp_kw(by_hand), rel=1e-6)
    assert len(solved.network.devices) == 1 + len(customers)


def test_delta_loads_sgens_and_asymmetric_rows():
    net, by_hand = balanced_street(), bare_street()
    net.load.loc[0, ["type", "scaling"]] = ["delta", 0.5]
    pp.create_sgen(net, 3, 0.004, 0.0012, name="Flats")
    customer(net, 3, (5, 0, 0), name="Shed", index=8)
    customer(by_hand, 2, (0, 0, 4.5), type="delta")
    customer(by_hand, 3, (12, 0, 5))
    customer(by_hand, 3, (0, 4, 0), create=pp.create_asymmetric_sgen)
    solved = Solved(net, records=records(("Bakery", "CA"), ("Flats", "A"), ("sgen.0", "B"), ("Shed", "C")))
    assert solved.loss_kw == pytest.approx(plain_runpp_kw(by_hand), rel=1e-6)
    assert solved.model.net.asymmetric_load.name[8] == "Shed"


def test_names_that_are_numbers_are_not_taken_for_indices():
    net = balanced_street()
    net.load["name"] = ["1", "2"]
    placed = Solved(net, records=records((1, "A"), (2, "B"))).model.net.asymmetric_load
    assert (placed.p_a_mw.tolist(), placed.p_b_mw.tolist()) == ([0.009, 0], [0, 0.012])
    assert "read as names" in Solved(net, records=records((1, "A"))).notes
    with pytest.raises(ps.InputError, match=r"any of load\.0, load\.1"):
        Solved(net, records=records((0, "A"), (1, "B")))


def test_profiles_follow_the_customers():
    net, by_hand = balanced_street(), bare_street()
    ConstControl(net, "load", "p_mw", [0, 1], ["x", "y"], DFData(MW))
    for bus, kw, profile, share in ((2, 9, "x", 1), (3, 3, "y", 0.25), (3, 9, "y", 0.75)):
        ConstControl(
            by_hand, "asymmetric_load", "p_a_mw", customer(by_hand, bus, (kw, 0, 0)), profile, DFData(MW), share
        )
    table = records(("Bakery", "A", 1), ("Flats", "A", 0.25), ("Flats", "A", 0.75))
    plan = ps.optimize(net, records=table)
    assert plan.ok and plan.saving_kw > 0
    assert plan.before.energy_loss_kwh == pytest.approx(sum(stepped_kw(by_hand)), rel=1e-6)
    assert plan.after.energy_loss_kwh == pytest.approx(sum(stepped_kw(ps.apply(net, plan))), rel=1e-6)


def test_meter_data_name_the_loads_of_the_users_net():
    table = records(("Bakery", "B", 1), ("Flats", "A", 25), ("Flats", "BC", 75))
    kw = pd.DataFrame({"Bakery": [9, 18], "load.1": [12, 24]}, pd.date_range("2025-01-01", periods=2, freq="h"))
    net = balanced_street()
    doubled = copy.deepcopy(net)
    doubled.load["scaling"] = 2.0
    expected = [Solved(each, records=table).loss_kw for each in (net, doubled)]
    assert Solved(net, records=table, profiles=kw, profile_unit="kw").losses_kw == pytest.approx(expected)


def test_what_the_records_leave_open_is_said():
    net = balanced_street()
    pp.create_load(net, 3, 0.001, name="Ruin", in_service=False)
    net.load.loc[1, "const_z_p_percent"] = 50.0
    notes = Solved(net, records=records(("Flats", "A", 0.4), ("Ruin", "B", 1))).notes
    for words in ("lack a phase for load.0", "name Ruin, out of service", "load.1 (0.4) add up", "constant power"):
        assert words in notes
    assert "equal part" not in notes
    assert "several rows for load.1" in Solved(net, records=records(("Flats", "A"), ("Flats", "B"))).notes


def test_a_lock_holds_every_customer_of_a_load():
    table = records(("Bakery", "A"), ("Flats", "A"), ("Flats", "A"))
    assert ps.inspect(balanced_street(), records=table, lock="Flats").movable.tolist() == [True, False, False]
    with pytest.raises(ps.InputError, match="matches nothing"):
        ps.inspect(balanced_street(), records=table, lock="load.1")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([("Bakry", "A")], 'row 2: "Bakry" matches no load. The nearest names are Bakery'),
        ([("Flats", "A", 0.5), ("Flats", "B", None)], "row 3 has the share"),
        ([("Flats", "A", -1)], "from 0 up"),
        ([("Flats", "A", 0)], "add up to 0"),
        ([("Twin", "A")], "any of load.2, load.3"),
        ([("storage.0", "A")], "only loads and sgens"),
    ],
)
def test_refusals(rows, message):
    net = balanced_street()
    pp.create_loads(net, [3, 3], 0.001, name="Twin")
    pp.create_storage(net, 2, 0.001, 1.0)
    with pytest.raises(ps.InputError, match=message):
        Solved(net, records=records(*rows))
