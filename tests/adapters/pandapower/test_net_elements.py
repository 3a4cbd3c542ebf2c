"""Each kind of element, on one small street."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from sample_nets import (
    SOURCE,
    Solved,
    assert_agreement,
    cable,
    customer,
    in_opendss,
    plain_runpp_kw,
    street,
    transformer,
)

import phaseswap_pp as ps

TAP = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 2, "tap_step_percent": 2.5, "tap_changer_type": "Ratio"}


def far_bus(net, kv=0.4):
    bus = pp.create_bus(net, kv)
    customer(net, bus, (4, 1, 0))
    return bus


def impedance(net, kv=0.4, **shunts):
    pp.create_impedance(net, 3, far_bus(net, kv), 0.02, 0.01, 0.1, rft0_pu=0.05, xft0_pu=0.03, **shunts)


AS_IN_RUNPP = {
    "shunt": lambda net: pp.create_shunt(net, 3, -0.02, 0.002, vn_kv=0.42, step=2, max_step=3),
    "ward impedance": lambda net: pp.create_ward(net, 3, 0, 0, 0.02, 0.01),
    "delta load": lambda net: pp.create_load(net, 3, 0.02, 0.01, type="delta", scaling=0.5),
    "sgen": lambda net: pp.create_sgen(net, 3, 0.02, 0.01, type="wye"),
    "load at the source": lambda net: customer(net, 0, (900, 0, 0)),
    "closed bus switch": lambda net: pp.create_switch(net, 3, far_bus(net), "b"),
    "open bus switch": lambda net: pp.create_switch(net, 1, 3, "b", closed=False),
    "line across a closed switch": lambda net: pp.create_switch(net, 2, 3, "b"),
    "open line switch": lambda net: pp.create_switch(net, 3, cable(net, 1, 3, c_nf_per_km=2e5), "l", closed=False),
    "open transformer switch": lambda net: pp.create_switch(net, 3, transformer(net, 0, 3), "t", closed=False),
    "transformer fed backwards": lambda net: pp.create_switch(net, 0, transformer(net, 0, 3), "t", closed=False),
    "line out of service": lambda net: cable(net, 1, 3, in_service=False),
    "load out of service": lambda net: customer(net, 3, (9, 0, 0), in_service=False),
    "island": lambda net: cable(net, far_bus(net), far_bus(net)),
    "second source": lambda net: pp.create_ext_grid(net, 3, vm_pu=1.02, va_degree=-150, **SOURCE | {"s_sc_max_mva": 2}),
    "two sources on a bus": lambda net: pp.create_ext_grid(net, 0, vm_pu=1.01, **SOURCE),
}


@pytest.mark.parametrize("kind", AS_IN_RUNPP)
def test_elements_that_runpp_models(kind):
    net = street()
    AS_IN_RUNPP[kind](net)
    assert assert_agreement(net).loss_kw == pytest.approx(plain_runpp_kw(net), rel=1e-5)


@pytest.mark.parametrize(
    "changes",
    [
        TAP,
        TAP | {"tap_side": "lv", "tap_step_degree": 20},
        TAP | {"tap_changer_type": "Symmetrical", "tap_step_degree": 90},
        TAP | {"tap_changer_type": "Ideal"},
        TAP | {"tap_changer_type": "Ideal", "tap_step_percent": 0, "tap_step_degree": 3},
        TAP | {key.replace("tap", "tap2"): value for key, value in TAP.items()} | {"tap2_side": "lv"},
        TAP | {"vector_group": "YNyn"},
        {"vk0_percent": 0, "vkr0_percent": 0},
        {"leakage_resistance_ratio_hv": 0.2, "leakage_reactance_ratio_hv": 0.9, "i0_percent": 5},
    ],
)
def test_transformer_settings(changes):
    net = street(**changes)
    customer(net, 0, (500, 0, 0))  # Makes the phase shift matter.
    assert assert_agreement(net).loss_kw == pytest.approx(plain_runpp_kw(net), rel=1e-5)


def test_a_tap_with_no_changer_type_is_ignored_aloud():
    solved = assert_agreement(street(**TAP | {"tap_changer_type": None}))
    assert solved.loss_kw == Solved(street()).loss_kw
    assert "net.trafo 0: tap_pos is ignored" in solved.notes


@pytest.mark.parametrize("group", ["Yzn5", "Dzn", "Yyn0"])
def test_groups_that_runpp_gets_wrong(group):
    assert_agreement(street(vector_group=group), runpp=False)


def test_a_clock_number_leaves_the_shift_to_shift_degree():
    assert assert_agreement(street(vector_group="Dyn5")).loss_kw == pytest.approx(plain_runpp_kw(street()), rel=1e-5)


@pytest.mark.parametrize("group", ["Dy", "Yd", "Yy", "Dd", "YNd"])
def test_unearthed_secondaries_carry_delta_and_balanced_loads(group):
    net = street(vector_group=group)
    net.asymmetric_load["type"] = "delta"
    pp.create_load(net, 3, 0.01)
    pp.create_shunt(net, 3, -0.01)
    solved = assert_agreement(net, runpp=group != "YNd")
    assert [bus.wiring for bus in solved.network.buses] == ["wye", "delta", "delta", "delta"]
    assert "modelled in delta" in solved.notes


def test_an_unearthed_transformer_needs_no_zero_sequence_data():
    net = street(vector_group="Dd")
    net.asymmetric_load["type"] = "delta"
    expected = plain_runpp_kw(net)
    net.trafo = net.trafo.drop(columns=["vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial"])
    assert assert_agreement(net).loss_kw == pytest.approx(expected, rel=1e-5)


def test_an_impedance_is_a_line_in_per_unit():
    net, same = street(), street()
    impedance(net, gf_pu=0.01, gt_pu=0.01, bf_pu=0.02, bt_pu=0.02, gf0_pu=0, gt0_pu=0, bf0_pu=0.01, bt0_pu=0.01)
    ohms, nf = 0.4**2 / 0.1, 2e9 / (100 * 3.141592653589793)
    series = {"r_ohm_per_km": 0.02, "x_ohm_per_km": 0.01, "r0_ohm_per_km": 0.05, "x0_ohm_per_km": 0.03}
    shunt = {"g_us_per_km": 2e4, "c_nf_per_km": 0.02 * nf, "c0_nf_per_km": 0.01 * nf}
    data = {key: value * ohms for key, value in series.items()} | {key: value / ohms for key, value in shunt.items()}
    cable(same, 3, far_bus(same), 1.0, **data)
    solved = assert_agreement(net)
    assert solved.loss_kw == pytest.approx(plain_runpp_kw(same), rel=1e-5)
    assert "nine times" in solved.notes


@pytest.mark.parametrize("kv", [0.4, 0.69])
def test_an_impedance_with_unequal_ends(kv):
    net = street()
    impedance(net, kv, gf_pu=0.01, bf_pu=0.02, gt_pu=0.003, bt_pu=-0.01, gf0_pu=0.02, bf0_pu=0.01)
    assert_agreement(net)


def test_a_switch_with_an_impedance_has_all_of_it():
    net, same = street(), street()
    pp.create_switch(net, 3, far_bus(net), "b", z_ohm=0.05 * 5**0.5)
    ohms = {"r_ohm_per_km": 0.1, "x_ohm_per_km": 0.05, "r0_ohm_per_km": 0.1, "x0_ohm_per_km": 0.05}
    cable(same, 3, far_bus(same), 1.0, c_nf_per_km=0, c0_nf_per_km=0, **ohms)
    solved = assert_agreement(net)
    assert solved.loss_kw == pytest.approx(plain_runpp_kw(same), rel=1e-5)
    assert "net.switch 0: z_ohm counts in full" in solved.notes


def test_an_earthing_resistor_loses_the_neutral_current_squared():
    net = street(si0_hv_partial=0)
    net.asymmetric_load[["p_b_mw", "p_c_mw", "q_b_mvar", "q_c_mvar"]] = 0.0
    solid = Solved(net).loss_kw
    net.trafo["rn_ohm"] = 1e-4
    solved = assert_agreement(net)
    amps = abs(9e3 / solved.volts[2, 0] + 12e3 / solved.volts[3, 0]) * abs(1 + 0.3j)
    assert solved.loss_kw - solid == pytest.approx(1e-4 * amps**2 / 1000, rel=0.1)  # The lines' loss grows a little.


def test_an_earthing_reactor_on_the_high_side():
    assert_agreement(street(vector_group="YNyn", xn_ohm=20.0, **TAP))


@pytest.mark.parametrize(
    ("add", "mw", "mvar"),
    [
        (lambda net: pp.create_storage(net, 3, -0.01, 1.0, q_mvar=0.002, scaling=0.5), -0.005, 0.001),
        (lambda net: pp.create_motor(net, 3, 0.018, 0.8, efficiency_percent=90, loading_percent=50), 0.01, 0.0075),
    ],
    ids=["storage", "motor"],
)
def test_what_runpp_drops_is_a_balanced_load(add, mw, mvar):
    net, same = street(), street()
    add(net)
    pp.create_load(same, 3, mw, mvar)
    solved = assert_agreement(net)
    assert solved.loss_kw == pytest.approx(plain_runpp_kw(same), rel=1e-5)
    assert "runpp_3ph leaves out this constant power" in solved.notes


def test_voltage_dependent_loads_match_the_balanced_power_flow():
    net = street()
    net.asymmetric_load["in_service"] = False
    pp.create_load(net, 3, 0.08, 0.03, const_z_p_percent=30, const_i_p_percent=20, const_i_q_percent=60)
    solved = assert_agreement(net, runpp=False)
    pp.runpp(net, numba=False, tolerance_mva=1e-11, max_iteration=50)
    assert solved.loss_kw == pytest.approx(1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()), rel=1e-5)


def test_power_between_two_weak_sources():
    net = street()
    pp.create_ext_grid(net, bus := pp.create_bus(net, 20.0), vm_pu=1.011, **SOURCE | {"s_sc_max_mva": 10})
    cable(net, 0, bus, 0.5)
    solved = Solved(net)
    assert solved.loss_kw == pytest.approx(plain_runpp_kw(net), rel=1e-5)
    # OpenDSS rounds its symmetrical components to six digits, which puts 4e-7 of a source's Z2 into its Z1.
    assert solved.loss_kw == pytest.approx(in_opendss(solved.model.grid)[0], rel=1e-3)
    assert ps.optimize(net).verification.passed


def test_a_source_of_endless_strength_gives_the_right_neutral_current():
    net = street()
    net.trafo["in_service"] = False
    net.ext_grid[["bus", "s_sc_max_mva"]] = 1, 1e14
    net.line[["c_nf_per_km", "c0_nf_per_km"]] = 0.0
    volts = assert_agreement(net).volts
    amps = abs(9e3 / volts[1, 0].conj() + (np.array([12e3, 2e3, 1e3]) / volts[2].conj()).sum()) * abs(1 + 0.3j)
    assert ps.evaluate(net).neutral_current_a == pytest.approx(amps, rel=1e-5)


def test_a_shunt_at_the_source_is_not_compared():
    net = street()
    pp.create_shunt(net, 0, -0.5)
    assert_agreement(net, runpp=False)


def test_a_dead_part_needs_no_data_and_may_hold_anything():
    net = street()
    near, far = far_bus(net), far_bus(net)
    cable(net, near, far, r0_ohm_per_km=float("nan"))
    pp.create_gen(net, far, 0.01)
    solved = assert_agreement(net)
    assert solved.loss_kw == pytest.approx(plain_runpp_kw(street()), rel=1e-5)
    assert "No supply reaches asymmetric_load.3, asymmetric_load.4" in solved.notes


@pytest.mark.parametrize(("table", "column", "value"), [("asymmetric_load", "scaling", 1), ("trafo", "pfe_kw", 0)])
def test_an_empty_cell_with_a_default_is_filled_aloud(table, column, value):
    net, same = street(), street()
    net[table][column], same[table][column] = float("nan"), float(value)
    solved = assert_agreement(net)
    assert solved.loss_kw == pytest.approx(plain_runpp_kw(same), rel=1e-5)
    assert f"{column} is empty, and is taken as {value}" in solved.notes


def test_options_that_change_the_model_are_ignored_aloud():
    net = street()
    pp.set_user_pf_options(net, trafo_model="pi", tolerance_mva=1e-3)
    assert assert_agreement(net).notes == "net.user_pf_options has trafo_model = pi; a study uses t."


def test_lengths_ratings_and_coordinates():
    net = street()
    net.bus.loc[1, "geo"] = '{"type": "Point", "coordinates": [7.5, 48.0]}'
    net.bus.loc[2, "geo"] = "not a point"
    net["bus_geodata"] = pd.DataFrame({"x": [1.0], "y": [2.0]}, index=[3])
    network = Solved(net).network
    assert [bus.xy for bus in network.buses] == [None, (7.5, 48.0), None, (1.0, 2.0)]
    lines = [branch for branch in network.branches if branch.kind == "line"]
    assert [(line.length_km, line.rating_a[0]) for line in lines] == [(0.15, 270), (0.1, 270)]
