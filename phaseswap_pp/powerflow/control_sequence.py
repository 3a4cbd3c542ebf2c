"""Lets the controls act step after step, on whole taps, as OpenDSS's static control mode does."""

from typing import NamedTuple

import numpy as np

from phaseswap_pp.network.controls import clock_hours
from phaseswap_pp.powerflow.arrays import EXTREMES
from phaseswap_pp.powerflow.lanes import LANES
from phaseswap_pp.powerflow.positions import Positions
from phaseswap_pp.powerflow.sweep import Sweep

_MOST_ROUNDS = 200  # As the check allows OpenDSS.
_LONGEST_LOOK_AHEAD = 256
_SHORTEST_STRETCH = 48  # Steps, for a runner.
_WORK_A_ROUND = 8_000_000  # Beside which the round's own overhead is small.
_SAME_POSITION = 1e-6


class Run(NamedTuple):
    """Where the controls come to rest, by candidate and step, and the figures there. See `Solutions`."""

    positions: np.ndarray  # NaN from where they do not settle, as is the loss.
    loss_kw: np.ndarray
    extreme: np.ndarray
    where: np.ndarray


def run_over_time(sweep: Sweep, choices: np.ndarray) -> Run:
    """As OpenDSS is run: a snapshot solve, the change of mode, and each step."""
    network = sweep.network
    start = np.tile(sweep.base_positions, (len(choices), 1))
    if network.starts_from_snapshot:
        settled = _run(sweep.at_snapshot(), choices, network.snapshot.values, clock_hours(None), start).positions[:, 0]
        start = np.where(np.isnan(settled[:, :1]), start, settled)
    now = Positions.of(start, network)
    now.target[:] = [np.nan if each.step else each.forward.volts for each in network.regulators]
    now.is_closed[:], now.opened_s[:] = [each.starts_closed for each in network.capacitors], -np.inf
    now.in_service[:] = now.steps_on * now.is_closed
    return _run(sweep, choices, network.demand.values, clock_hours(network.series), start)


def _run(sweep: Sweep, choices: np.ndarray, values: np.ndarray, hours: np.ndarray, start: np.ndarray) -> Run:
    """Runners go side by side, each at its own pace. Spare lanes solve the steps ahead, which stand if no control acts.

    Controls soon forget where they began. So a long series gets many runners, all but the first from a guess. Each
    overwrites the trail of the next until it finds its own positions there, from where that trail is the true one.
    """
    steps, phases = len(values), sweep.switches.repointed(choices)
    monitor = np.concatenate([sweep.tap_signals, sweep.capacitor_signals])
    count = max(1, min(steps // _SHORTEST_STRETCH, max(LANES, _WORK_A_ROUND // sweep.work) // len(choices)))
    # A place counts through the steps of one candidate after another.
    places = len(choices) * steps
    positions, loss_kw, extreme = (np.full((places, *more), np.nan) for more in ([start.shape[1]], [], [EXTREMES]))
    run = Run(positions, loss_kw, extreme, np.zeros((places, EXTREMES), dtype=np.int64))
    whose = np.repeat(np.arange(len(choices)), count)
    at = whose * steps + np.tile(np.arange(count) * steps // count, len(choices))
    standing, rounds, quiet = start[whose], np.zeros(len(at), dtype=int), 1
    while len(going := np.flatnonzero(rounds < _MOST_ROUNDS)):
        room = (np.minimum(np.append(at[1:], places), (whose + 1) * steps) - at)[going]
        ahead = min(max(LANES // len(going), quiet), room.max())
        room = np.minimum(room, ahead)
        place = at[going, None] + np.minimum(np.arange(ahead), room[:, None] - 1)
        runner, when = np.repeat(going, ahead), hours[place.ravel() % steps]
        table = _without_old_openings(sweep, standing[runner], when)
        solved = sweep.solve(choices, values, table, only=place.ravel(), monitor=monitor)
        after = solved.positions.copy()
        acts = _act(sweep, after, solved.monitored, when, {k: v[whose[runner]] for k, v in phases.items()})
        stops = (acts | np.isnan(solved.loss_kw)).reshape(place.shape)
        stands = (np.cumsum(stops, axis=1) == 0) & (np.arange(ahead) < room[:, None])
        done, trail = stands.sum(axis=1), run.positions[place[stands]]
        for name, whole in zip(Run._fields, run, strict=True):
            whole[place[stands]] = getattr(solved, name)[stands.ravel()]
        is_known = np.isclose(trail, run.positions[place[stands]], 0, _SAME_POSITION, equal_nan=True).all(axis=1)
        last = np.arange(len(going)) * ahead + np.minimum(done, room - 1)
        standing[going], at[going] = after[last], at[going] + done
        rounds[going] = np.where((done < room) & ~acts[last], _MOST_ROUNDS, np.where(done, 0, rounds[going] + 1))
        quiet = min(1 + 2 * int(np.median(done)), _LONGEST_LOOK_AHEAD)

        stays = at < (whose + 1) * steps
        stays[runner[stands.ravel()][is_known]] = False
        stays[np.flatnonzero(stays)[1:][np.diff(at[stays]) == 0]] = False  # It is overtaken.
        whose, at, standing, rounds = whose[stays], at[stays], standing[stays], rounds[stays]
    for candidate, stuck in zip(whose, at, strict=True):
        for whole in (run.positions, run.loss_kw, run.extreme):
            whole[stuck : (candidate + 1) * steps] = np.nan
    return Run(*(whole.reshape(len(choices), steps, *whole.shape[1:]) for whole in run))


def _without_old_openings(sweep: Sweep, table: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """Once a bank's dead time is over, when it opened no longer tells two states apart."""
    opened_s = Positions.of(table, sweep.network).opened_s
    opened_s[3600 * hours[:, None] - opened_s >= [bank.dead_time_s for bank in sweep.network.capacitors]] = -np.inf
    return table


def _act(
    sweep: Sweep, table: np.ndarray, signals: np.ndarray, hours: np.ndarray, phases: dict[int, np.ndarray]
) -> np.ndarray:
    """One round: of the controls that wish to, those with the shortest delay act. Returns where any did."""
    now, taps = Positions.of(table, sweep.network), len(sweep.tap_signals)
    signals = np.nan_to_num(signals, posinf=0, neginf=0)
    tap, tap_delay, turn_delay = sweep.tap_changers.wishes(signals[:, :taps], now)
    wish, bank_delay = sweep.switches.wishes(signals[:, taps:], now, hours, phases)
    first = np.hstack([tap_delay, turn_delay, bank_delay]).min(axis=1, keepdims=True)
    acts, first = np.isfinite(first[:, 0]), np.where(np.isfinite(first), first, np.nan)
    now.tap[:] = np.where(tap_delay == first, tap, now.tap)
    now.is_reversed[:] = np.where(turn_delay == first, 1 - now.is_reversed, now.is_reversed)
    sweep.switches.switch(now, wish * (bank_delay == first), hours)
    return acts
