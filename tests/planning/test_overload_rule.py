import pytest
from brute_force import BASE, ENDING, best, engine_of, every_plan, master, phases_of
from planned_ways import WAYS, optimize

import phaseswap_pp as ps

# The loads behind the transformer are in balance, and the best plan upsets that to offset a large one upstream.
OFFSET = """New Load.fixed1 bus1=d.2 phases=1 kv=2.4 kw=380 pf=0.85 vminpu=0.6 vmaxpu=1.4
New Load.fixed2 bus1=d.3 phases=1 kv=2.4 kw=230 pf=0.85 vminpu=0.6 vmaxpu=1.4
New Load.fixed3 bus1=a.1 phases=1 kv=7.2 kw=2000 pf=0.95 vminpu=0.6 vmaxpu=1.4
New Load.fixed4 bus1=c.2 phases=1 kv=7.2 kw=200 pf=0.95 vminpu=0.6 vmaxpu=1.4
New Load.fixed5 bus1=c.3 phases=1 kv=7.2 kw=200 pf=0.95 vminpu=0.6 vmaxpu=1.4
"""
TWO_LOADS = """Clear
New Circuit.small basekv=12.47 bus1=source mvasc3=300 mvasc1=250
New LineCode.three nphases=3 r1=0.3 x1=0.4 r0=0.7 x0=1.3 units=km
New Line.trunk bus1=source bus2=a linecode=three length=4 units=km
New Load.fixed bus1=a.1 phases=1 kv=7.2 kw=900 vminpu=0.6
New Load.fixed3 bus1=a.3 phases=1 kv=7.2 kw=900 vminpu=0.6
"""
MOVER = "New Load.mover bus1={}.1 phases=1 kv=7.2 kw=500 vminpu=0.6\n"
ONE_PHASE = "phases=1 rmatrix=[0.3] xmatrix=[0.3]"


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("loading", [0.98, 1.3])
@pytest.mark.parametrize("name", ["Line.side", "Transformer.step"])
def test_no_overload_is_new_or_worse(tmp_path, name, loading, way):
    plans = every_plan(OFFSET)
    base = plans[BASE]
    amps = base.amps[name] / loading
    rating = f"normamps={amps}" if name.startswith("Line") else f"normhkva={amps * 12.47 * 3**0.5}"
    wanted = best(plans, allowed=lambda solved: solved.amps[name] <= max(amps, base.amps[name]))
    plan = optimize(master(tmp_path, f"{OFFSET}Edit {name} {rating}"), way, lock="Load.fixed*")
    assert wanted is not best(plans)
    assert phases_of(plan) == wanted.phases
    assert plan.ok


def amps_in(engine, name):
    engine.Circuit.SetActiveElement(name)
    return max(engine.CktElement.CurrentsMagAng()[: 2 * engine.CktElement.NumConductors() : 2])


def rated_study(folder, more, name, loading=0.999, **options):
    """Rates one line by its base current. Gives the plan, and that current's rise without the rating and with it."""
    text = f"{TWO_LOADS}{more}\n{ENDING}"
    path, before = master(folder, text=text), amps_in(engine_of(text), name)
    free = optimize(path, lock="Load.fixed*", **options)
    rise = amps_in(ps.apply(path, free), name) / before - 1
    path = master(folder, text=f"{text}Edit {name} normamps={before / loading}\n")
    plan = optimize(path, lock="Load.fixed*", **options)
    return plan, rise, amps_in(ps.apply(path, plan), name) / before - 1


ON_B = "New Load.fixed2 bus1=b.2 phases=1 kv=7.2 kw=200 vminpu=0.6\n"
CARRIERS = {
    "one of two lines in parallel": (
        f"New Line.rated bus1=a bus2=b linecode=three\nNew Line.twin bus1=b bus2=a linecode=three\n{MOVER.format('b')}"
        f"{ON_B.replace('200', '520')}",
        {},
    ),
    "one of two single-phase lines on one phase": (
        f"New Line.rated bus1=a.2 bus2=b.2 {ONE_PHASE}\nNew Line.twin bus1=b.2 bus2=a.2 {ONE_PHASE}\n"
        f"New Line.other bus1=a.1 bus2=b.1 {ONE_PHASE}\n{MOVER.format('b')}{ON_B}",
        {},
    ),
    "a side of a loop with no swap point on it": (
        "New Line.rated bus1=source bus2=b linecode=three\n"
        "New Line.tie bus1=b bus2=a linecode=three length=4 units=km\n"
        f"{MOVER.format('a')}{ON_B.replace('200', '700')}",
        {},
    ),
    "the line from a second source": (
        "New Vsource.second bus1=far basekv=12.47 mvasc3=300 mvasc1=250\n"
        "New Line.rated bus1=far bus2=b linecode=three\nNew Line.tie bus1=b bus2=a linecode=three length=4 units=km\n"
        f"{MOVER.format('a')}{ON_B.replace('200', '900')}",
        {},
    ),
    "a line above a bus move": (
        f"New Line.rated bus1=a bus2=b linecode=three\nNew Line.on bus1=b bus2=c linecode=three\n{MOVER.format('c')}"
        f"{ON_B.replace('200', '300')}",
        {"move": "bus"},
    ),
    "a line above a lateral": (
        f"New Line.rated bus1=a bus2=b linecode=three\nNew Line.tap bus1=b.1 bus2=t.1 {ONE_PHASE}\n{MOVER.format('t')}"
        f"{ON_B.replace('200', '300')}",
        {},
    ),
}


@pytest.mark.parametrize("case", CARRIERS)
def test_the_limit_covers(tmp_path, case):
    more, options = CARRIERS[case]
    plan, unrated_rise, rise = rated_study(tmp_path, more, "Line.rated", **options)
    assert unrated_rise > 0.01
    assert rise < 0.00101
    assert plan.ok


SERVICE = f"{MOVER.format('a')}New Line.rated bus1=a.2 bus2=b.2 {ONE_PHASE}\n{ON_B}"


@pytest.mark.parametrize(("loading", "words"), [(0.999, "rises above"), (1.2, "rises further above")])
def test_an_overload_through_voltage_alone_is_named_or_forbidden(tmp_path, loading, words):
    plan, _, rise = rated_study(tmp_path, SERVICE, "Line.rated", loading)
    assert rise > 0.005
    assert f"{words} the rating on Line.rated ({100 * loading:.2f} to {100 * loading * (1 + rise):.2f} %)" in str(
        plan.warnings
    )
    plan, _, rise = rated_study(tmp_path, SERVICE, "Line.rated", loading, strict_overloads=True)
    assert rise < 0.00101
    assert "Line.rated" not in str(plan.warnings)


def test_unbalance_may_not_overload_a_grounding_bank(tmp_path):
    more = """New Line.rated bus1=a bus2=g linecode=three length=2 units=km
New Transformer.bank phases=3 buses=[g dead] conns=[wye delta] kvs=[12.47 4.16] kvas=[2000 2000] xhl=4
New Load.fixed2 bus1=a.2 phases=1 kv=7.2 kw=1150 vminpu=0.6
New Load.fixed4 bus1=a.3 phases=1 kv=7.2 kw=300 vminpu=0.6
New Line.far bus1=a bus2=b linecode=three length=12 units=km
New Load.fixed5 bus1=b.1 phases=1 kv=7.2 kw=150 vminpu=0.6
New Load.mover bus1=b.1 phases=1 kv=7.2 kw=150 vminpu=0.6
"""
    _, unrated_rise, rise = rated_study(tmp_path, more, "Line.rated", 0.7)
    assert unrated_rise > 1
    assert 0.7 * (1 + rise) <= 1
