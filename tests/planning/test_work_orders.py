from itertools import pairwise

import pytest
from brute_force import BASE, ENDING, best, every_plan, master, moves_of, phases_of, stages
from feeder_generator import random_feeder
from hypothesis import given, settings
from hypothesis import strategies as st
from planned_ways import WAYS, optimize

import phaseswap_pp as ps

GREEDY_KW = {
    "13Bus/IEEE13Nodeckt.dss": 105.4253,
    "37Bus/ieee37.dss": 139.9280,
    "123Bus/IEEE123Master.dss": 93.0214,
    "LVTestCase/Master.dss": 0.84785,
}
EVEN = """Clear
New Circuit.even basekv=12.47 bus1=source mvasc3=300 mvasc1=250
New Line.trunk bus1=source bus2=a r1=0.3 x1=0.4 r0=0.7 x0=1.3 c1=0 c0=0 length=4 units=km
"""


def loads(*entries, kind="Load", more="vminpu=0.7"):
    return "".join(
        f"New {kind}.n{place} bus1={bus} phases=1 kv=7.2 kw={kw} {more}\n" for place, (bus, kw) in enumerate(entries)
    )


@pytest.mark.parametrize("aim", ["loss", "unbalance"])
def test_each_step_is_exact_and_the_best_of_those_left(tmp_path, aim):
    plans, moves = every_plan(), moves_of(optimize(master(tmp_path), objective=aim))
    path = stages(moves)
    assert len(moves) > 3
    for move, (before, after) in zip(moves, pairwise(path), strict=True):
        assert move["loss_kw"] == pytest.approx(plans[after].loss, rel=1e-6)
        assert move["saving_kw"] == pytest.approx(plans[before].loss - plans[after].loss, abs=1e-4)
        assert move["vuf_max_percent"] == pytest.approx(plans[after].unbalance, rel=1e-5)
        left = [(*before[:k], goal, *before[k + 1 :]) for k, goal in enumerate(path[-1]) if goal != before[k]]
        assert after == min(left, key=lambda phases: getattr(plans[phases], aim))


@pytest.mark.parametrize("way", WAYS)
def test_a_budget_gives_the_best_few_moves_and_not_the_first(tmp_path, way):
    plan = optimize(master(tmp_path), way, tradeoff=4)
    found = [stages(budget.moves)[-1] for budget in plan.tradeoff]
    assert found == [best(every_plan(most=most)).phases for most in range(1, 5)]
    assert found[1] != stages(moves_of(plan))[2]
    assert phases_of(optimize(master(tmp_path), way, max_moves=2)) == found[1]
    assert phases_of(optimize(master(tmp_path), way, max_moves=0)) == BASE


@pytest.mark.parametrize("options", [{"method": "csa"}, {"min_saving": 0.02}, {"max_moves": 2}])
def test_the_trade_off_never_rises(tmp_path, options):
    plan = optimize(master(tmp_path, text=random_feeder(3, 12)), "hybrid", tradeoff=4, **{"iterations": 3} | options)
    losses = [plan.before.loss_kw, *(budget.loss_kw for budget in plan.tradeoff)]
    assert all(later <= earlier + 1e-9 for earlier, later in pairwise(losses))
    assert all(len(budget.moves) <= budget.max_moves for budget in plan.tradeoff)
    assert plan.after.loss_kw <= losses[options.get("max_moves", 4)] + 1e-9 < losses[0]


def worth_it(plans, phases, least_kw):
    """Whether each move, in work order, saves enough."""
    stage = BASE
    while stage != phases:
        left = [(*stage[:k], goal, *stage[k + 1 :]) for k, goal in enumerate(phases) if goal != stage[k]]
        before, stage = stage, min(left, key=lambda each: plans[each].loss)
        if plans[before].loss - plans[stage].loss < least_kw:
            return False
    return True


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("least_kw", [0.3, 2, 9, 50])
def test_each_move_saves_the_least_that_is_asked(tmp_path, least_kw, way):
    plans = every_plan()
    allowed = [solved for solved in plans.values() if worth_it(plans, solved.phases, least_kw)]
    wanted = min(allowed, key=lambda solved: solved.loss + least_kw * solved.moves)
    plan = optimize(master(tmp_path), way, min_saving=least_kw)
    assert all(move["saving_kw"] >= least_kw for move in moves_of(plan))
    assert phases_of(plan) == wanted.phases


def test_a_move_that_saves_too_little_stays_if_a_limit_needs_it(tmp_path):
    plan = optimize(master(tmp_path), min_saving=1000, vmin=0.96)
    assert plan.ok
    assert len(moves_of(plan)) == min(solved.moves for solved in every_plan().values() if solved.vmin >= 0.96)


@pytest.mark.parametrize("way", [*WAYS, "icsa"])
@pytest.mark.parametrize("aim", ["loss", "unbalance", "neutral"])
def test_of_equal_plans_the_shortest_is_taken(tmp_path, way, aim):
    effort = {} if way in WAYS else {"iterations": 60}
    text = EVEN + loads(*[(f"a.{phase}", 100) for phase in (1, 1, 1, 2, 2, 3)]) + ENDING
    moves = moves_of(optimize(master(tmp_path, text=text), way, objective=aim, **effort))
    assert [(move["from"], move["to"]) for move in moves] == [("A", "C")]


