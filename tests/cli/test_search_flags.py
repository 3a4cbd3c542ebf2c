import shlex
import shutil
import statistics
import subprocess

import pytest
from command_support import FEEDER, phaseswap, posix_only, terrace

import phaseswap_pp as ps
from phaseswap_pp.options import METHODS

every_method = pytest.mark.parametrize("method", METHODS)


def quick(model, method, **options):
    effort = {} if method in ("hybrid", "exhaustive") else {"iterations": 400 if method == "cbga" else 60}
    return ps.optimize(model, method=method, verify=False, **effort, **options)


@pytest.fixture(scope="module")
def net():
    return terrace()


@every_method
def test_a_voltage_limit_is_met_at_a_cost(method):
    free = ps.optimize("node8", method="exhaustive", verify=False)
    vmin = free.after.v_min_pu + 1e-5
    plan = quick("node8", method, vmin=vmin)
    assert plan.ok
    assert ps.evaluate("node8", connections=plan.connections).v_min_pu >= vmin
    assert plan.after.loss_kw > free.after.loss_kw


@every_method
def test_a_limit_that_cannot_be_met_gives_the_nearest_plan(method):
    ran = phaseswap("optimize", "node8", "--method", method, "--iterations", 30, "--vmin", 0.9999, "--json")
    assert (ran.code, ran.json["limits"]["met"]) == (1, False)
    assert "cannot be met" in ran.err
    assert ran.json["after"]["v_min_pu"] > ran.json["before"]["v_min_pu"]


@every_method
def test_reversal_only_when_allowed(method):
    kept, free = (quick("node8", method, allow_reversal=allowed, lock="Bus.[4-8]") for allowed in (False, True))
    assert max(kept.connections) <= 3 < max(free.connections)
    assert free.after.loss_kw < kept.after.loss_kw


@every_method
def test_the_best_single_move(method):
    plan = quick("node8", method, allow_reversal=True, max_moves=1)
    assert plan.moves.loss_kw.tolist() == pytest.approx([11.37556], abs=1e-5)


@every_method
def test_locks(method):
    first = quick("node8", method).moves.bus[0]
    plan = quick("node8", method, lock=[f"bus.{first}", "Load.[78]"])
    assert plan.saving_kw > 0
    assert not {first, "7", "8"} & set(plan.moves.bus)


@every_method
@pytest.mark.parametrize("kinds", [["load"], ["bus"], ["load", "bus"]])
def test_kinds_of_move(net, method, kinds):
    plan = quick(net, method, move=kinds, max_moves=2)
    assert 1 <= len(plan.moves) <= 2
    assert set(plan.moves.kind) <= set(kinds)
    assert ps.evaluate(ps.apply(net, plan)).loss_kw == pytest.approx(plan.after.loss_kw, rel=1e-9)


def test_runs_are_the_same_on_any_number_of_threads():
    one, two = (quick("node25", "icsa", runs=4, seed=5, threads=threads) for threads in (1, 2))
    runs = one.search.runs
    assert runs == two.search.runs
    assert one.connections == two.connections
    assert runs.each[2] == quick("node25", "icsa", seed=7).search.convergence[-1][1]
    assert len(set(runs.each)) == runs.count == 4
    assert (runs.mean, runs.std) == pytest.approx((statistics.mean(runs.each), statistics.stdev(runs.each)))
    assert one.after.loss_kw <= runs.best + 1e-9


@pytest.mark.parametrize("more", [(), ("--runs", 3, "--threads", 1), ("--tradeoff", 2)])
def test_the_time_limit_ends_an_endless_search(more):
    endless = ("--method", "icsa", "--iterations", 200_000)
    ran = phaseswap("optimize", "node25", *endless, "--time-limit", 0.1, "--json", *more)
    assert (ran.code, ran.json["search"]["stopped"], ran.json["verification"]["passed"]) == (0, "time limit", True)
    assert "time limit" in ran.err


@pytest.mark.parametrize("method", [method for method in METHODS if method != "exhaustive"])
def test_the_time_limit_ends_the_first_iteration_of_a_huge_population(method):
    search = ps.optimize("node37", method=method, population=100_000, time_limit=0.05, verify=False).search
    assert search.stopped == "time limit" and search.evaluations < 100_000


def test_no_budget_of_a_tradeoff_is_searched_once_the_time_is_up():
    plan = ps.optimize("node25", method="icsa", tradeoff=200, time_limit=0.001, verify=False)
    assert plan.search.stopped == "time limit" and plan.search.evaluations < 200
    losses = [budget.loss_kw for budget in plan.tradeoff]
    assert len(losses) == 200 and losses == sorted(losses, reverse=True)


def test_tradeoff():
    budgets = phaseswap("optimize", "node8", "--allow-reversal", "--tradeoff", 5, "--json").json["tradeoff"]
    losses = [budget["loss_kw"] for budget in budgets]
    assert losses[::2] == pytest.approx([11.37556, 10.58689, 10.58686], abs=1e-5)
    assert losses == sorted(losses, reverse=True)
    assert all(len(budget["moves"]) <= budget["max_moves"] for budget in budgets)


@posix_only
@pytest.mark.parametrize("folder", ["two words", "$HOME's `feeder`!", 'a\\"b'])
def test_the_plans_command_repeats_it_in_a_shell(tmp_path, folder):
    master = shutil.copytree(FEEDER.parent, tmp_path / folder) / FEEDER.name
    options = {"seed": 3, "lock": ["Line.p*", "Load.shops"], "vmin": 0.91, "move": ["load", "lateral"]}
    plan = quick(master, "csa", shapes="daily", steps=2, allow_reversal=True, **options)
    echo = f"phaseswap() {{ printf '%s\\n' \"$@\"; }}; {plan.command}"
    words = subprocess.run(["sh", "-c", echo], capture_output=True, text=True, check=True).stdout.splitlines()
    assert words == shlex.split(plan.command)[1:]
    again = phaseswap(*words, "--json").json
    assert again["moves"]
    assert {key: again[key] for key in ("moves", "options", "command")}.items() <= plan.to_dict().items()
