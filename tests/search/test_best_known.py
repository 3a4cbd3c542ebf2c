"""The searches against the values of the paper and of later studies. `benchmarks/search.py` takes 20 seeds."""

import pytest

import phaseswap_pp as ps

ALL_SIX_CODES = {
    "node8": {None: 10.58686, 1: 11.37556, 3: 10.58689, 5: 10.58686},
    "node25": {None: 72.28001, 1: 74.17586, 3: 72.80870, 5: 72.42032},
    "node37": {None: 61.47473, 1: 69.25102, 3: 64.27177, 5: 62.39739},
}
ROTATIONS = {"node8": 10.58850, "node25": 72.31655, "node37": 61.47513}
EUROPEAN_LV = {1: 1.261978, 3: 1.089526, 5: 1.068985, 10: 1.059733, None: 1.052864}


@pytest.mark.parametrize("case", ALL_SIX_CODES)
@pytest.mark.parametrize("seed", [0, 1])
def test_the_default_reaches_the_best_known_values_of_the_papers_cases(case, seed):
    for max_moves, best_kw in ALL_SIX_CODES[case].items():
        plan = ps.optimize(case, allow_reversal=True, max_moves=max_moves, seed=seed, verify=False)
        assert plan.after.loss_kw == pytest.approx(best_kw, abs=5e-5)
    plan = ps.optimize(case, seed=seed, verify=False)
    assert plan.after.loss_kw == pytest.approx(ROTATIONS[case], abs=5e-5)
    assert set(plan.connections) <= {1, 2, 3}


@pytest.mark.parametrize(
    ("max_moves", "best_kw"),
    [pytest.param(k, kw, marks=() if k in (3, None) else pytest.mark.slow) for k, kw in EUROPEAN_LV.items()],
)
@pytest.mark.slow
def test_the_default_reaches_the_best_known_values_of_the_european_feeder(max_moves, best_kw):
    check = ps.optimize("european-lv", max_moves=max_moves).verification
    assert check.passed
    assert check.runpp_3ph_after_kw <= best_kw * 1.0001


@pytest.mark.parametrize(("case", "most_kw"), [("node25", 72.34), ("node37", 61.90)])
@pytest.mark.slow
def test_icsa_is_good_on_average_and_better_than_csa(case, most_kw):
    icsa, csa = (
        ps.optimize(case, method=method, runs=100, allow_reversal=True, verify=False).search.runs.mean
        for method in ("icsa", "csa")
    )
    assert icsa <= most_kw
    assert icsa < csa


def test_the_crows_of_the_default_fly_on_request():
    plans = [ps.optimize("node25", verify=False, **asked) for asked in ({}, {"flight_length": 2}, {"awareness": 0.5})]
    still, *flown = (plan.search.evaluations for plan in plans)
    assert flown[0] == flown[1] != still
    assert [plan.after.loss_kw for plan in plans] == pytest.approx([ROTATIONS["node25"]] * 3, abs=5e-5)
