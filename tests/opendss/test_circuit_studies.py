"""Whole studies of the example feeder, with the answers read back by plain OpenDSS."""

import pytest
from plain_opendss import EXAMPLE, Plain

import phaseswap_pp as ps


def test_a_plan_saves_what_it_says_and_a_second_study_goes_on_from_it(tmp_path):
    plan = ps.optimize(EXAMPLE, max_moves=2, out=tmp_path / "first")
    assert plan.verification.passed
    assert plan.after.loss_kw < 0.75 * plan.before.loss_kw
    assert Plain(EXAMPLE).hold().move(tmp_path / "first" / "moves.dss").loss_kw == pytest.approx(plan.after.loss_kw)

    rephased = tmp_path / "first" / "rephased.dss"
    phases = ps.inspect(rephased).set_index("element")["phase"]
    assert phases[plan.moves["element"]].tolist() == plan.moves["to"].tolist()
    second = ps.optimize(rephased, max_moves=1, out=tmp_path / "second")
    assert second.verification.passed
    moved = Plain(rephased).hold().move(tmp_path / "second" / "moves.dss")
    assert moved.loss_kw == pytest.approx(second.after.loss_kw)


def test_a_day_planned_in_a_live_engine(tmp_path):
    plan = ps.optimize(Plain(EXAMPLE).hold().engine, max_moves=2, shapes="daily", out=tmp_path)
    assert plan.verification.passed
    day = Plain(EXAMPLE).hold().move(tmp_path / "moves.dss").losses_over("daily", 24, 60)
    assert day.sum() == pytest.approx(plan.after.energy_loss_kwh, rel=1e-5)
    assert plan.after.energy_loss_kwh < 0.9 * plan.before.energy_loss_kwh
