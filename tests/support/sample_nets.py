"""Small nets, and the three solvers that the tests compare."""

import copy
import functools

import numpy as np
import opendssdirect
import pandapower as pp
import pytest

from phaseswap_pp.adapters.models import open_model
from phaseswap_pp.adapters.pandapower.net_files import quietly
from phaseswap_pp.network.survey import survey
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.options import Inputs
from phaseswap_pp.powerflow.sweep import Sweep
from phaseswap_pp.validation.pandapower_circuit import bus_name, circuit
from phaseswap_pp.validation.runpp import runpp_loss_kw

SOURCE = {"s_sc_max_mva": 200.0, "rx_max": 0.2, "x0x_max": 1.5, "r0x0_max": 0.3}
CABLE = {
    "r_ohm_per_km": 0.32, "x_ohm_per_km": 0.08, "c_nf_per_km": 260.0, "max_i_ka": 0.27,
    "r0_ohm_per_km": 1.1, "x0_ohm_per_km": 0.35, "c0_nf_per_km": 150.0,
}  # fmt: skip
TRANSFORMER = {
    "sn_mva": 0.4, "vn_hv_kv": 20.0, "vn_lv_kv": 0.41, "vk_percent": 4.0, "vkr_percent": 1.2, "pfe_kw": 0.6,
    "i0_percent": 0.3, "shift_degree": 150.0, "vector_group": "Dyn", "vk0_percent": 3.6, "vkr0_percent": 1.1,
    "mag0_percent": 900.0, "mag0_rx": 0.2, "si0_hv_partial": 0.8,
}  # fmt: skip
_EMPTY = pp.create_empty_network(add_stdtypes=False)
_ENGINE = opendssdirect.NewContext()


def empty_net():
    return copy.deepcopy(_EMPTY)


def cable(net, near, far, km=0.1, **changes):
    return pp.create_line_from_parameters(net, near, far, km, **CABLE | changes)


def transformer(net, hv, lv, **changes):
    return pp.create_transformer_from_parameters(net, hv, lv, **TRANSFORMER | changes)


def customer(net, bus, kw, *, create=pp.create_asymmetric_load, **others):
    """`kw` is on a, b and c, at a power factor of 0.96."""
    active = {f"p_{phase}_mw": power / 1000 for phase, power in zip("abc", kw, strict=True)}
    reactive = {f"q_{phase}_mvar": 0.3 * power / 1000 for phase, power in zip("abc", kw, strict=True)}
    return create(net, bus, **active, **reactive, **others)


def street(buses=(0, 1, 2, 3), **changes):
    """A 20 kV source, a transformer with `changes`, and two cables. Most of the load is on phase a."""
    return copy.deepcopy(_street(buses, **changes))


@functools.cache
def _street(buses, **changes):
    net = empty_net()
    for bus, kv in zip(buses, (20.0, 0.4, 0.4, 0.4), strict=True):
        pp.create_bus(net, kv, index=bus)
    pp.create_ext_grid(net, buses[0], vm_pu=1.01, **SOURCE)
    transformer(net, buses[0], buses[1], **changes)
    cable(net, buses[1], buses[2], 0.15)
    cable(net, buses[2], buses[3], 0.1)
    customer(net, buses[2], (9, 0, 0), name="Bakery")
    customer(net, buses[3], (7, 0, 0), name="Café")
    customer(net, buses[3], (5, 2, 1), name="Farm")
    return net


class Solved:
    """A net in the native power flow."""

    def __init__(self, source, *, moves=("load",), reversal=False, **inputs):
        self.model = open_model(source, Inputs(**inputs))
        self.network = self.model.network
        tree = FeederTree(self.network)
        self.points = survey(tree, moves, reversal=reversal)
        self.board = Switchboard(self.network, [point for point in self.points if not point.fixed])
        self.sweep = Sweep(tree, self.board, threads=1)
        base = self.sweep.solve(self.board.unchanged()[None], self.network.demand.values, full=True)
        self.losses_kw, self.loss_kw = base.loss_kw[0], float(base.loss_kw.mean())
        self.volts = base.voltage[0, 0, : self.network.nodes].reshape(-1, 3)
        self.notes = " ".join(self.network.warnings + self.network.assumptions)

    def losses_with(self, choice):
        return self.sweep.solve(choice[None], self.network.demand.values).loss_kw[0]

    def random_choice(self, seed):
        return np.random.default_rng(seed).integers(self.board.counts).astype(np.int8)


def plain_runpp_kw(net):
    """pandapower's figure for a clean net, with none of our code in between."""
    net = copy.deepcopy(net)
    net.sn_mva = 0.01
    with quietly():
        pp.runpp_3ph(net, numba=False, max_iteration=100)
    columns = ["pl_a_mw", "pl_b_mw", "pl_c_mw"]
    return 1000 * sum(np.nansum(table[columns]) for table in (net.res_line_3ph, net.res_trafo_3ph) if len(table))


def stepped_kw(net):
    """pandapower's own controllers write each step, and its own power flow solves it."""
    net, losses = copy.deepcopy(net), []
    controllers = net.controller[net.controller.in_service].sort_values("order", kind="stable").object
    for time in controllers.iloc[0].data_source.df.index:
        for controller in controllers:
            controller.time_step(net, time)
        losses.append(plain_runpp_kw(net))
    return losses


def in_opendss(grid):
    """The loss in kW, and the volts of each bus."""
    _ENGINE.Text.Commands(circuit(grid))
    assert _ENGINE.Solution.Converged()
    volts = np.array(_ENGINE.Circuit.AllBusVolts()).view(complex)
    at = dict(zip(_ENGINE.Circuit.AllNodeNames(), volts, strict=True))
    nodes = [[at[f"{bus_name(bus)}.{node}"] for node in (1, 2, 3)] for bus in grid.kv]
    return _ENGINE.Circuit.Losses()[0] / 1000, np.array(nodes)


def assert_agreement(net, *, runpp=True, **inputs):
    """The native loss is OpenDSS's, and `runpp_3ph`'s unless that cannot solve this net."""
    solved = Solved(net, **inputs)
    loss_kw, volts = in_opendss(solved.model.grid)
    assert solved.loss_kw == pytest.approx(loss_kw, rel=1e-5)
    assert solved.volts == pytest.approx(volts, rel=1e-5)
    loss_kw, why_not = runpp_loss_kw(solved.model.net, solved.model.grid)
    if runpp:
        assert solved.loss_kw == pytest.approx(loss_kw, rel=1e-5), why_not
    else:
        assert loss_kw is None and "runpp_3ph" in why_not
    return solved
