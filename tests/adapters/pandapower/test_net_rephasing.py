"""The net that the user gets back, with its ConstControl profiles."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.control.basic_controller import Controller
from pandapower.timeseries import DFData
from sample_nets import Solved, customer, plain_runpp_kw, stepped_kw, street

from phaseswap_pp.errors import InputError
from phaseswap_pp.validation.runpp import runpp_loss_kw

PROFILES = pd.DataFrame({"x": [0.002, 0.009, 0.004], "y": [0.008, 0.001, 0.0], "share": [1.0, 0.5, 0.2]})


def busy_street(kind):
    net = street()
    customer(net, 2, (0, 6, 2))
    customer(net, 3, (0, 0, 4), create=pp.create_asymmetric_sgen, scaling=0.8)
    customer(net, 0, (300, 100, 0))
    net.asymmetric_load.index = [40, 7, 12, 3, 9]
    net.asymmetric_load["type"] = net.asymmetric_sgen["type"] = kind
    return net


@pytest.mark.parametrize("moves", [("load",), ("bus",), ("load", "bus")], ids="+".join)
@pytest.mark.parametrize("reversal", [False, True])
@pytest.mark.parametrize("kind", ["wye", "delta"])
def test_the_rephased_net_has_the_promised_loss(kind, reversal, moves):
    solved = Solved(busy_street(kind), moves=moves, reversal=reversal)
    choice = solved.random_choice(len(kind) + reversal)
    (promised,) = solved.losses_with(choice)
    assert promised != pytest.approx(solved.loss_kw, rel=1e-4)
    assert plain_runpp_kw(solved.model.rephased(solved.board, choice)) == pytest.approx(promised, rel=1e-6)


@pytest.mark.parametrize("kind", ["wye", "delta"])
def test_the_rephased_file_has_the_promised_loss(kind):
    solved = Solved(busy_street(kind), reversal=True)
    choice = solved.random_choice(5)
    net = pp.from_json_string(solved.model.files(solved.board, choice, [])["rephased.json"].decode())
    assert plain_runpp_kw(net) == pytest.approx(solved.losses_with(choice)[0], rel=1e-6)


def test_without_reversal_every_load_keeps_its_rotation():
    solved, columns = Solved(busy_street("wye")), ["p_a_mw", "p_b_mw", "p_c_mw"]
    for seed in range(5):
        after = solved.model.rephased(solved.board, solved.random_choice(seed)).asymmetric_load[columns].to_numpy()
        for old, new in zip(solved.model.net.asymmetric_load[columns].to_numpy(), after, strict=True):
            assert any((np.roll(old, turn) == new).all() for turn in range(3))


def controlled_street(profiles=PROFILES):
    net, source = busy_street("wye"), DFData(profiles.copy())
    pp.create_load(net, 2, 0.003, 0.001)
    pp.create_storage(net, 2, 0.0, 1.0)
    factors = np.array([1.0, 2.0, 0.5])
    ConstControl(net, "asymmetric_load", "p_a_mw", [40, 7, 12], ["x", "y", "x"], source, scale_factor=factors)
    ConstControl(net, "asymmetric_load", "q_a_mvar", net.asymmetric_load.index[:2], "y", source, scale_factor=0.3)
    ConstControl(net, "asymmetric_load", "p_b_mw", 3, "y", source, order=2)
    ConstControl(net, "asymmetric_load", "p_b_mw", 3, "x", source, order=1)
    ConstControl(net, "asymmetric_sgen", "scaling", 0, "share", source)
    ConstControl(net, "load", "p_mw", [0], ["y"], source)
    return net


def test_profiles_give_the_loss_of_each_step():
    net = controlled_street()
    solved = Solved(net)
    assert solved.losses_kw == pytest.approx(stepped_kw(net), rel=1e-6)
    assert "no ConstControl profile for asymmetric_load.9, storage.0" in solved.notes
    assert "a step is taken as an hour" in solved.notes


@pytest.mark.parametrize("seed", range(2))
def test_profiles_move_with_their_loads(seed, tmp_path):
    solved = Solved(controlled_street(), reversal=True)
    choice = solved.random_choice(seed)
    promised = solved.losses_with(choice)
    assert stepped_kw(solved.model.rephased(solved.board, choice)) == pytest.approx(promised, rel=1e-6)
    (path := tmp_path / "rephased.json").write_bytes(solved.model.files(solved.board, choice, [])["rephased.json"])
    assert Solved(path).losses_kw == pytest.approx(promised, rel=1e-9)


def test_profiles_move_also_when_they_are_not_studied():
    net = controlled_street()
    snapshot, series = Solved(net, shapes="none"), Solved(net)
    assert snapshot.network.series is None
    choice = snapshot.random_choice(1)
    net.controller["in_service"] = False
    moved = snapshot.model.rephased(snapshot.board, choice)
    moved.controller["in_service"] = True
    assert Solved(moved).losses_kw == pytest.approx(series.losses_with(choice), rel=1e-9)


def test_the_callers_net_is_unchanged():
    net = controlled_street()
    net.line = net.line.drop(columns="r0_ohm_per_km")
    before = pp.to_json(net)
    solved = Solved(net, assume_zero_sequence=True)
    solved.model.files(solved.board, solved.random_choice(0), [])
    runpp_loss_kw(net, solved.model.grid)
    assert pp.to_json(net) == before


def test_times_give_the_step_also_after_saving(tmp_path):
    net = controlled_street(PROFILES.set_axis(pd.date_range("2025-03-01", periods=3, freq="15min")))
    pp.to_json(net, str(tmp_path / "net.json"))
    for source in (net, tmp_path / "net.json"):
        series = Solved(source).network.series
        assert (series.step_hours, series.start) == (0.25, "2025-03-01T00:00:00")
    assert Solved(net, step_minutes=30).network.series.step_hours == 0.5


def test_one_profile_on_three_phases_is_balanced():
    net, source = street(), DFData(PROFILES)
    index = pp.create_asymmetric_load(net, 3)
    for phase in "abc":
        ConstControl(net, "asymmetric_load", f"p_{phase}_mw", index, "x", source)
    assert Solved(net).points[index].fixed == "it is balanced"


@pytest.mark.parametrize(
    ("arguments", "profiles", "message"),
    [
        (("ext_grid", "vm_pu", 0, "x"), PROFILES, "drives ext_grid.vm_pu.*--shapes none"),
        (("load", "p_mw", 0, "z"), PROFILES, "profile z, one of which does not exist"),
        (("load", "p_mw", [0], ["x", "y"]), PROFILES, "not as many profiles"),
        (("load", "p_mw", 0, "x"), PROFILES.replace(0.009, np.nan), "profile x has no number at 1"),
        (("load", "p_mw", 0, "x"), PROFILES[:2], "other time steps"),
    ],
)
def test_profiles_that_cannot_be_followed(arguments, profiles, message):
    net = controlled_street()
    ConstControl(net, *arguments, DFData(profiles))
    with pytest.raises(InputError, match=message):
        Solved(net)


def test_other_controllers_are_not_run():
    net = street()
    Controller(net)
    assert "net.controller 0: controllers are not run" in Solved(net).notes
