import pytest
from brute_force import BASE, best, every_plan, master, moves_of, phases_of, stages
from feeder_generator import random_feeder
from planned_ways import WAYS, optimize

# Each limit's figure, and whether more of it is worse.
LIMITS = {
    "vmin": ("vmin", -1),
    "vmax": ("vmax", 1),
    "max_vuf": ("unbalance", 1),
    "max_neutral_current": ("neutral", 1),
}
STATE = {"loss": "loss_kw", "unbalance": "vuf_max_percent", "neutral": "neutral_current_a"}
FEEDERS = [(1, {"meshed": True}), (2, {"four_wire": True}), (3, {"delta": True})]


def in_band(plans):
    base = plans[BASE]
    return lambda solved: solved.vmin >= min(0.9, base.vmin) and solved.vmax <= max(1.1, base.vmax)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("most", [3, None])
@pytest.mark.parametrize("aim", STATE)
def test_each_objective_gives_its_own_best_plan(tmp_path, aim, most, way):
    plans = every_plan(most=most)
    wanted = best(plans, aim, in_band(plans))
    plan = optimize(master(tmp_path), way, objective=aim, max_moves=most)
    assert phases_of(plan) == wanted.phases
    assert plan.after[STATE[aim]] == pytest.approx(getattr(wanted, aim), rel=1e-5)
    assert (wanted is best(plans)) == (aim == "loss")


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("limit", LIMITS)
def test_each_limit_changes_the_plan_to_the_best_within_it(tmp_path, limit, way):
    plans, (figure, worse) = every_plan(), LIMITS[limit]
    nearest = min(worse * getattr(solved, figure) for solved in plans.values())
    bound = (nearest + worse * getattr(best(plans), figure)) / 2
    wanted = best(plans, allowed=lambda solved: worse * getattr(solved, figure) <= bound)
    plan = optimize(master(tmp_path), way, **{limit: worse * bound})
    assert wanted is not best(plans)
    assert phases_of(plan) == wanted.phases
    assert plan.ok


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("limit", "value"), [("vmin", 0.99), ("vmax", 1.0), ("max_vuf", 0.1), ("max_neutral_current", 1)]
)
def test_a_limit_that_cannot_be_met_gives_the_nearest_plan(tmp_path, limit, value, way):
    plans, (figure, worse) = every_plan(), LIMITS[limit]
    plan = optimize(master(tmp_path), way, **{limit: value})
    nearest = min(worse * getattr(solved, figure) for solved in filter(in_band(plans), plans.values()))
    step = 0.03 if figure == "neutral" else 1e-3 if figure == "unbalance" else 1e-5
    assert worse * getattr(plans[phases_of(plan)], figure) == pytest.approx(nearest, abs=step)
    assert not plan.ok
    assert len(plan.limits.unmet) == 1
    assert any("cannot be met" in warning for warning in plan.warnings)


def test_a_limit_also_binds_another_objective(tmp_path):
    plans = every_plan()
    wanted = best(plans, "neutral", lambda solved: solved.unbalance <= 0.5)
    assert wanted not in (best(plans, "neutral"), best(plans, "unbalance"))
    for way in WAYS:
        assert phases_of(optimize(master(tmp_path), way, objective="neutral", max_vuf=0.5)) == wanted.phases


def test_the_default_band_widens_to_the_base_and_a_step_through_a_limit_is_flagged(tmp_path):
    plans = every_plan()
    assert plans[BASE].vmin < 0.9
    assert optimize(master(tmp_path)).limits.v_min_pu == pytest.approx(plans[BASE].vmin, abs=1e-7)
    moves = moves_of(optimize(master(tmp_path), vmin=0.96))
    flagged = ["below 0.96" in move.get("breaks_limit", "") for move in moves]
    assert flagged == [plans[stage].vmin < 0.96 for stage in stages(moves)[1:]]
    assert set(flagged) == {True, False}


@pytest.mark.parametrize("method", ["icsa", "csa", "vsa", "cbga"])
def test_every_method_keeps_the_budget_and_the_limit(tmp_path, method):
    plan = optimize(master(tmp_path), method, max_moves=3, max_vuf=0.7, iterations=600 if method == "cbga" else 60)
    solved = every_plan()[phases_of(plan)]
    assert solved.moves <= 3
    assert solved.unbalance <= 0.7


@pytest.mark.parametrize("aim", STATE)
@pytest.mark.parametrize(("seed", "kind"), FEEDERS)
@pytest.mark.slow
def test_the_crows_equal_exhaustive_search_on_random_feeders(tmp_path, seed, kind, aim):
    path = master(tmp_path, text=random_feeder(seed, **kind))
    free = optimize(path, max_moves=4)
    options = {"objective": aim, "max_moves": 4}
    if aim == "loss":
        options["max_vuf"] = 0.8 * free.after.vuf_max_percent
    found, wanted = (optimize(path, way, **options) for way in reversed(WAYS))
    assert found.after[STATE[aim]] == pytest.approx(wanted.after[STATE[aim]], rel=1e-6, abs=1e-6)
    assert found.ok == wanted.ok
