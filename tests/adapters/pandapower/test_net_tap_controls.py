"""Tap controllers, against pandapower's own, run on the positive sequence of `runpp_3ph`."""

import copy
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import (
    Characteristic,
    ConstControl,
    ContinuousTapControl,
    DiscreteTapControl,
    VmSetTapControl,
    run_control,
)
from pandapower.timeseries import DFData
from sample_nets import Solved, cable, customer, plain_runpp_kw, street, transformer

import phaseswap_pp as ps
from phaseswap_pp.adapters.pandapower.net_files import quietly
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.powerflow.acting_sweep import ActingSweep
from phaseswap_pp.validation import nets

TAP = {
    "tap_side": "hv", "tap_neutral": 0, "tap_pos": 0, "tap_min": -4, "tap_max": 4, "tap_step_percent": 1.0,
    "tap_changer_type": "Ratio",
}  # fmt: skip
MW = pd.DataFrame({"town": [0.02, 0.5, -0.45]})


def town(**changes):
    """A street whose busbar also feeds a town that draws, and then exports, more than the transformer's rating."""
    net = street(**TAP | changes)
    net.sn_mva = 0.01
    index = pp.create_load(net, 1, 0.1, 0.03)
    ConstControl(net, "load", "p_mw", index, "town", DFData(MW))
    ConstControl(net, "load", "q_mvar", index, "town", DFData(MW), scale_factor=0.4)
    return net


def three_phase_flow(net, **_):
    pp.runpp_3ph(net, numba=False, max_iteration=100)
    found = net.res_bus_3ph
    volts = (
        found[f"vm_{phase}_pu"] * np.exp(1j * np.radians(found[f"va_{phase}_degree"] + 120 * turn))
        for turn, phase in enumerate("abc")
    )
    net["res_bus"] = pd.DataFrame({"vm_pu": abs(sum(volts)) / 3})


def controlled_run(net):
    """The loss and the taps at each step."""
    net, losses, taps = copy.deepcopy(net), [], []
    for time in MW.index:
        for controller in net.controller.object:
            controller.time_step(net, time)
        with quietly():
            run_control(net, run=three_phase_flow)
        columns = ["pl_a_mw", "pl_b_mw", "pl_c_mw"]
        losses.append(1000 * sum(table[columns].sum().sum() for table in (net.res_line_3ph, net.res_trafo_3ph)))
        taps.append(net.trafo.tap_pos.tolist())
    return np.array(losses), np.array(taps)


def native_run(net):
    solved = Solved(net)
    sweep = ActingSweep(FeederTree(solved.network), solved.board)
    return sweep.reported(solved.board.unchanged(), slice(None)).loss_kw[0]


class Labelled(DiscreteTapControl):
    def label(self):
        return "substation"


def in_parallel():
    net = town()
    transformer(net, 0, 1, **TAP)
    Labelled(net, [0, 1], 1.02, 1.032)
    return net


def in_cascade():
    """The line regulator has the ratio 1, and waits for the substation."""
    net = town()
    near, far = pp.create_buses(net, 2, 0.4)
    transformer(
        net, 3, near, **TAP | {"tap_side": "lv"}, vn_hv_kv=0.4, vn_lv_kv=0.4, shift_degree=0, vector_group="YNyn"
    )
    cable(net, near, far)
    customer(net, far, (8, 0, 0))
    DiscreteTapControl(net, 1, 0.99, 1.005, level=1)
    DiscreteTapControl.from_tap_step_percent(net, 0, 1.02)
    return net


def discrete(**changes):
    net = town(**changes)
    DiscreteTapControl(net, 0, 1.0, 1.015)
    return net


def continuous(*, bounded=True, **changes):
    net = town(**changes)
    ContinuousTapControl(net, 0, 1.01, tol=1e-7, check_tap_bounds=bounded)
    return net


@pytest.mark.parametrize(
    "make",
    [
        lambda: discrete(tap_side="lv", tap_neutral=5, tap_pos=4, tap_min=2, tap_max=7, tap_step_percent=-1.25),
        lambda: continuous(tap_min=0),
        in_cascade,
        *(
            pytest.param(make, marks=pytest.mark.slow)
            for make in (
                in_parallel,
                lambda: discrete(tap_step_degree=180.0),
                lambda: discrete(
                    tap2_side="lv", tap2_neutral=0, tap2_pos=1, tap2_step_percent=1.0, tap2_changer_type="Ratio"
                ),
                lambda: continuous(bounded=False, tap_side="lv", tap_min=-1, tap_max=1),
            )
        ),
    ],
)
def test_the_taps_follow_pandapowers_controllers(make):
    net = make()
    losses, taps = controlled_run(net)
    assert np.ptp(taps, axis=0).all()
    assert native_run(net) == pytest.approx(losses, rel=1e-5)


