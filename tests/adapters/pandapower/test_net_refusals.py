"""What cannot be modelled is refused by name, and no bad cell gives any other error."""

import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sample_nets import SOURCE, Solved, cable, street

from phaseswap_pp.adapters.models import open_model
from phaseswap_pp.errors import InputError
from phaseswap_pp.options import Inputs


def three_windings(net):
    pp.create_transformer3w_from_parameters(net, 0, 1, 2, 20, 0.4, 0.4, 1, 1, 1, 6, 6, 6, 1, 1, 1, 0, 0)


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda net: pp.create_gen(net, 3, 0.01, name="Hydro"), r'net.gen 0 \("Hydro"\) cannot be modelled.*sgen'),
        (three_windings, "net.trafo3w 0 cannot be modelled"),
        (lambda net: pp.create_xward(net, 3, 0, 0, 0, 0, 1, 1, 1), "net.xward 0 cannot be modelled"),
        (lambda net: pp.create_dcline(net, 1, 3, 0.01, 0, 0, 1, 1), "net.dcline 0 cannot be modelled"),
        (lambda net: pp.create_svc(net, 3, 1, -10, 1, 145), "net.svc 0 cannot be modelled"),
        (lambda net: pp.create_ext_grid(net, 0, vm_pu=1.05, **SOURCE), "net.ext_grid 1 shares its bus"),
        (lambda net: cable(net, 0, 3), "net.line 2 joins buses of 20 and 0.4 kV"),
        (lambda net: pp.create_switch(net, 0, 3, "b"), "net.switch 0 joins buses of 20 and 0.4 kV"),
        (lambda net: pp.create_impedance(net, 1, 3, 1, 1, 1, rtf_pu=2, rft0_pu=1, xft0_pu=1), "differs by direction"),
        (lambda net: pp.create_load(net, 3, float("nan")), "net.load 0 has no p_mw"),
    ],
)
def test_elements(add, message):
    net = street()
    add(net)
    with pytest.raises(InputError, match=message):
        open_model(net, Inputs())


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("ext_grid", "in_service", False, "no ext_grid in service"),
        ("line", "to_bus", 99, "net.line 0 has to_bus = 99, which is not in net.bus"),
        ("line", "length_km", -1.0, "net.line 0 has length_km = -1.0"),
        ("line", "r_ohm_per_km", "0,32", "net.line 0 has r_ohm_per_km = 0,32"),
        ("line", "in_service", "maybe", "net.line 0 has in_service = maybe"),
        ("trafo", "vector_group", "ZNyn", "net.trafo 0 has vector_group ZNyn"),
        ("trafo", "vkr_percent", 9.0, "net.trafo 0 has vkr_percent = 9"),
        ("trafo", "si0_hv_partial", 90.0, "net.trafo 0 has si0_hv_partial = 90"),
        ("trafo", "tap_dependency_table", True, "net.trafo 0 has a tap_dependency_table"),
        ("switch", "et", "line", "net.switch 0 has et = line"),
        ("switch", "bus", 0, "net.switch 0 is at bus 0, which is not an end of net.line 1"),
    ],
)
def test_cells(table, column, value, message):
    net = street()
    pp.create_switch(net, 3, 1, "l", closed=False)
    net[table][column] = value
    with pytest.raises(InputError, match=message):
        open_model(net, Inputs())


@pytest.mark.parametrize(("index", "message"), [([0, 0, 1], "index 0 twice"), (list("abc"), "the index 'a'")])
def test_indices(index, message):
    net = street()
    net.asymmetric_load.index = index
    with pytest.raises(InputError, match=message):
        open_model(net, Inputs())


def full_street():
    net = street(tap_side="hv", tap_neutral=0, tap_pos=1, tap_step_percent=2.5, tap_changer_type="Ratio")
    pp.create_load(net, 3, 0.002)
    pp.create_shunt(net, 3, -0.002)
    pp.create_motor(net, 3, 0.002, 0.9)
    pp.create_switch(net, 2, 3, "b", z_ohm=0.1)
    pp.create_impedance(net, 1, 3, 0.1, 0.1, 0.1, rft0_pu=0.1, xft0_pu=0.1)
    return net


FULL = full_street()
TABLES = ("bus", "ext_grid", "line", "trafo", "asymmetric_load", "load", "shunt", "motor", "switch", "impedance")
CELLS = [(table, column) for table in TABLES for column in FULL[table]]
ODD_VALUES = [None, float("nan"), float("inf"), 0, -1, 1e300, 1e-300, "", "x", True, [1, 2]]


@settings(max_examples=150)
@given(st.sampled_from(CELLS), st.sampled_from(ODD_VALUES))
def test_an_odd_cell_gives_a_result_or_our_own_error(cell, value):
    table, column = cell
    net = dict(FULL) | {table: FULL[table].astype({column: object})}
    net[table].at[net[table].index[-1], column] = value
    try:
        assert abs(Solved(net).loss_kw) < float("inf")
    except InputError as error:
        assert str(error).endswith(".")
