"""Regulators hold the voltage at the feeder's far end, so they undo what a plan does to it."""

from dataclasses import replace
from functools import partial

import pytest
from brute_force import BASE, circuit, engine_of, master, moves_of, phases_of, reconnect, stages
from command_support import phaseswap
from planned_ways import optimize as optimize_acting

import phaseswap_pp as ps
from phaseswap_pp.study import control_check

REGULATORS = "Edit Line.first bus1=head\n" + "".join(
    f"New Transformer.r{k} phases=1 buses=[source.{k} head.{k}] kvs=[7.2 7.2] kvas=[9000 9000] xhl=0.01 "
    "%loadloss=0.001\n"
    f"New RegControl.r{k} transformer=r{k} winding=2 vreg=120 band=1 ptratio=60 bus=b.{k}\n"
    for k in (1, 2, 3)
)

optimize = partial(optimize_acting, controls="held")


def with_controls_free(phases):
    """The lowest voltage, as plain OpenDSS finds it."""
    engine = engine_of(circuit(REGULATORS))
    reconnect(engine, phases)
    engine("Solve")
    return min(engine.Circuit.AllBusMagPu())


@pytest.mark.parametrize("vmin", [0.962, 0.965])  # The base meets the first, and breaks the second.
def test_the_next_best_is_taken_where_the_best_does_not_hold(tmp_path, vmin):
    path = master(tmp_path, REGULATORS)
    held, plan = (optimize(path, max_moves=3, vmin=vmin, verify=verify) for verify in (False, True))
    assert with_controls_free(phases_of(held)) < vmin <= with_controls_free(phases_of(plan))
    assert held.after.loss_kw < plan.after.loss_kw < plan.before.loss_kw
    assert plan.ok
    assert plan.verification.controls.holds
    assert plan.verification.controls.v_min_pu == pytest.approx(with_controls_free(phases_of(plan)), abs=1e-6)
    assert "this is the next best found that does" in plan.warnings[0]


def test_where_no_plan_holds_that_is_said(tmp_path):
    path = master(tmp_path, REGULATORS)
    plan = optimize(path, vmin=0.968, verify=True)
    lowest = with_controls_free(phases_of(plan))
    assert phases_of(plan) == phases_of(optimize(path, vmin=0.968))
    assert not plan.verification.controls.holds
    assert not plan.ok
    assert plan.warnings[0].startswith("The plan does not hold with the controls acting, and no other does")
    assert f"falls to {lowest:.4f} pu, below the limit of 0.9680" in plan.warnings[0]


def test_a_plan_that_does_not_hold_exits_with_1_and_gets_no_work_order(tmp_path):
    flags = ("--controls=held", "--vmin=0.968", "--max-moves=3", "--json")
    path, out = master(tmp_path, REGULATORS), tmp_path / "out"
    assert phaseswap("optimize", path, *flags, "--no-verify").code == 0
    ran = phaseswap("optimize", path, *flags, "--out", out)
    assert (ran.code, ran.json["limits"]["met"], ran.json["verification"]["controls"]["holds"]) == (1, True, False)
    assert not (out / "moves.csv").exists()
    assert phaseswap("verify", path, "--plan", out / "plan.json").code == 1


def test_a_given_limit_that_the_base_breaks_too_is_broken_also_in_a_saved_plan(tmp_path):
    path = master(tmp_path, REGULATORS)
    plan = optimize(path, vmin=0.97, max_moves=0, verify=True)
    assert with_controls_free(BASE) < 0.97
    assert not plan.verification.controls.holds
    assert not ps.verify(path, plan).controls.holds


def ruled(verification, holds):
    return replace(verification, controls=replace(verification.controls, holds=holds))


def test_a_shorter_work_order_is_tried_when_all_the_next_best_fail_alike(tmp_path, monkeypatch):
    tried, real = [], control_check.cross_check

    def only_one_edit_holds(model, sweep, choice, files, promise):
        tried.append(files["moves.dss"].count(b"\nEdit"))
        return ruled(real(model, sweep, choice, files, promise), tried[-1] == 1)

    path = master(tmp_path, REGULATORS.replace("band=1", "band=40"))
    monkeypatch.setattr(control_check, "cross_check", only_one_edit_holds)
    monkeypatch.setattr(control_check, "_MOST_TRIES", 6)
    assert phases_of(optimize(path, verify=True)) == stages(moves_of(optimize(path)))[1]
    assert 3 < len(tried) <= 7


def test_a_smaller_budget_is_searched_when_no_part_of_the_best_holds(tmp_path, monkeypatch):
    path, real = master(tmp_path, REGULATORS.replace("band=1", "band=40")), control_check.cross_check
    whole, pair = optimize(path), optimize(path, max_moves=2, out=tmp_path / "pair")
    assert phases_of(pair) not in stages(moves_of(whole))

    def edits(script):
        return {line for line in script.splitlines() if line.startswith(b"Edit")}

    def only_the_best_pair_holds(model, sweep, choice, files, promise):
        holds = edits(files["moves.dss"]) == edits((tmp_path / "pair" / "moves.dss").read_bytes())
        return ruled(real(model, sweep, choice, files, promise), holds)

    monkeypatch.setattr(control_check, "cross_check", only_the_best_pair_holds)
    monkeypatch.setattr(control_check, "_MOST_TRIES", 6)
    assert phases_of(optimize(path, verify=True)) == phases_of(pair)
