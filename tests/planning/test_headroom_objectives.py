"""The objectives `voltage` and `loading`, against every plan of two moves in plain OpenDSS."""

import re
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from brute_force import engine_of, master
from checked_study import Study
from command_support import phaseswap
from planned_ways import WAYS, optimize
from regulated_feeder import case_text, day, regulated_feeder

import phaseswap_pp as ps
from phaseswap_pp.results.records import Limits
from phaseswap_pp.validation.controls import Promise

THIN = "Edit Line.b5 normamps=170\nEdit Line.b2 normamps=300"
TOLERANCE = {"voltage": 1e-4, "loading": 0.1}
KEYS = {"voltage": "v_range_pu", "loading": "loading_percent"}
HINT = r"With --max-vuf (\S+), (\d+) % of this saving comes with (\S+) % unbalance in place of (\S+) %"
both_aims = pytest.mark.parametrize("aim", KEYS)


class Figures(NamedTuple):
    voltage: float
    loading: float
    vmin: float
    vmax: float
    loss_kw: float


def figures(engine, hours):
    if hours:
        engine.Text.Command(f"Set mode=daily stepsize={24 // hours}h number=1")
    voltages, loadings, losses = [], [], []
    for _ in range(hours or 1):
        engine.Solution.Solve()
        voltages += engine.Circuit.AllBusMagPu()
        loadings += engine.PDElements.AllPctNorm(True)
        losses.append(engine.Circuit.Losses()[0] / 1000)
    return Figures(np.ptp(voltages), max(loadings), min(voltages), max(voltages), np.mean(losses))


@cache
def every_pair(text, hours=0):
    """By the set of moves, each an element and its new phase. Generators stay."""
    engine, found = engine_of(text), {}
    points = re.findall(r"New (Load\.n\d+|Line\.[tu]1) phases=1 bus1=(b\d)\.(\d)", text)
    for some in (some for count in range(3) for some in combinations(points, count)):
        for phases in product(*({"1", "2", "3"} - {old} for *_, old in some)):
            for (name, bus, _), phase in zip(some, phases, strict=True):
                engine.Text.Command(f"Edit {name} bus1={bus}.{phase}")
            moves = frozenset((point[0], "ABC"[int(phase) - 1]) for point, phase in zip(some, phases, strict=True))
            found[moves] = figures(engine, hours)
        for name, bus, old in some:
            engine.Text.Command(f"Edit {name} bus1={bus}.{old}")
    return found


def best(plans, aim, most=2, locked=""):
    base = plans[frozenset()]
    return min(
        getattr(found, aim)
        for moves, found in plans.items()
        if len(moves) <= most and locked not in dict(moves)
        if found.vmin >= min(0.9, base.vmin) and found.vmax <= max(1.1, base.vmax) and found.loading <= 100
    )


def moved(moves):
    return frozenset((move.element, move.to) for move in moves)


def planned(folder, text, way="exhaustive", **options):
    return optimize(master(folder, text=text), way, **{"max_moves": 2} | options)


@both_aims
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 5))])
def test_two_moves_equal_the_best_of_brute_force(tmp_path, seed, way, aim):
    plans = every_pair(text := regulated_feeder(seed, THIN))
    plan = planned(tmp_path, text, way, objective=aim)
    stages = [plans[moved(plan._moves[:count])] for count in range(len(plan._moves) + 1)]
    assert getattr(stages[-1], aim) == pytest.approx(best(plans, aim), abs=TOLERANCE[aim])
    reported = [plan.aim.before, *plan.moves[KEYS[aim]]]
    assert reported == pytest.approx([getattr(stage, aim) for stage in stages], abs=TOLERANCE[aim] / 10)
    assert plan.aim.after == pytest.approx(reported[-1])
    assert plan.after.loss_kw == pytest.approx(stages[-1].loss_kw, rel=1e-5)


@both_aims
def test_over_time_the_worst_of_all_steps_is_lowered_and_opendss_confirms_it(tmp_path, aim):
    text = regulated_feeder(3, THIN, solar=0.9)
    text = re.sub(r"(Generator\S+ phases=1 bus1=)b6", r"\1mid", text)
    plans, over_time = (
        every_pair(text, 6),
        {"shapes": "daily", "step_minutes": 240, "lock": "Generator.*", "verify": True},
    )
    plan = planned(tmp_path, text, "crows", objective=aim, **over_time)
    assert plan.verification.passed
    assert plan.aim.after == pytest.approx(getattr(plans[moved(plan._moves)], aim), abs=TOLERANCE[aim] / 10)
    assert plan.aim.after == pytest.approx(best(plans, aim), abs=TOLERANCE[aim])


