"""Solves candidates over many steps, in chunks, and keeps only what a plan is judged by."""

from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from phaseswap_pp.planning.time_steps import Steps
from phaseswap_pp.powerflow.acting_sweep import ActingSweep
from phaseswap_pp.powerflow.arrays import EXTREMES, LOADING, WORSE
from phaseswap_pp.powerflow.metrics import Measurement
from phaseswap_pp.powerflow.sweep import Solutions

_WORK_AT_ONCE = 400_000_000  # A moment's worth, so that Ctrl-C and the time limit are soon heard.
_SOLVES_AT_ONCE = 16_384
_VALUES_AT_ONCE = 2_000_000
_FEW = 32


class Outcome(NamedTuple):
    """A row for each candidate. The columns of the last three are `arrays.V_MIN` and the rest."""

    loss_kw: np.ndarray  # NaN if any step has no solution.
    extreme: np.ndarray
    quantity: np.ndarray
    step: np.ndarray
    monitored: np.ndarray


_passes: WeakKeyDictionary[ActingSweep, dict[bytes, Outcome]] = WeakKeyDictionary()


def solves_at_once(sweep: ActingSweep, values_each: int = 1) -> int:
    """A multiple of 16, to fill the lanes of two threads."""
    return 16 * max(1, min(_WORK_AT_ONCE // sweep.work, _SOLVES_AT_ONCE, _VALUES_AT_ONCE // max(values_each, 1)) // 16)


def chunks(count: int, size: int) -> Iterator[slice]:
    return (slice(start, min(count, start + size)) for start in range(0, count, size))


def outcome(sweep: ActingSweep, choices: np.ndarray, steps: Steps, monitor: np.ndarray | None = None) -> Outcome:
    """`monitor` has a row of a quantity and a step for each phasor wanted."""
    is_dear = steps.is_exact and (steps.counted > _FEW or sweep.network.acts_over_time)
    if monitor is not None or not is_dear or not 0 < len(choices) <= _FEW:
        return _solved(sweep, choices, steps, monitor)
    # The same few plans are judged, ordered and described over the whole series, and each pass is dear.
    known = _passes.setdefault(sweep, {})
    if sweep.network.acts_over_time and (new := [choice for choice in choices if not sweep.has_run(choice)]):
        run = sweep.run(np.array(new))
        for row, choice in enumerate(new):
            known[choice.tobytes()] = _over_steps(run.loss_kw[row], run.extreme[row], run.where[row])
    for choice in choices:
        if choice.tobytes() not in known:
            known[choice.tobytes()] = _solved(sweep, choice[None], steps, None)
    return Outcome(*map(np.concatenate, zip(*(known[choice.tobytes()] for choice in choices), strict=True)))


def measured_outcome(sweep: ActingSweep, choice: np.ndarray, measured: Measurement) -> Outcome:
    """Over every step, of a candidate that was measured before the sweep's allowed loadings were set."""
    if not len(sweep.aimed):  # Then it has all that another pass would give.
        solved = _over_steps(measured.loss_kw, measured.extreme, measured.where)
        solved.extreme[0, LOADING] = (measured.loading / sweep.allowed).max(initial=0)
        _passes.setdefault(sweep, {})[choice.tobytes()] = solved
    return outcome(sweep, choice[None], Steps.every(sweep.network))


def _over_steps(loss_kw: np.ndarray, extreme: np.ndarray, where: np.ndarray) -> Outcome:
    return Outcome(loss_kw.mean(keepdims=True), *_worst(extreme[None], where[None]), np.zeros((1, 0), dtype=complex))


def _solved(sweep: ActingSweep, choices: np.ndarray, steps: Steps, monitor: np.ndarray | None) -> Outcome:
    monitor = np.zeros((0, 2), dtype=np.int64) if monitor is None else monitor
    quantities, count, size = np.ascontiguousarray(monitor[:, 0]), len(choices), solves_at_once(sweep)
    in_sequence = sweep.positions(choices) if steps.is_exact and sweep.network.acts_over_time else None

    def solve(some: slice, part: slice) -> Solutions:
        if in_sequence is not None:
            return sweep.solve(choices[some], steps.values[part], in_sequence[some, part], monitor=quantities)
        base = sweep.base[steps.origin[part]]
        return sweep.respond(choices[some], steps.values[part], base, quantities, steps.tolerance_pu)

    if len(steps.values) == 1 and count <= size:
        solved = solve(slice(None), slice(None))
        where = solved.where[:, 0]
        return Outcome(solved.loss_kw[:, 0], solved.extreme[:, 0], where, np.zeros_like(where), solved.monitored[:, 0])
    loss, worst = np.zeros(count), np.tile(-np.inf * WORSE, (count, 1))
    quantity, step = np.zeros((2, count, EXTREMES), dtype=np.int64)
    monitored = np.zeros((count, len(monitor)), dtype=complex)
    for part in chunks(len(steps.values), size):
        rows = np.arange(part.start, part.stop)
        wanted = np.flatnonzero((monitor[:, 1] >= part.start) & (monitor[:, 1] < part.stop))
        for some in chunks(count, max(1, size // len(rows))):
            solved = solve(some, part)
            loss[some] += (solved.loss_kw * (rows < steps.counted)).sum(axis=1) / steps.counted
            is_real = (rows >= steps.first_real)[:, None]
            found, where, at = _worst(np.where(is_real, solved.extreme, -np.inf * WORSE), solved.where)
            new = found * WORSE > worst[some] * WORSE
            worst[some][new], quantity[some][new], step[some][new] = found[new], where[new], rows[at][new]
            monitored[some, wanted] = solved.monitored[:, monitor[wanted, 1] - part.start, wanted]
    return Outcome(loss, worst, quantity, step, monitored)


def _worst(extreme: np.ndarray, where: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Over the steps: each extreme, the quantity that shows it, and the step."""
    at = (extreme * WORSE).argmax(axis=1)[:, None]
    return np.take_along_axis(extreme, at, axis=1)[:, 0], np.take_along_axis(where, at, axis=1)[:, 0], at[:, 0]
