"""Plans made by hand, so that each odd outcome can be shown without a study that happens to give it."""

from dataclasses import replace

import numpy as np

from phaseswap_pp.results.chart_data import ChartData, FeederView
from phaseswap_pp.results.plan import Plan
from phaseswap_pp.results.records import (
    Budget,
    Controlled,
    Economics,
    Limits,
    Move,
    Period,
    Runs,
    Search,
    State,
    Verification,
)

BARE = State(
    loss_kw=100.0,
    loss_by_phase_kw=(60.0, 25.0, 15.0),
    v_min_pu=0.9412,
    v_max_pu=1.02,
    vuf_max_percent=2.345,
    neutral_current_a=88.8,
)
BEFORE = replace(
    BARE,
    nema_unbalance_max_percent=2.222,
    head_current_a=(301.1, 202.2, 153.3),
    loading_max_percent=91.0,
    v_min_bus="far",
)
AFTER = replace(
    BEFORE,
    loss_kw=80.0,
    loss_by_phase_kw=(28.0, 27.0, 25.0),
    v_min_pu=0.9623,
    vuf_max_percent=0.789,
    nema_unbalance_max_percent=0.765,
    neutral_current_a=12.3,
    head_current_a=(221.4, 218.5, 214.6),
)
PASSED = Verification(
    passed=True, loss_before_kw=100.0001, loss_after_kw=80.0002, loss_error=2.5e-6, loads_supplied=40, engine="DSS 1"
)
SEARCH = Search(
    method="hybrid", seed=0, evaluations=1200, seconds=0.4, swap_points=30, convergence=((1, 100.0), (700, 80.0))
)
BAND = Limits(v_min_pu=0.9, v_max_pu=1.1)


def move(number, loss_kw, **changes):
    fields = {"element": f"Load.house{number}", "kind": "load", "bus": f"b{number}", "from_": "A", "customers": number}
    return Move(**fields | {"to": "BC"[number % 2], "loss_kw": loss_kw} | changes)


MOVES = (move(1, 88.0), move(2, 81.0), move(3, 80.0))


def chart_data(buses=40, moves=3, steps=1, located=True):
    """A random radial feeder: a three-phase trunk with single-phase laterals."""
    random = np.random.default_rng(0)
    parent, phases, xy, distance = [-1], [7], [np.zeros(2)], [0.0]
    for bus in range(1, buses):
        above = int(random.integers(max(0, bus - 6), bus) if random.random() < 0.95 else random.integers(bus))
        tap = phases[above] == 7 and random.random() < 0.3
        parent.append(above)
        phases.append(1 << int(random.integers(3)) if tap else phases[above])
        xy.append(xy[above] + random.normal([0.3, 0], 1))
        distance.append(distance[above] + 0.1)
    bits, far = np.array(phases), np.array(distance)
    bus_of, phase_of = np.nonzero(bits[:, None] >> np.arange(3) & 1)
    drop, shape = far[bus_of] / (far.max() or 1), 1 + 0.5 * np.sin(np.arange(steps) * 2 * np.pi / 24)
    return ChartData(
        parent=np.array(parent),
        xy=np.array(xy) if located else np.full((buses, 2), np.nan),
        distance=far,
        distance_unit="km",
        voltage_bus=bus_of,
        move_bus=random.integers(buses, size=moves),
        before=FeederView(bits, 1.02 - drop * (0.08 - 0.025 * phase_of), phase_of, 100 * shape),
        after=FeederView(bits, 1.02 - drop * (0.058 - 0.003 * phase_of), phase_of, 80 * shape),
    )


def plan(**changes):
    fields = {"model": "test feeder", "before": BEFORE, "after": AFTER, "_moves": MOVES, "verification": PASSED}
    fields |= {"search": SEARCH, "limits": BAND, "command": "phaseswap optimize feeder.dss"} | changes
    if "_chart_data" not in fields:
        fields["_chart_data"] = chart_data(moves=len(fields["_moves"]), steps=fields.get("period", {}).get("steps", 1))
    return Plan(**fields)