@both_aims
def test_a_lock_and_each_budget_of_a_tradeoff_get_their_own_best(tmp_path, aim):
    plans = every_pair(text := regulated_feeder(0, THIN))
    free = planned(tmp_path, text, objective=aim, tradeoff=2)
    for budget in free.tradeoff:
        wanted = pytest.approx(best(plans, aim, budget.max_moves), abs=TOLERANCE[aim])
        assert (budget.moves[-1][KEYS[aim]], getattr(plans[moved(budget.moves)], aim)) == (wanted, wanted)
    locked = free._moves[0].element
    plan = planned(tmp_path, text, objective=aim, lock=locked)
    assert locked not in dict(moved(plan._moves))
    assert plan.aim.after == pytest.approx(best(plans, aim, locked=locked), abs=TOLERANCE[aim])


@both_aims
@pytest.mark.parametrize("method", ["icsa", "csa", "vsa", "cbga"])
def test_every_method_comes_near_the_best(tmp_path, method, aim):
    plans = every_pair(text := regulated_feeder(0, THIN))
    plan = planned(tmp_path, text, method, objective=aim, iterations=600 if method == "cbga" else 60)
    assert plan.aim.after == pytest.approx(getattr(plans[moved(plan._moves)], aim), abs=TOLERANCE[aim] / 10)
    assert plan.aim.before - plan.aim.after >= 0.9 * (plan.aim.before - best(plans, aim))


def test_a_voltage_limit_binds_the_loading(tmp_path):
    plans = every_pair(text := regulated_feeder(0, THIN))
    free = plans[moved(planned(tmp_path, text, objective="loading")._moves)]
    vmin = (free.vmin + max(found.vmin for found in plans.values())) / 2
    plan = planned(tmp_path, text, objective="loading", vmin=vmin)
    wanted = min(found.loading for found in plans.values() if found.vmin >= vmin)
    assert free.loading < plan.aim.after == pytest.approx(wanted, abs=0.1)


@pytest.mark.parametrize("shapes", [None, pytest.param("daily", marks=pytest.mark.slow)])
@both_aims
def test_with_acting_controls_the_gain_is_there_in_opendss(tmp_path, aim, shapes):
    path = master(tmp_path, text=case_text("kvar").replace("Set VoltageBases", f"{THIN}\nSet VoltageBases"))
    plan = ps.optimize(path, objective=aim, shapes=shapes, max_moves=2, out=tmp_path / "out")
    assert (plan.ok, plan.warnings) == (True, ())
    assert plan.aim.after < 0.9 * plan.aim.before
    assert ps.verify(path, tmp_path / "out" / "plan.json").passed
    if shapes and aim == "voltage":
        real = day(path, f'redirect "{tmp_path / "out" / "moves.dss"}"')
        assert plan.aim.after == pytest.approx(real.v_max_pu.max() - real.v_min_pu.min(), abs=1e-5)


@both_aims
@pytest.mark.parametrize("case", ["", "ganged"])
def test_a_gain_that_is_not_there_fails_the_check(tmp_path, aim, case):
    study = Study(master(tmp_path, text=case_text(case) if case else regulated_feeder(0)))
    worse = study.moving({"Load.n4": 1, "Load.n9": 1})  # Both onto the heavy phase A.
    found = study.check(worse, promise=Promise(Limits(v_min_pu=0.5, v_max_pu=1.5), aim))
    assert not found.passed
    assert "the gain vanishes" in " ".join(found.problems + (found.controls.problems if case else ()))


STIFF = "Edit Vsource.source mvasc3=1e7 mvasc1=1e7\nNew Load.works phases=3 bus1=own kv=12.47 kw=2000 vminpu=0.5\n"
OWN_LINE = "New Line.own bus1=source bus2=own linecode=three units=km "


