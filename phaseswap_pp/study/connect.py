"""Which phase a new customer should get: open, try each phase, find its room, check."""

import math
from dataclasses import fields, replace
from numbers import Real

import numpy as np

from phaseswap_pp.adapters.bus_names import find_bus
from phaseswap_pp.adapters.models import Model, open_model
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.model import NO_PHASE, PHASES
from phaseswap_pp.network.new_connection import with_spare_legs
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.options import Inputs, Keywords, Options, Source
from phaseswap_pp.planning import caveats
from phaseswap_pp.planning.goal import DEFAULT_BAND_PU
from phaseswap_pp.planning.headroom import Site
from phaseswap_pp.powerflow.acting_sweep import ActingSweep
from phaseswap_pp.powerflow.arrays import V_MAX, V_MIN
from phaseswap_pp.powerflow.metrics import measure
from phaseswap_pp.powerflow.tap_steering import steering_warning
from phaseswap_pp.results.connections import Connections, Headroom
from phaseswap_pp.results.plan import Plan
from phaseswap_pp.results.records import State
from phaseswap_pp.runtime.stages import stage
from phaseswap_pp.study.saved_plan import replay_plan
from phaseswap_pp.study.warning_log import WarningLog
from phaseswap_pp.validation.new_load import NewLoad, check_new_loads

_READING = {field.name for field in fields(Inputs)}
_OWN = {"vmin", "vmax", "max_vuf", "max_neutral_current", "strict_overloads", "verify", "threads"}


@stage("Trying each phase")
def connect(source: Source, bus: str, kw: float, pf: float, plan: Plan | None, given: Keywords) -> Connections:
    va_per_kw, warnings = _va_per_kw(kw, pf), WarningLog()
    if unknown := given.keys() - _READING - _OWN:
        raise TypeError(f"connect() got an unexpected keyword argument {min(unknown)!r}")
    options = Options.of({name: given[name] for name in given.keys() - _READING})
    model, board, choice = _open(source, plan, {name: given[name] for name in given.keys() & _READING}, warnings)
    network, legs = with_spare_legs(model.network, at := find_bus(model, bus))
    sweep = ActingSweep(FeederTree(network), Switchboard(network, board.points), options.threads)
    site = Site(sweep, choice, at, va_per_kw, options)
    warnings.add(steering_warning(sweep), *_beyond_limits(site))

    tried = sorted((_try(site, leg, abs(kw), options, warnings) for leg in legs), key=lambda each: each[0])
    loads = [load for *_, trials in tried for load in trials]
    check = check_new_loads(model, board, choice, loads) if options.verify and loads else None
    warnings.add(*(f"The OpenDSS check failed. {problem}" for problem in (check.problems[:1] if check else ())))
    return Connections(
        bus=bus,
        kw=float(kw),
        pf=float(pf),
        before=site.base.state,
        phases=tuple((replace(room, checked=bool(check and check.passed)), state) for _, room, state, _ in tried),
        limits=site.goal.limits(site.goal.breaches(sweep, site.before, 0)),
        verification=check,
        warnings=tuple(warnings),
    )


def _va_per_kw(kw: object, pf: object) -> complex:
    if isinstance(kw, bool) or not isinstance(kw, Real) or not 0 < abs(float(kw)) < math.inf:
        raise InputError(f"--kw is {kw!r}. Give the power of the load, or a negative one for a generator.")
    if isinstance(pf, bool) or not isinstance(pf, Real) or not 0 < float(pf) <= 1:
        raise InputError(f"--pf is {pf!r}. Give a power factor above 0 and at most 1, such as 0.95.")
    return math.copysign(1000, float(kw)) * complex(1, math.tan(math.acos(float(pf))))


def _open(
    source: Source, plan: Plan | None, reading: Keywords, warnings: WarningLog
) -> tuple[Model, Switchboard, np.ndarray]:
    if plan is None:
        model = open_model(source, Inputs.of(reading))
        board = Switchboard(model.network, [])
        choice, difference = board.unchanged(), ""
    else:
        replayed = replay_plan(source, plan, reading)
        model, board, choice, difference = replayed.model, replayed.sweep.board, replayed.choice, replayed.difference
    warnings.add(*model.network.warnings, *model.network.assumptions, difference)
    return model, board, choice


def _beyond_limits(site: Site) -> list[str]:
    state, (low, high), branches = site.base.state, DEFAULT_BAND_PU, site.sweep.network.branches
    given, lead = site.goal.breaches(site.sweep, site.before, 0), "The base case is already beyond a limit"
    ends = (
        (state.v_min_pu, state.v_min_bus, site.goal.low[V_MIN]),
        (state.v_max_pu, state.v_max_bus, site.goal.high[V_MAX]),
    )
    own = [
        f"bus {bus} is at {pu:.4f} pu" for pu, bus, limit in ends if not low <= pu <= high and math.isclose(pu, limit)
    ]
    if overloaded := [branches[k].name for k in np.argsort(-site.base.loading) if site.base.loading[k] > 1]:
        own.append(f"{listing(overloaded)} {'is' if len(overloaded) == 1 else 'are'} overloaded")
    return [
        f"{lead}: {'; '.join(given)}. A phase has room only if the new connection mends that." * bool(given),
        f"{lead}: {'; '.join(own)}. The limit is then that this gets no worse." * bool(own),
    ]


def _try(
    site: Site, leg: int, kw: float, options: Options, warnings: WarningLog
) -> tuple[float, Headroom, State | None, list[NewLoad]]:
    """The cost that ranks this leg, its row, and what OpenDSS is to confirm."""
    sweep, network = site.loaded(leg, kw), site.sweep.network
    phases = sweep.board.phases(site.choice)[[network.legs[leg].start, network.legs[leg].end]]
    phase = "".join(dict.fromkeys(PHASES[each] for each in phases if each != NO_PHASE))
    solved = site.solved(sweep)
    room, state, unmet, loads = site.room(leg, kw, solved), None, ["the power flow has no solution"], []
    if np.isfinite(solved.loss_kw[0]):
        measured = measure(sweep, site.choice)
        state, unmet = measured.state, site.goal.breaches(sweep, solved, 0)
        loads.append(NewLoad(f"phase {phase}", sweep, leg))
        if not unmet and (said := caveats.other_overloads(network, site.base.loading, measured.loading, options)):
            warnings.add(f"On phase {phase}: {said}")
    if room.kw:
        loads.append(NewLoad(f"full phase {phase}", site.loaded(leg, room.kw), leg))
    row = Headroom(
        phase=phase, limits_met=not unmet, unmet=tuple(unmet), max_kw=room.kw, limit=room.limit, limit_place=room.place
    )
    return round(float(site.goal.costs(solved, np.zeros((1, 0)))[0]), 9), row, state, loads
