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
    """Each candidate goes at its own pace. Spare lanes solve the steps ahead, which stand if no control acts."""
    steps, phases = len(values), sweep.switches.repointed(choices)
    monitor = np.concatenate([sweep.tap_signals, sweep.capacitor_signals])
    shape, standing = (len(choices), steps), start.copy()
    figures = (np.full((*shape, *more), np.nan) for more in ([start.shape[1]], [], [EXTREMES]))
    run = Run(*figures, np.zeros((*shape, EXTREMES), dtype=np.int64))
    at, rounds, quiet = np.zeros(len(choices), dtype=int), np.zeros(len(choices), dtype=int), 1
    while len(going := np.flatnonzero((at < steps) & (rounds < _MOST_ROUNDS))):
        ahead = min(max(LANES // len(going), quiet), steps - at[going].min())
        step = np.minimum(at[going, None] + np.arange(ahead), steps - 1)
        owner = np.repeat(going, ahead)
        solved = sweep.solve(
            choices,
            values,
            standing[owner],
            only=owner * steps + step.ravel(),
            monitor=monitor,
        )
        after = solved.positions.copy()
        acts = _act(sweep, after, solved.monitored, hours[step.ravel()], {k: v[owner] for k, v in phases.items()})
        stops = (acts | np.isnan(solved.loss_kw)).reshape(step.shape)
        stands = np.cumsum(stops, axis=1) == 0
        for name, whole in zip(Run._fields, run, strict=True):
            whole[owner[stands.ravel()], step[stands]] = getattr(solved, name)[stands.ravel()]
        done = stands.sum(axis=1)
        last = np.arange(len(going)) * ahead + np.minimum(done, ahead - 1)
        standing[going], at[going] = after[last], at[going] + done
        rounds[going] = np.where((done < ahead) & ~acts[last], _MOST_ROUNDS, np.where(done, 0, rounds[going] + 1))
        quiet = min(1 + 2 * int(np.median(done)), _LONGEST_LOOK_AHEAD)
    return run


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