NOTHING_TO_GAIN = {
    "balanced": EVEN + loads(*[(f"a.{phase}", 100) for phase in (1, 2, 3) * 2]),
    "one swap point": EVEN + loads(("a.1", 100)),
    "no swap point": f"{EVEN}New Load.motor bus1=a kv=12.47 kw=300\n",
    "no power": EVEN + loads(("a.1", 0), ("a.1", 0)),
    "no three-phase bus": "Clear\nNew Circuit.one basekv=7.2 phases=1 bus1=source.1\n"
    f"New Line.only bus1=source.1 bus2=a.1 phases=1\n{loads(('a.1', 100), ('a.1', 50))}",
}


def saved(plan, folder):
    plan.save(folder / "plan.json")
    return folder / "plan.json"


@pytest.mark.parametrize("case", NOTHING_TO_GAIN)
def test_with_nothing_to_gain_nothing_moves(tmp_path, case):
    path = master(tmp_path, text=NOTHING_TO_GAIN[case] + ENDING)
    for way, aim in (("exhaustive", "neutral"), ("crows", "loss"), ("crows", "unbalance"), ("icsa", "loss")):
        plan = optimize(path, way, objective=aim, tradeoff=2, energy_price=0.1, move_cost=5, iterations=3)
        assert plan.ok
        assert (moves_of(plan), plan.after) == ([], plan.before)
        assert ps.load_plan(saved(plan, tmp_path)).after == plan.before


@pytest.mark.parametrize("way", WAYS)
def test_rounding_is_no_reason_to_move_where_nothing_is_lost(tmp_path, way):
    text = EVEN.replace("r1=0.3", "r1=0").replace("r0=0.7", "r0=0") + loads(*[("a.1", 100 + k) for k in range(5)])
    assert not moves_of(optimize(master(tmp_path, text=text + ENDING), way))


ODD_FEEDERS = {
    "generation only": EVEN + loads(("a.1", 300), ("a.1", 200), ("a.1", 100), kind="Generator", more="pf=1"),
    "two sources": f"{EVEN}New Vsource.far bus1=far basekv=12.47 pu=1.01\nNew Line.tie bus1=far bus2=a length=9\n"
    + loads(("a.1", 300), ("a.1", 200), ("a.2", 100), ("far.1", 80)),
    "most plans collapse": EVEN.replace("length=4", "length=12")
    + loads(("a.1", 700), ("a.2", 700), ("a.3", 700), ("a.1", 200), ("a.1", 100), more="vminpu=0 vlowpu=0"),
}


@pytest.mark.parametrize("case", ODD_FEEDERS)
def test_an_odd_feeder_gets_the_best_plan_and_opendss_confirms_it(tmp_path, case):
    path = master(tmp_path, text=ODD_FEEDERS[case] + ENDING)
    plan = optimize(path, "crows", verify=True)
    assert plan.ok
    assert plan.verification.loss_after_kw < plan.verification.loss_before_kw
    assert plan.after.loss_kw == pytest.approx(optimize(path).after.loss_kw, rel=1e-7)


@pytest.mark.parametrize("options", [{}, {"objective": "neutral", "max_moves": 4}, {"shapes": "daily", "max_moves": 3}])
def test_threads_do_not_change_the_plan(tmp_path, options):
    path = master(tmp_path, text=random_feeder(1, 30, shapes=True))
    one, three = (optimize(path, "crows", threads=threads, iterations=3, **options) for threads in (1, 3))
    assert moves_of(one) == moves_of(three) != []


@settings(max_examples=10)
@given(
    seed=st.integers(0, 999),
    kind=st.sampled_from([{}, {"meshed": True}, {"four_wire": True}, {"delta": True}]),
    options=st.fixed_dictionaries(
        {},
        optional={
            "max_moves": st.integers(1, 6),
            "min_saving": st.sampled_from([0.01, 0.2]),
            "shapes": st.just("daily"),
            "move": st.just(["bus", "load", "lateral"]),
            "allow_reversal": st.just(True),
            "method": st.sampled_from(["icsa", "cbga"]),
        },
    ),
)
def test_any_plan_is_confirmed_and_keeps_its_options(tmp_path_factory, seed, kind, options):
    path = master(tmp_path_factory.mktemp("feeder"), text=random_feeder(seed, 6, shapes=True, **kind))
    plan = ps.optimize(path, iterations=3, **options)
    moves = moves_of(plan)
    assert plan.ok
    assert len(moves) <= options.get("max_moves", 999)
    assert (plan.verification.loss_after_kw < plan.verification.loss_before_kw - 1e-7) == bool(moves)
    assert all(move["saving_kw"] >= options.get("min_saving", -1e9) and move["saving_kw"] for move in moves)


@pytest.mark.parametrize("most", [5, None])
@pytest.mark.parametrize("name", GREEDY_KW)
@pytest.mark.slow
def test_the_shared_feeders_beat_a_greedy_script(feeders, name, most):
    plan = ps.optimize(feeders / "IEEETestCases" / name, max_moves=most, controls="held")  # As the script had them.
    assert plan.ok
    assert plan.verification.loss_after_kw <= GREEDY_KW[name]
    assert len(moves_of(plan)) <= (most or 999)


@pytest.mark.parametrize(("kw", "is_negligible"), [(0.005, True), (50, False)])
def test_a_plan_that_saves_next_to_nothing_says_so(tmp_path, kw, is_negligible):
    feeder = tmp_path / "even.dss"
    feeder.write_text(EVEN + loads(("a.1", 600), ("a.2", 500), ("a.3", 500), ("a.1", kw)) + ENDING, encoding="utf-8")
    plan = ps.optimize(feeder, verify=False)
    assert plan.saving_kw > 0
    assert any("--min-saving" in warning for warning in plan.warnings) == is_negligible
