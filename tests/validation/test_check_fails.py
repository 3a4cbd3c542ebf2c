import re
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from checked_feeder import small_feeder, small_net
from checked_study import Study, failure

from phaseswap_pp.validation import nets, rephased_file
from phaseswap_pp.validation.check import base_mismatch
from phaseswap_pp.validation.comparison import TRANSLATED, saving_problems


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return Study(small_feeder(tmp_path_factory.mktemp("feeder")))


def with_moves(study, change):
    choice = study.moving({"Line.tap": 1, "Load.mill": 2})
    files = study.files(choice)
    changed = change(files["moves.dss"].decode()).encode()
    assert changed != files["moves.dss"]
    return study.check(choice, files | {"moves.dss": changed})


@pytest.mark.parametrize(
    ("forgotten", "cut_off"),
    [("Line.spur", "Load.house"), ("Transformer.pole", "Load.house"), ("Load.farm", "Load.farm")],
)
def test_a_half_moved_lateral_names_who_is_cut_off(study, forgotten, cut_off):
    verification = with_moves(study, lambda text: re.sub(rf"Edit {forgotten} .*\n", "", text))
    assert f"cuts off the supply of {cut_off}." in failure(verification)
    assert "left behind on node t" in failure(verification)
    assert verification.loads_supplied == 5


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("Disable Load.shop", "cuts off the supply of Load.shop."),
        ("Open Load.shop 1", "cuts off the supply of Load.shop."),
        ("Open Line.tail 1 2", "cuts off the supply of Load.mill, Load.shop."),
        ("Edit Load.shop kw=251", "changes the power of Load.shop."),
        ("Edit Line.spur length=1.1", "rephased voltage at bus (t2|home) "),
        ("Edit Line.tail length=3.003", r"rephased loss is \d+\.\d+ kW in OpenDSS"),
        ("Edit Load.shop bus1=end.3", "has Load.shop on another phase"),
        ("Disable Load.lamp", "cuts off the supply of Load.lamp."),  # Far too small to show in the loss.
        ("Edit Load.lamp bus1=mid.1", "has Load.lamp on another phase"),
        ("Edit Line.tap colour=red", r"cannot solve the rephased circuit: moves.dss, line \d+"),
        ("Edit Load.mill kw=1e6 vminpu=0 vlowpu=0", "cannot solve the rephased circuit: .* does not converge"),
    ],
)
def test_a_corrupted_moves_file_fails_and_says_where(study, command, said):
    verification = with_moves(study, lambda text: f"{text}{command}\n")
    assert re.search(said, failure(verification))
    assert verification.loss_before_kw == pytest.approx(study.model.loss_kw)


def test_the_files_of_another_plan_fail(study):
    said = failure(study.check(study.moving({"Line.tap": 1}), study.files(study.moving({"Line.tap": 2}))))
    assert "has Load.farm, Load.house on another phase" in said
    assert "lacks node t1." in said


@pytest.mark.parametrize(
    ("flattened", "old", "new", "said"),
    [
        (False, b"Redirect moves.dss", b"", "differ in the connection of Line.tap"),
        (False, b"master.dss", b"gone.dss", "rephased.dss does not run"),
        (True, b"Edit Load.farm", b"! Edit Load.farm", "differ in the connection of Load.farm."),
        (True, b"length=4", b"length=4.01", "rephased.dss loses"),
        (True, b"New Load.lamp", b"! New Load.lamp", "Load.lamp"),
    ],
)
@pytest.mark.parametrize("most", [rephased_file.MOST_COMMANDS, 0], ids=["run", "read"])
def test_a_rephased_file_that_is_not_the_moves_file_fails(tmp_path, monkeypatch, most, flattened, old, new, said):
    monkeypatch.setattr(rephased_file, "MOST_COMMANDS", most)
    study = Study(small_feeder(tmp_path, flattened=flattened))
    files = study.files(choice := study.moving({"Line.tap": 1}))
    assert said in failure(study.check(choice, files | {"rephased.dss": files["rephased.dss"].replace(old, new)}))


def weaker(name, factor):
    def alter(network):
        branches = (
            replace(branch, y=branch.y / factor) if branch.name == name else branch for branch in network.branches
        )
        return replace(network, branches=tuple(branches))

    return alter


@pytest.mark.parametrize("factor", [1.002, 1.5])  # The first is near enough to be tried as a second solution.
def test_a_corrupted_native_circuit_fails(tmp_path, factor):
    study = Study(small_feeder(tmp_path), alter=weaker("Line.tail", factor))
    said = failure(study.check(study.moving({"Line.tap": 1})))
    assert "The base loss is" in said
    assert "The base voltage at bus end " in said
    assert base_mismatch(study.model, study.sweep).startswith(
        f"The base loss is {study.model.loss_kw:.6f} kW in OpenDSS"
    )


