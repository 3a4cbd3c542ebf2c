"""Symptoms that users of `runpp_3ph` have reported, each with the right answer."""

import pandapower as pp
import pytest
from sample_nets import SOURCE, Solved, assert_agreement, cable, customer, empty_net, plain_runpp_kw, street

from phaseswap_pp.errors import InputError


@pytest.mark.parametrize(
    ("written", "meant"), [(float("nan"), "wye"), (None, "wye"), ("PV", "wye"), ("Wye", "wye"), ("Delta ", "delta")]
)
def test_loads_of_any_type_count(written, meant):
    net, clean = street(), street()
    for each, kind in ((net, written), (clean, meant)):
        pp.create_sgen(each, 3, 0.005)
        each.sgen["type"] = each.asymmetric_load["type"] = kind
    solved = assert_agreement(net)
    assert solved.loss_kw == pytest.approx(plain_runpp_kw(clean), rel=1e-5)
    assert "runpp_3ph leaves them out" in solved.notes


def test_the_constant_power_of_a_ward_counts():
    net, same = street(), street()
    pp.create_ward(net, 3, 0.02, 0.005, 0.003, 0.001)
    pp.create_ward(same, 3, 0, 0, 0.003, 0.001)
    pp.create_load(same, 3, 0.02, 0.005)
    solved = assert_agreement(net)
    assert solved.loss_kw == pytest.approx(plain_runpp_kw(same), rel=1e-5)
    assert "net.ward 0: runpp_3ph leaves out this constant power" in solved.notes


def test_one_phase_behind_a_dy_transformer_has_no_return_path():
    net = street(vector_group="Dy")
    net.asymmetric_load["in_service"] = False
    customer(net, 1, (100, 0, 0))
    with pytest.raises(InputError, match=r"net.asymmetric_load 3 .* no earthed neutral.* net.trafo 0 .* Dyn"):
        Solved(net)


@pytest.mark.parametrize("std_type", ["0.25 MVA 20/0.4 kV", "0.4 MVA 20/0.4 kV"])
def test_three_buses_and_one_small_load(std_type):
    net = pp.create_empty_network()
    high, low, end = (pp.create_bus(net, kv) for kv in (20, 0.4, 0.4))
    pp.create_ext_grid(net, high, **SOURCE)
    pp.create_transformer(net, high, low, std_type)
    pp.create_line(net, low, end, 0.1, "NAYY 4x50 SE")
    pp.create_asymmetric_load(net, end, p_a_mw=0.0074)
    pp.add_zero_impedance_parameters(net)
    solved = assert_agreement(net, runpp="zn" not in str(net.trafo.get("vector_group")), assume_zero_sequence=True)
    trafo, amps = net.trafo.iloc[0], 7400 / abs(solved.volts[2, 0])
    ohms = (2 + 4) / 3 * 0.0642 + trafo.vkr_percent / 100 * 0.4**2 / trafo.sn_mva  # (2·R1 + R0) / 3, and the winding.
    assert solved.loss_kw == pytest.approx(trafo.pfe_kw + ohms * amps**2 / 1000, rel=2e-3)


def test_missing_zero_sequence_data_is_named():
    net = street()
    net.line = net.line.drop(columns=["r0_ohm_per_km", "x0_ohm_per_km"])
    net.line.loc[0, "name"] = "Main Street"
    net.trafo["vector_group"] = None
    net.ext_grid["x0x_max"] = float("nan")
    with pytest.raises(InputError) as refusal:
        Solved(net)
    assert str(refusal.value).startswith(
        'net.ext_grid 0 has no x0x_max. net.line 0 ("Main Street") has no r0_ohm_per_km, x0_ohm_per_km, nor has '
        "1 other line. net.trafo 0 has no vector_group. A three-phase study needs zero-sequence data"
    )
    filled = street()
    filled.line[["r0_ohm_per_km", "x0_ohm_per_km"]] = 1.28, 0.32
    filled.ext_grid["x0x_max"] = 1.0
    solved = assert_agreement(net, assume_zero_sequence=True)
    assert solved.loss_kw == pytest.approx(plain_runpp_kw(filled), rel=1e-5)
    assert len(solved.network.assumptions) == 4


def test_indices_with_gaps():
    net = street(buses=(78, 4, 56, 9))
    net.line.index, net.trafo.index, net.asymmetric_load.index = [56, 4], [78], [78, 4, 56]
    solved = assert_agreement(net)
    assert solved.loss_kw == pytest.approx(plain_runpp_kw(street()), rel=1e-5)
    places = {device.name: (device.alias, device.site) for device in solved.network.devices}
    assert places["asymmetric_load.78"] == ("Bakery", "56")


@pytest.mark.parametrize("km", [0.0, 1e-12])
def test_a_line_of_zero_length_joins_its_buses(km):
    net, same = street(), street()
    cable(net, 3, bus := pp.create_bus(net, 0.4), km)
    customer(net, bus, (0, 6, 0))
    customer(same, 3, (0, 6, 0))
    solved = assert_agreement(net)
    assert solved.loss_kw == pytest.approx(plain_runpp_kw(same), rel=1e-5)
    assert "net.line 2: no length" in solved.notes


def test_a_live_line_to_a_bus_out_of_service_is_open_there():
    net, same = street(), street()
    net.bus.loc[3, "in_service"] = False
    pp.create_switch(same, 3, 1, "l", closed=False)
    solved = assert_agreement(net)
    assert solved.loss_kw == pytest.approx(plain_runpp_kw(same), rel=1e-5)
    assert "net.line 1: one of its buses is out of service" in solved.notes


def test_balanced_loads_say_why_they_stay():
    net = street()
    net.asymmetric_load["in_service"] = False
    pp.create_load(net, 3, 0.02)
    customer(net, 2, (3, 3, 3))
    assert [point.fixed for point in Solved(net).points] == ["it is a balanced three-phase element", "it is balanced"]


def test_an_overloaded_net_has_no_solution():
    net = street()
    net.asymmetric_load["scaling"] = 50.0
    with pytest.raises(InputError, match="The base case has no solution"):
        Solved(net)


def test_a_net_of_one_bus_loses_nothing():
    net = empty_net()
    pp.create_ext_grid(net, pp.create_bus(net, 0.4), **SOURCE)
    customer(net, 0, (5, 0, 0))
    assert Solved(net).loss_kw == 0