def many_moves(count, **changes):
    return plan(_moves=tuple(move(k, 80 + 20 * (1 - k / count) ** 4) for k in range(1, count + 1)), **changes)


def named(name):
    """A plan with one name in every place that a model's text can reach."""
    moves = (move(1, 80.0, element=name, bus=name, name=name + "2", breaks_limit=name),)
    controls = Controlled(holds=False, problems=(name,), changes=(name,))
    return plan(
        model=name,
        _moves=moves,
        before=replace(BEFORE, v_min_bus=name),
        verification=replace(PASSED, notes=(name,), controls=controls, engine=name),
        period=Period(steps=4, step_hours=1.0, start=name),
        warnings=(name,),
        assumptions=(name,),
        command=name,
        versions={name: name},
    )


MONEY = Economics(
    energy_price=0.1,
    yearly_saving_kwh=175_200.0,
    yearly_saving=17_520.0,
    extrapolated=True,
    move_cost=8760.0,
    total_cost=26_280.0,
    payback_years=1.5,
)
OUTCOMES = {
    "good": plan(),
    "bare": Plan(before=BARE, after=replace(BARE, loss_kw=80.0), _moves=(move(1, 80.0, customers=None),)),
    "no moves": plan(_moves=(), after=BEFORE),
    "lossless": plan(_moves=(), before=replace(BARE, loss_kw=0.0), after=replace(BARE, loss_kw=0.0)),
    "unchecked": plan(verification=None),
    "failed": plan(verification=Verification(passed=False, problems=("Load.house2 has no supply",))),
    "unmet": plan(limits=replace(BAND, v_min_pu=0.97, met=False, unmet=("bus far is at 0.9623 pu",))),
    "controls": plan(
        verification=replace(
            PASSED,
            controls=Controlled(
                holds=False,
                problems=("The saving vanishes.",),
                loss_before_kw=100.0,
                loss_after_kw=100.5,
                v_min_pu=0.9555,
                v_max_pu=1.0444,
                changes=("RegControl.r1: tap 3 to 5",),
            ),
        )
    ),
    "interrupted": plan(search=replace(SEARCH, stopped="interrupt")),
    "unbalance": plan(
        search=replace(SEARCH, objective="unbalance", convergence=((1, 2.345), (50, 0.789))),
        _moves=(move(1, 101.0, vuf_max_percent=0.789),),
        after=replace(AFTER, loss_kw=101.0),
    ),
    "mends": plan(_moves=(move(1, 102.0),), after=replace(AFTER, loss_kw=102.0)),
    "snapshot money": plan(economics=MONEY),
    "everything": plan(
        _moves=(
            move(1, 88.0, yearly_saving=10_512.0, payback_years=0.83, load_kw=12.0, name="Mill Lane 4"),
            move(2, 79.0, yearly_saving=7884.0, payback_years=1.11, breaks_limit="Line.l7 is at 104 %"),
            move(3, 80.0, yearly_saving=-876.0, from_="ABC", to="CAB", element="Transformer.t21396254a"),
        ),
        before=replace(BEFORE, energy_loss_kwh=2400.0),
        after=replace(AFTER, energy_loss_kwh=1920.0),
        period=Period(steps=24, step_hours=1.0, start="2025-01-06 00:00"),
        verification=replace(PASSED, steps_checked=6),
        search=replace(SEARCH, runs=Runs(count=10, best=80.0, mean=80.5, std=0.25)),
        economics=MONEY,
        tradeoff=(
            Budget(max_moves=1, loss_kw=87.5, saving_kw=12.5, limits_met=False, moves=(move(9, 87.5),)),
            Budget(max_moves=2, loss_kw=81.0, saving_kw=19.0, limits_met=True, moves=MOVES[:2]),
        ),
        warnings=("2 loads have no profile.",),
        assumptions=("r0 is 4 times r1.",),
        versions={"phaseswap-pp": "0.1.0"},
    ),
}