def test_a_corrupted_native_paper_case_fails():
    study = Study("node8", alter=weaker("Line.1_2", 1.01))
    assert "The base loss is 13.9925" in failure(study.check(study.random_choice(0)))


def test_a_corrupted_native_net_fails_in_both_engines():
    study = Study(small_net(), alter=weaker("line.1", 1.05))
    said = failure(study.check(study.random_choice(0)))
    assert "kW in OpenDSS" in said
    assert "kW in runpp_3ph" in said


def test_runpp_alone_can_fail_the_check(monkeypatch):
    true = nets.runpp_loss_kw
    monkeypatch.setattr(nets, "runpp_loss_kw", lambda net, grid: (1.0002 * true(net, grid)[0], ""))
    study = Study(small_net())
    said = failure(study.check(study.random_choice(0)))
    assert "kW in runpp_3ph" in said
    assert "OpenDSS" not in said


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda text: re.sub(r"New Load\.3_.*\n", "", text), "cuts off the supply of Load.3."),
        (lambda text: re.sub(r"New Line\.3_4 .*\n", "", text), "cuts off the supply of .*Load.4"),
        (lambda text: text.replace("Line.3_4 ", "Line.3_4 length=2 "), "voltage at bus 4 "),
        (lambda text: text.replace("bus1=3.1 ", "bus1=3.2 ").replace("bus1=3.3 ", "bus1=3.2 "), "rephased loss"),
        (lambda text: "", "defines no circuit"),
    ],
)
def test_a_corrupted_paper_file_fails(change, said):
    study = Study("node8")
    choice = study.random_choice(0)
    text = change(study.files(choice)["rephased.dss"].decode())
    assert re.search(said, failure(study.check(choice, {"rephased.dss": text.encode()})))


@pytest.mark.parametrize(
    ("table", "column", "value", "said"),
    [
        ("asymmetric_load", "in_service", False, "cuts off the supply of asymmetric_load.2."),
        ("asymmetric_load", "scaling", 1.001, "changes the power of asymmetric_load.2."),
        ("line", "in_service", False, "cuts off the supply of asymmetric_load.2, asymmetric_sgen.0."),
        ("line", "length_km", 0.1, "voltage at bus 4 "),
        ("line", "r0_ohm_per_km", np.nan, "rephased.json cannot be read back: net.line 2"),
    ],
)
def test_a_corrupted_net_fails(table, column, value, said):
    study = Study(small_net())
    net = study.model.rephased(study.board, choice := study.random_choice(0, moves=2))
    net[table].loc[2, column] = value
    assert said in failure(study.check(choice, {"rephased.json": pp.to_json(net).encode()}))


def test_a_net_on_the_wrong_phase_or_cut_short_fails():
    study = Study(small_net())
    planned, files = study.moving({"asymmetric_load.0": 1}), study.files(study.moving({"asymmetric_load.0": 2}))
    assert "has asymmetric_load.0 on another phase" in failure(study.check(planned, files))
    assert "cannot be read back" in failure(study.check(planned, {"rephased.json": files["rephased.json"][:999]}))


def test_a_small_saving_of_the_wrong_sign_fails_though_both_losses_agree():
    assert TRANSLATED.allows(99.95, 100.04)
    assert saving_problems(0.05, -0.04, 100.0, TRANSLATED)
    assert not saving_problems(5.0, 5.01, 100.0, TRANSLATED)


def test_a_second_solution_of_the_base_is_not_called_a_mismatch(tmp_path):
    """The mill is just inside its band. Below it, it would draw more, and enough to keep it there."""
    mill = "Edit Load.mill model=4 cvrwatts=0.2 cvrvars=0.2"
    network = Study(small_feeder(tmp_path, mill)).model.network
    (leg,) = next(device.legs for device in network.devices if device.name == "Load.mill")
    study = Study(small_feeder(tmp_path, f"{mill} vminpu={abs(network.start_v[leg.start]) / leg.base_v - 1e-4}"))
    assert base_mismatch(study.model, study.sweep) == ""
    study.sweep = sweep = study.sweep.started_from_base()
    sweep._start_from(sweep.solve(study.board.unchanged()[None], np.full((1, 1), 1.01), full=True).voltage[0, 0, :-1])
    assert base_mismatch(study.model, sweep).startswith("The base circuit has more than one solution")


def test_a_second_solution_passes_with_a_note(feeders):
    """With these moves, some loads of ckt5 can settle on either side of their Vminpu."""
    study = Study(feeders / "EPRITestCircuits/ckt5/Master_ckt5.dss")
    choice = study.random_choice(20, moves=8)
    first_kw = study.losses(choice)[0]
    study.sweep = study.sweep.started_from_base()
    verification = study.check(choice)
    assert abs(study.losses(choice)[0] - first_kw) > 0.1
    assert verification.passed
    assert verification.loss_after_kw == pytest.approx(first_kw, rel=1e-5)
    assert "more than one solution" in verification.notes[-1]
