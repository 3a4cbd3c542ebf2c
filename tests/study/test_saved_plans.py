"""evaluate, apply and verify, on plans that fit and plans that do not."""

import copy
import shutil
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from command_support import FEEDER, contents, edited, phaseswap, refusal, terrace

import phaseswap_pp as ps

POWERS = ["p_a_mw", "p_b_mw", "p_c_mw"]
ROUGH = {"method": "csa", "iterations": 2, "verify": False}  # Gives other moves on every seed.


@pytest.fixture(scope="module")
def net():
    return terrace()


@pytest.fixture(scope="module")
def paper_plan():
    return ps.optimize("node8")


def first_moves(plan, count):
    return replace(plan, _moves=plan._moves[:count])


@pytest.mark.parametrize(
    ("kind", "flags"),
    [
        ("paper", ["--allow-reversal"]),
        ("net", ["--move", "load", "--move", "bus"]),
        ("circuit", []),
        ("circuit", ["--move", "load", "--move", "bus", "--allow-reversal"]),
        ("circuit", ["--shapes", "daily", "--steps", 3, "--step-minutes", 480]),
    ],
)
def test_round_trip(tmp_path, net, kind, flags):
    model = {"paper": "node8", "circuit": FEEDER, "net": tmp_path / "net.json"}[kind]
    if kind == "net":
        pp.to_json(net, str(model))
    made = phaseswap("optimize", model, *flags, "--out", tmp_path / "made", "--json")
    plan = tmp_path / "made" / "plan.json"
    assert made.code == 0 and made.json["moves"]
    assert made.out == plan.read_text(encoding="utf-8")

    state = phaseswap("evaluate", model, "--plan", plan, "--json")
    assert state.json["loss_kw"] == pytest.approx(made.json["after"]["loss_kw"], rel=1e-9)
    assert "changed" not in state.err
    check = phaseswap("verify", model, "--plan", plan, "--json")
    assert (check.code, check.json["problems"]) == (0, [])
    assert check.json["loss_after_kw"] == pytest.approx(state.json["loss_kw"], rel=1e-5)
    assert phaseswap("apply", model, "--plan", plan, "--out", tmp_path / "applied").code == 0
    assert contents(tmp_path / "applied").items() <= contents(tmp_path / "made").items()

    (rephased,) = (tmp_path / "applied").glob("rephased.*")
    for command in (["evaluate"], ["verify"], ["apply", "--out", tmp_path / "twice"]):
        expected = "does not fit" if kind == "paper" else "applied already"
        assert expected in refusal(*command, rephased, "--plan", plan)
    assert not (tmp_path / "twice").exists()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["net", "circuit"])
def test_any_plan_fits_its_model_and_no_part_of_it_is_applied_twice(net, kind, seed):
    model = net if kind == "net" else FEEDER
    moves = {"move": ["load", "bus", "lateral"], "allow_reversal": seed % 2}
    plan = ps.optimize(model, controls="held", seed=seed, **moves, **ROUGH)  # As the applied engine is solved.
    assert len(plan._moves) > 1
    assert ps.evaluate(model, plan).loss_kw == pytest.approx(plan.after.loss_kw, rel=1e-9)
    for count in (1, len(plan._moves)):
        rephased = ps.apply(model, first_moves(plan, count))
        loss_kw = ps.evaluate(rephased).loss_kw if kind == "net" else rephased.Circuit.Losses()[0] / 1000
        assert loss_kw == pytest.approx(plan._moves[count - 1].loss_kw, rel=1e-5)
        with pytest.raises(ps.InputError, match="applied already"):
            ps.apply(rephased, plan)


def test_a_tap_moves_with_its_lateral_and_on_it(tmp_path, paper_plan):
    moves = [
        {"element": "Line.village", "kind": "lateral", "bus": "crossroads", "from": "AC", "to": "BA", "loss_kw": 0},
        {"element": "Line.chapel", "kind": "lateral", "bus": "village", "from": "B", "to": "A", "loss_kw": 0},
        {"element": "Load.village_c", "kind": "load", "bus": "village", "from": "A", "to": "B", "loss_kw": 0},
    ]
    plan = edited(paper_plan, tmp_path, lambda stored: stored.update(moves=moves, buses=None))
    rephased = ps.apply(FEEDER, plan)
    phase = ps.inspect(rephased).set_index("element").phase
    assert phase[["Load.village_a", "Load.village_c", "Load.chapel"]].tolist() == ["B", "B", "A"]
    with pytest.raises(ps.InputError, match="applied already"):
        ps.apply(rephased, plan)


def test_a_plan_fits_after_its_loads_have_changed(net, caplog):
    net = copy.deepcopy(net)
    net.asymmetric_load.loc[:, POWERS] = np.random.default_rng(0).uniform(0.0095, 0.0105, (6, 3))
    plan = ps.optimize(net, verify=False)
    assert len(plan._moves) >= 3
    for seed in range(20):
        changed = copy.deepcopy(net)
        changed.asymmetric_load[POWERS] *= np.random.default_rng(seed).uniform(0.95, 1.05, (6, 3))
        assert ps.evaluate(changed, plan).loss_kw != plan.after.loss_kw
    assert "has changed" in caplog.text


