"""Whole studies of small circuits that are easily misread, against the figures of plain OpenDSS."""

import numpy as np
import pytest
from brook import BROOK
from plain_opendss import Plain, write

import phaseswap_pp as ps

REBUILT = f"""Set mode=daily
Solve
{BROOK}
New Transformer.reg phases=1 buses=[east.1 far.1] kvs=[7.2 7.2] kvas=[2000 2000] xhl=0.1 %loadloss=0.01
New RegControl.reg transformer=reg winding=2 vreg=126 band=1 ptratio=60
New Load.far bus1=far.1 phases=1 kv=7.2 kw=600 pf=0.95 model=2
CalcVoltageBases
Solve
Set controlmode=off loadmult=1.4"""
MILLS = "".join(
    f"""New Transformer.mill{k} buses=[{bus} mill{k}] conns=[delta delta] kvs=[12.47 0.48] kvas=[75 75] xhl=3.2
    ~ %loadloss=1.7
    New Line.mill{k} bus1=mill{k} bus2=motor{k} r1=0.3 x1=0.1 r0=0.9 x0=0.3 c1=0 c0=0 length={km} units=km
    New Load.mill{k} bus1=motor{k} conn=delta kv=0.48 kw={kw} pf=0.9
    """
    for k, (bus, km, kw) in enumerate([("m2", 0.0304, 73), ("m1", 0.0193, 72)], 1)
)


@pytest.mark.parametrize(
    ("more", "kw", "named"),
    [
        ("", 45.41812, ""),
        ("Set loadmodel=powerflow 0.5", 10.60234, ""),
        ("? Load.north.kw\n~ kw=900", 96.90047, ""),
        (REBUILT, 232.80696, "RegControl.reg"),
        ("New Load.farm bus1=south.1 phases=1 kw=400 pf=0.95", 58.57935, "Load.farm"),
    ],
    ids=["plain", "an option by position", "a query", "a time mode that is cleared", "a load with no kV"],
)
def test_the_base_is_that_of_opendss(tmp_path, more, kw, named):
    master = write(tmp_path, f"{BROOK}{more}\nSolve")
    plan = ps.optimize(master, max_moves=1)
    assert plan.ok and (plan.before.loss_kw, Plain(master).settle().loss_kw) == pytest.approx((kw, kw), abs=1e-4)
    assert any(named in warning for warning in plan.warnings) == bool(named)


@pytest.mark.parametrize(("moves", "method", "kw"), [(1, "hybrid", 30.86753), (2, "exhaustive", 30.07129)])
def test_floating_delta_services_hide_no_move(tmp_path, moves, method, kw):
    master = write(tmp_path, f"{BROOK}{MILLS}Set VoltageBases=[12.47 0.48]\nCalcVoltageBases\nSolve")
    plan = ps.optimize(master, max_moves=moves, method=method, out=tmp_path / "out")
    assert plan.ok and (plan.before.loss_kw, plan.after.loss_kw) == pytest.approx((52.46521, kw), abs=1e-4)


PAIRS = ("1.2", "2.3", "3.1")


def ungrounded_feeder(seed, buses=8, services=12):
    """A three-wire primary behind a delta winding. Its services are between phases, most of them on one pair."""
    rng, taps = np.random.default_rng(seed), {}
    lines = [
        "Clear",
        "New Circuit.delta basekv=34.5 bus1=grid pu=1.03 mvasc3=300 mvasc1=250",
        "New Transformer.sub buses=[grid b0] conns=[delta delta] kvs=[34.5 4.8] kvas=[5000 5000] xhl=6 %loadloss=0.6",
    ]
    for k in range(1, buses):
        lines.append(
            f"New Line.l{k} bus1=b{rng.integers(max(0, k - 3), k)} bus2=b{k} r1=0.4 x1=0.4 r0=0.9 x0=1.3 "
            f"c1={9 * (seed % 2)} c0={4 * (seed % 2)} length={rng.uniform(2, 8) / buses:.4f} units=km"
        )
    for k in range(services):
        taps[f"Transformer.t{k}"] = bus = f"b{rng.integers(1, buses)}"
        kw = rng.uniform(300, 1500) / services
        lines += [
            f"New Transformer.t{k} phases=1 windings=3 buses=[{bus}.{rng.choice(PAIRS, p=[0.7, 0.2, 0.1])} s{k}.1.0 "
            f"s{k}.0.2] conns=[delta wye wye] kvs=[4.8 0.12 0.12] kvas=[{f'{1.5 * kw:.1f} ' * 3}] xhl=2 xht=2 xlt=1.4",
            f"New Load.h{k} bus1=s{k}.1.2 phases=1 kv=0.24 kw={kw:.3f} pf=0.95",
        ]
    return "\n".join([*lines, "Set VoltageBases=[34.5 4.8 0.208]", "CalcVoltageBases", "Solve"]), taps


def solved_kw(plain, *commands):
    """OpenDSS cannot meet a tight tolerance on a floating section, so it is given a fixed number of iterations."""
    return plain.run(*commands, "Set tolerance=1e-5 miniterations=25 maxiter=50", "Solve").loss_kw


def greedy_kw(plain, taps, moves):
    for _ in range(moves):
        tried = {}
        for name, bus in taps.items():
            undo = f"Edit {name} wdg=1 bus={plain.run(f'Edit {name} wdg=1').ask(f'{name}.bus')}"
            tried |= {edit: solved_kw(plain, edit) for edit in (f"Edit {name} wdg=1 bus={bus}.{p}" for p in PAIRS)}
            plain.run(undo)
        best = solved_kw(plain, min(tried, key=tried.get))
    return best


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 12))])
def test_an_ungrounded_feeder_gets_a_plan_as_good_as_greedy_in_opendss(tmp_path, seed):
    text, taps = ungrounded_feeder(seed)
    master = write(tmp_path, text)
    # With a least saving, no plan is preferred for its unbalance where it ties to 0.1 % of the saving.
    plan = ps.optimize(master, max_moves=3, min_saving=1e-3, out=tmp_path / "out")
    ours, greedy = solved_kw(Plain(tmp_path / "out" / "rephased.dss")), greedy_kw(Plain(master), taps, 3)
    assert plan.ok and plan.after.loss_kw == pytest.approx(ours, rel=1e-5)
    assert ours <= greedy * (1 + 1e-6) < solved_kw(Plain(master))
    by_default = ps.optimize(master, max_moves=3, verify=False)
    assert by_default.saving_kw >= 0.999 * plan.saving_kw


@pytest.mark.slow
def test_loads_with_two_solutions_do_not_fail_a_sound_plan(feeders):
    plan = ps.optimize(feeders / "EPRITestCircuits/ckt24/master_ckt24.dss")
    assert plan.ok and plan.verification.passed and plan.saving_kw > 0
