from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from brute_force import BASE, POINTS, best, engine_of, every_plan, master, moves_of, phases_of, stages
from planned_ways import WAYS, optimize

import phaseswap_pp as ps
from phaseswap_pp.network.series import Series
from phaseswap_pp.planning import search_task
from phaseswap_pp.planning.time_steps import representative_steps
from phaseswap_pp.powerflow.sweep import Sweep

HOURS, MOST = 48, 3
LOADS = [name.replace("Line.tap", "Load.homes") for name in POINTS]


def shapes(hours=HOURS, repeats=1, spike=None):
    """Each load peaks at its own hour. `spike` gives a load, an hour and a multiplier."""
    lines, rng = [], np.random.default_rng(0)
    for place, load in enumerate(LOADS):
        day = 0.55 + 0.3 * np.cos((np.arange(hours) - 3 * place) * np.pi / 12) + rng.uniform(-0.15, 0.15, hours)
        if spike and spike[0] == load:
            day[spike[1]] = spike[2]
        numbers = " ".join(f"{value:.4f}" for value in np.tile(day, repeats))
        lines += [f"New LoadShape.s{place} npts={hours * repeats} interval=1 mult=[{numbers}]"]
        lines += [f"Edit {load} daily=s{place}"]
    return "\n".join(lines)


def over_time(folder, way="crows", extra=None, **options):
    return optimize(master(folder, extra or shapes()), way, shapes="daily", **{"max_moves": MOST} | options)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("aim", ["loss", "unbalance", "neutral"])
def test_each_objective_gives_the_best_plan_over_all_steps(tmp_path, aim, way):
    plans, plan = every_plan(shapes(), HOURS, MOST), over_time(tmp_path, way, objective=aim)
    assert phases_of(plan) == best(plans, aim).phases
    exact = [plans[stage].loss for stage in stages(moves_of(plan))]
    assert [plan.before.loss_kw, *(move["loss_kw"] for move in moves_of(plan))] == pytest.approx(exact, rel=1e-6)
    assert plan.after.energy_loss_kwh == pytest.approx(exact[-1] * HOURS, rel=1e-6)


@pytest.mark.parametrize("method", ["icsa", "csa", "vsa", "cbga"])
def test_every_method_saves_energy_within_the_budget(tmp_path, method):
    plans, plan = every_plan(shapes(), HOURS, MOST), over_time(tmp_path, method, iterations=40)
    assert plan.after.loss_kw == pytest.approx(plans[phases_of(plan)].loss, rel=1e-6)
    assert plans[BASE].loss - plan.after.loss_kw > 0.8 * (plans[BASE].loss - best(plans).loss)


@pytest.mark.parametrize("way", WAYS)
def test_a_limit_holds_at_a_step_that_is_no_extreme_of_the_base(tmp_path, monkeypatch, way):
    """The shop is on a light phase, so its spike shows only once it or other loads have moved."""
    monkeypatch.setattr(search_task, "_FINALISTS", 1)  # So that no runner-up saves the day.
    extra = shapes(spike=("Load.shop", 14, 1.7))
    plans, usual, bound = every_plan(extra, HOURS, MOST), every_plan(shapes(), HOURS, MOST), 0.97
    for figure in ("vmin", "vmax", "unbalance", "neutral"):
        assert getattr(plans[BASE], figure) == pytest.approx(getattr(usual[BASE], figure))
    assert best(plans).vmin < bound < usual[best(plans).phases].vmin
    plan = over_time(tmp_path, way, extra, vmin=bound)
    assert plan.ok
    assert phases_of(plan) == best(plans, allowed=lambda solved: solved.vmin >= bound).phases


def test_the_search_solves_no_more_steps_for_a_longer_series(tmp_path, monkeypatch):
    solves, solve = [], Sweep.solve

    def counting(sweep, choices, values, *positions, **options):
        solves[-1] += len(choices) * len(values)
        return solve(sweep, choices, values, *positions, **options)

    monkeypatch.setattr(Sweep, "solve", counting)
    plans = []
    for repeats in (1, 20):
        solves.append(0)
        plans.append(over_time(tmp_path, extra=shapes(repeats=repeats)))
    assert phases_of(plans[0]) == phases_of(plans[1])
    passes = (solves[1] - solves[0]) / (19 * HOURS)  # Over the whole series: the base, finalists and work order.
    assert passes < 35 < plans[1].search.evaluations / 5


def test_a_step_with_no_solution_is_named(tmp_path):
    extra = shapes(spike=("Load.mill", 40, 60)) + "\nEdit Load.mill vminpu=0 vlowpu=0"
    with pytest.raises(ps.InputError, match="no solution at step 41 of 48"):
        over_time(tmp_path, extra=extra)