def test_a_plan_fits_when_a_load_is_idle(net):
    plan, changed = ps.optimize(net, verify=False), copy.deepcopy(net)
    changed.asymmetric_load["scaling"] = 0.0
    assert ps.apply(changed, plan).asymmetric_load.equals(ps.apply(net, plan).asymmetric_load.assign(scaling=0.0))


@pytest.mark.parametrize("spread", [0.0, 0.1])
def test_a_turned_three_phase_load_is_noticed_after_growth(net, spread):
    plan = ps.optimize(net, lock=["asymmetric_load.[0-3]", "asymmetric_sgen.*"], verify=False)
    assert set(plan.moves["from"]) == {"ABC"}
    rephased = ps.apply(net, plan)
    rephased.asymmetric_load[POWERS] *= 1.2 + np.random.default_rng(0).uniform(-spread, spread, (6, 3))
    with pytest.raises(ps.InputError, match="applied already"):
        ps.evaluate(rephased, plan)


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [("in_service", False, "has no load"), ("bus", 1, "is at bus 1"), ("p_c_mw", 0.001, "is on AC, but")],
)
def test_a_plan_that_does_not_fit(net, column, value, reason):
    plan = ps.optimize(net, lock=["asymmetric_load.[1245]", "asymmetric_sgen.*"], verify=False)
    changed = copy.deepcopy(net)
    changed.asymmetric_load[column] = value
    with pytest.raises(ps.InputError, match=f"does not fit.*{reason}"):
        ps.evaluate(changed, plan)


def test_a_plan_of_another_feeder(paper_plan):
    with pytest.raises(ps.InputError, match="feeder of 8 buses"):
        ps.evaluate("node25", paper_plan)


def test_profiles_that_are_moved_lost_or_others(tmp_path, net):
    names = [f"asymmetric_load.{index}" for index in range(6)]
    for seed, name in enumerate(("may.csv", "june.csv")):
        kw = np.random.default_rng(seed).uniform(2, 12, (3, 6))
        times = pd.date_range("2025-05-01", periods=3, freq="h", name="time")
        pd.DataFrame(kw, times, names).to_csv(tmp_path / name)
    plan = ps.optimize(net, profiles=tmp_path / "may.csv", profile_unit="kw", verify=False)
    moved = shutil.move(tmp_path / "may.csv", tmp_path / "moved.csv")
    with pytest.raises(ps.InputError, match="Pass --profiles"):
        ps.evaluate(net, plan)
    assert ps.evaluate(net, plan, shapes="none").loss_kw == pytest.approx(ps.evaluate(ps.apply(net, plan)).loss_kw)
    assert ps.evaluate(net, plan, profiles=moved).energy_loss_kwh == pytest.approx(plan.after.energy_loss_kwh)
    for profiles, is_other in ((moved, False), (tmp_path / "june.csv", True)):
        check = ps.verify(net, plan, profiles=profiles)
        assert (check.problems, "other time steps" in " ".join(check.notes)) == ((), is_other)


def test_naming_the_plans_own_shapes_keeps_its_steps():
    plan = ps.optimize(FEEDER, shapes="daily", steps=2, **ROUGH)
    assert ps.evaluate(FEEDER, plan, shapes="daily").energy_loss_kwh == pytest.approx(plan.after.energy_loss_kwh)


def other_phases(move):
    turned = move["to"].translate(str.maketrans("ABC", "BCA"))
    move["to"] = turned if turned != move["from"] else turned.translate(str.maketrans("ABC", "BCA"))


TAMPERINGS = {
    "loss": lambda stored: stored["after"].update(loss_kw=10.0),
    "base loss": lambda stored: stored["before"].update(loss_kw=15.0),
    "voltage": lambda stored: stored["after"].update(v_min_pu=0.999),
    "a step's loss": lambda stored: stored["moves"][0].update(loss_kw=10.6),
    "order": lambda stored: stored["moves"].reverse(),
    "a move dropped": lambda stored: stored["moves"].pop(0),
    "phases": lambda stored: other_phases(stored["moves"][0]),
    "vector": lambda stored: stored.update(connections=[1] * 7),
}


@pytest.mark.parametrize("what", TAMPERINGS)
def test_a_tampered_plan_fails(tmp_path, paper_plan, what):
    ran = phaseswap("verify", "node8", "--plan", edited(paper_plan, tmp_path, TAMPERINGS[what]), "--json")
    assert (ran.code, ran.json["passed"]) == (1, False)
    assert "the plan has changed" in ran.json["problems"][0]


def test_a_plan_outside_its_limits_never_exits_0(tmp_path):
    ps.optimize("node8", vmin=0.9999).save(plan := tmp_path / "plan.json")
    check = phaseswap("verify", "node8", "--plan", plan)
    assert check.code == 1 and "does not meet its limits" in check.out
    assert phaseswap("apply", "node8", "--plan", plan, "--out", tmp_path / "out").code == 1


def test_a_plan_of_no_moves(tmp_path):
    ps.optimize("node8", max_moves=0).save(plan := tmp_path / "plan.json")
    assert phaseswap("verify", "node8", "--plan", plan).code == 0
    assert ps.evaluate("node8", plan) == ps.evaluate("node8")