@pytest.mark.parametrize(
    ("aim", "line", "place"), [("voltage", "length=30", "bus own"), ("loading", "length=1 normamps=96", "Line.own")]
)
def test_a_worst_place_that_no_move_helps_is_named_and_the_next_is_improved(tmp_path, aim, line, place):
    wanted = planned(tmp_path, regulated_feeder(0, THIN, STIFF.partition("\n")[0]), objective=aim)
    text = regulated_feeder(0, THIN, OWN_LINE + line, STIFF)
    ran = phaseswap(
        "optimize", master(tmp_path, text=text), f"--objective={aim}", "--max-moves=2", "--out", tmp_path / "o"
    )
    plan = ps.load_plan(tmp_path / "o" / "plan.json")
    assert (ran.code, plan.aim.beyond_help) == (0, (place,))
    assert (plan.aim.before, plan.aim.after) == pytest.approx((wanted.aim.before, wanted.aim.after), rel=1e-3)
    for page in (" ".join(ran.out.split()), (tmp_path / "o" / "report.html").read_text(encoding="utf-8")):
        assert (
            f"No move can help the worst place, {place}. The figures are for the next: {plan.aim.worst_before}" in page
        )
    assert pd.read_csv(tmp_path / "o" / "moves.csv")[KEYS[aim]].iloc[-1] == pytest.approx(plan.aim.after, rel=1e-4)


def test_loading_needs_ratings():
    with pytest.raises(ps.InputError, match="needs ratings"):
        ps.optimize("node8", objective="loading")


@pytest.mark.parametrize("way", WAYS)
def test_a_move_that_adds_under_a_thousandth_of_the_gain_is_left_out(tmp_path, way):
    def moves(kw):
        text = regulated_feeder(0, f"New Load.tiny phases=1 bus1=b6.3 kv=7.2 kw={kw} pf=0.9 vminpu=0.8")
        engine, losses = engine_of(text), []
        for edit in ("", "Edit Line.u1 bus1=b5.3", "Edit Load.tiny bus1=b6.1"):
            engine.Text.Command(edit)
            losses.append(figures(engine, 0).loss_kw)
        plan = planned(tmp_path, text, way, lock=["Line.t1", *(f"Load.n{k}" for k in range(12))])
        return (losses[1] - losses[2]) / (losses[0] - losses[2]), len(plan._moves)

    (small, without), (large, kept) = moves(0.1), moves(9)
    assert 0 < small < 1e-3 < large
    assert (without, kept) == (1, 2)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("heavy", [2, 3])
def test_of_plans_with_the_same_loading_the_one_with_lower_losses_is_taken(tmp_path, way, heavy):
    """Three constant currents fill one phase of a thin line, and any may go to either other phase."""
    text = regulated_feeder(
        0,
        "New Line.thin bus1=b3 bus2=own linecode=three length=0.1 units=km normamps=45",
        *(f"New Load.own{k} phases=1 bus1=own.1 kv=7.2 kw=100 model=5 vminpu=0.7" for k in range(3)),
        f"New Load.heavy phases=1 bus1=b3.{heavy} kv=7.2 kw=500",
    )
    plan, (engine, found) = planned(tmp_path, text, way, objective="loading", max_moves=1), (engine_of(text), {})
    for phase in (2, 3):
        engine.Text.Command(f"Edit Load.own0 bus1=own.{phase}")
        found["ABC"[phase - 1]] = figures(engine, 0)
    assert found["B"].loading == pytest.approx(found["C"].loading, abs=1e-3 * (plan.aim.before - plan.aim.after))
    assert plan._moves[0].to == min(found, key=lambda phase: found[phase].loss_kw) != "ABC"[heavy - 1]


def test_the_hint_of_an_evener_plan_gives_the_limit_that_finds_it(tmp_path):
    path, plans = master(tmp_path, text=regulated_feeder(0, THIN)), every_pair(regulated_feeder(0, THIN))
    said = " ".join(phaseswap("optimize", path, "--max-moves=2", "--no-verify").out.split())
    limit, share, lower, higher = map(float, re.search(HINT, said).groups())
    plan, evener = (ps.optimize(path, max_moves=2, verify=False, max_vuf=most) for most in (None, limit))
    assert plan.after.loss_kw == pytest.approx(best(plans, "loss_kw"), rel=1e-5)
    assert plan.alternative.loss_kw == pytest.approx(plans[moved(evener._moves)].loss_kw, rel=1e-5)
    assert 95 <= share == int(100 * evener.saving_kw / plan.saving_kw)
    assert (lower, higher) == (round(evener.after.vuf_max_percent, 2), round(plan.after.vuf_max_percent, 2))
    assert evener.alternative is None