def test_only_moves_that_pay_back_in_time_are_kept(tmp_path):
    plans, money = every_plan(shapes(), HOURS, MOST), {"energy_price": 0.1, "move_cost": 2000}
    plan = over_time(tmp_path, **money)
    losses = np.array([plans[stage].loss for stage in stages(moves_of(plan))])
    yearly = -np.diff(losses) * 8760 * 0.1
    assert [move["yearly_saving"] for move in moves_of(plan)] == pytest.approx(yearly, rel=1e-4)
    assert [move["payback_years"] for move in moves_of(plan)] == pytest.approx(2000 / yearly, rel=1e-4)
    assert plan.economics.yearly_saving == pytest.approx(yearly.sum(), rel=1e-5)
    assert plan.economics.payback_years == pytest.approx(2000 * MOST / yearly.sum(), rel=1e-5)
    years = 0.9 * 2000 / yearly.min()
    kept = moves_of(over_time(tmp_path, payback_years=years, **money))
    assert 0 < len(kept) < MOST
    assert all(move["payback_years"] <= years for move in kept)
    assert not moves_of(over_time(tmp_path, payback_years=1e-3, **money))


@pytest.mark.parametrize(
    ("period", "extrapolated"),
    [({}, True), ({"shapes": "daily"}, True), ({"shapes": "daily", "steps": 365, "step_minutes": 1440}, False)],
)
def test_less_than_a_year_is_said_to_be_extrapolated(tmp_path, period, extrapolated):
    plan = optimize(master(tmp_path, shapes()), max_moves=1, energy_price=0.1, **period)
    assert plan.economics.extrapolated == extrapolated
    assert plan.economics.yearly_saving_kwh == pytest.approx(8760 * plan.saving_kw)


def series_of(columns):
    values = np.column_stack([np.ones(len(columns)), columns])
    used = np.arange(1, values.shape[1])
    return Series(values, np.ones(len(used), dtype=complex), used, used)


def stood_in(series):
    steps = representative_steps(SimpleNamespace(demand=series), series.values.sum(axis=1), work=1)
    assert len(steps.values) <= 128
    assert steps.values.mean(axis=0) == pytest.approx(series.values.mean(axis=0), rel=1e-9, abs=1e-9)
    return steps.values


@pytest.mark.parametrize("columns", [0, 1, 7, 8, 60, 127])
def test_stand_in_steps_have_the_mean_and_covariance_of_the_series(columns):
    rng = np.random.default_rng(columns)
    varying = rng.gamma(2, size=(5000, columns)) * (1 + rng.random((5000, 1)))
    series = series_of(np.column_stack([varying, np.zeros(5000), np.full(5000, 0.3)]))
    found, wanted = (np.cov(values.T, bias=True) for values in (stood_in(series), series.values))
    assert found == pytest.approx(wanted, abs=1e-8)


def test_a_column_counts_by_its_power_and_not_by_its_unit():
    series = series_of(np.random.default_rng(0).random((500, 3)) * [1, 1e9, 1e-9])
    found = stood_in(replace(series, scale=np.array([1, 1e-9, 1e9], dtype=complex)))
    assert np.corrcoef(found[:, 1:].T) == pytest.approx(np.corrcoef(series.values[:, 1:].T), abs=1e-8)
    assert found.std(axis=0)[1:] == pytest.approx(series.values.std(axis=0)[1:], rel=1e-8, abs=0)


def test_a_huge_column_does_not_hide_the_others():
    series = series_of(np.random.default_rng(0).random((500, 4)) * [1, 1, 1, 1e4])
    assert stood_in(series).std(axis=0)[1:] == pytest.approx(series.values.std(axis=0)[1:], rel=1e-4)


def test_above_the_rank_limit_each_variance_and_the_common_swing_are_kept():
    rng = np.random.default_rng(0)
    varying = rng.gamma(2, size=(3000, 400)) * (1 + rng.random((3000, 1)))
    series = series_of(np.column_stack([varying, np.zeros(3000), np.full(3000, 0.3)]))
    found = stood_in(series)
    assert found.var(axis=0) == pytest.approx(series.values.var(axis=0), rel=1e-6, abs=1e-9)
    for part in (slice(None), slice(0, 130), slice(0, None, 3)):
        squares = [(values[:, part].sum(axis=1) ** 2).mean() for values in (found, series.values)]
        assert squares[0] == pytest.approx(squares[1], rel=2e-3)


@pytest.mark.slow
def test_the_european_day_reaches_its_best_known_energy(feeders, tmp_path):
    path, out = feeders / "IEEETestCases/LVTestCase/Master.dss", tmp_path / "out"
    plan = ps.optimize(path, shapes="yearly", max_moves=5, verify=False, out=out)
    engine = engine_of(f'Redirect "{out / "rephased.dss"}"')
    engine("Set mode=yearly stepsize=1m number=1 tolerance=1e-8")
    kwh = sum(engine.Solution.Solve() or engine.Circuit.Losses()[0] for _ in range(1440)) / 60_000
    assert plan.before.energy_loss_kwh == pytest.approx(5.06268, rel=1e-4)
    assert plan.after.energy_loss_kwh == pytest.approx(kwh, rel=1e-5)
    assert kwh <= 4.68572 * 1.001