@pytest.mark.parametrize(
    "make",
    [discrete, pytest.param(in_cascade, marks=pytest.mark.slow), pytest.param(continuous, marks=pytest.mark.slow)],
)
def test_a_plan_over_time_is_what_the_rephased_net_does(make):
    net = make()
    plan = ps.optimize(net)
    assert plan.ok and plan.saving_kw > 0 and plan.verification.loss_error < 1e-5
    assert not any("TapControl" in warning or "not run" in warning for warning in plan.warnings)
    losses, taps = controlled_run(ps.apply(net, plan))
    assert plan.after.energy_loss_kwh == pytest.approx(losses.sum(), rel=1e-5)
    assert plan.after.tap_operations == (make is not continuous) * abs(np.diff(taps, axis=0)).sum()


def test_the_check_fails_on_other_taps(monkeypatch):
    net = discrete()
    plan = ps.optimize(net, verify=False)
    circuit = nets.circuit
    monkeypatch.setattr(
        nets,
        "circuit",
        lambda grid, regulated: circuit(grid, {name: replace(each, winding=1) for name, each in regulated.items()}),
    )
    assert "in OpenDSS" in " ".join(ps.verify(net, plan).problems)


def test_held_taps_give_the_figures_of_a_net_without_controllers():
    assert ps.evaluate(discrete(), controls="held") == ps.evaluate(town())
    assert "Controls (DiscreteTapControl) are held" in Solved(discrete(), controls="held").notes


@pytest.mark.parametrize("make", [discrete, continuous])
def test_a_snapshot_keeps_its_base_and_its_rephased_net_gives_its_figure(make):
    net = make()
    plan = ps.optimize(net, shapes="none")
    rephased = ps.apply(net, plan)
    assert plan.ok and not plan.verification.notes
    assert plan.before.loss_kw == pytest.approx(plain_runpp_kw(net), rel=1e-6)
    assert plan.after.loss_kw == pytest.approx(plain_runpp_kw(rephased), rel=1e-6)
    assert (rephased.trafo.tap_pos[0] == 0) == (make is discrete)
    if make is continuous:
        with quietly():
            three_phase_flow(net), three_phase_flow(rephased)
        assert rephased.res_bus.vm_pu[1] == pytest.approx(net.res_bus.vm_pu[1], abs=1e-7)


class Eager(DiscreteTapControl):
    def is_converged(self, net):
        return True


def second_transformer(net):
    transformer(net, 0, 1)


@pytest.mark.parametrize(
    ("net", "change", "said"),
    [
        (discrete, {"tap_changer_type": None}, "has no tap_changer_type"),
        (discrete, {"tap_max": np.nan}, "has no tap_max"),
        (discrete, {"tap_step_degree": 60.0}, "shifts the phase"),
        (discrete, {"tap_step_percent": 0.0}, "does nothing"),
        (discrete, {"tap_pos": 5}, "not between"),
        (discrete, {"tap_side": "lv", "xn_ohm": 0.01}, "earthed through an impedance"),
        (discrete, lambda net: setattr(net.controller.object[2], "vm_upper_pu", 0.9), "not above"),
        (discrete, lambda net: setattr(net.controller.object[2], "vm_upper_pu", None), "no vm_upper_pu"),
        (discrete, lambda net: ContinuousTapControl(net, 0, 1.0), "share one tap"),
        (discrete, lambda net: (second_transformer(net), pp.create_switch(net, 1, 0, "t", closed=False)), "is open"),
        (
            discrete,
            lambda net: VmSetTapControl(net, 2, Characteristic(net, [0, 1], [1, 1.05]).index),
            "net.controller 3 changes",
        ),
        (continuous, second_transformer, "alone feeds"),
    ],
)
def test_what_cannot_be_followed_is_held_and_named(net, change, said):
    net = net()
    if callable(change):
        change(net)
    else:
        net.trafo = net.trafo.assign(**change)
    network = Solved(net).network
    assert not network.regulators
    assert any(said in warning and "TapControl.2 (net.trafo 0)" in warning for warning in network.warnings)


def test_a_subclass_with_a_rule_of_its_own_is_held_and_named():
    net = town()
    Eager(net, 0, 1.0, 1.015)
    solved = Solved(net)
    assert not solved.network.regulators and "net.controller 2: controllers are not run" in solved.notes


def test_a_control_that_pandapower_leaves_idle_does_nothing():
    net = town()
    DiscreteTapControl(net, 0, 0.9, 0.95, side="hv")
    DiscreteTapControl(net, 0, 0.9, 0.95, in_service=False)
    DiscreteTapControl(net, transformer(net, 0, 1, **TAP, in_service=False), 0.9, 0.95)
    assert not Solved(net).network.has_controls


def test_a_band_narrower_than_a_step_hunts():
    net = town()
    DiscreteTapControl(net, 0, 1.0, 1.0001)
    with pytest.raises(ps.InputError, match=r"DiscreteTapControl\.2 .* hunt"):
        ps.evaluate(net)
