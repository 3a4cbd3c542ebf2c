"""The figures of one solved candidate that an engineer reads."""

from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from phaseswap_pp.errors import InputError
from phaseswap_pp.network.model import NO_PHASE, Network
from phaseswap_pp.powerflow.acting_sweep import ActingSweep
from phaseswap_pp.powerflow.arrays import NEUTRAL, UNBALANCE, V_MAX, V_MIN
from phaseswap_pp.powerflow.positions import Positions
from phaseswap_pp.results.records import ByPhase, State

_VALUES_AT_ONCE = 1_000_000


class Measurement(NamedTuple):
    state: State
    loss_kw: np.ndarray  # At each step.
    extreme: np.ndarray  # At each step. See `Solutions`.
    where: np.ndarray
    loading: np.ndarray  # The highest of each branch, as a share of its rating.


class _Totals:
    """Sums and maxima over the steps that are added."""

    def __init__(self, sweep: ActingSweep) -> None:
        self._incidence, self._quantities = sweep.incidence, sweep.quantities
        self.watts, self.squared_amps = np.zeros((2, len(sweep.incidence.start)))
        self.head, self.nema, self.loading = np.zeros(3), 0.0, np.zeros(len(sweep.quantities.loading_branch))

    def add(self, voltage: np.ndarray, current: np.ndarray) -> None:
        incidence, quantities = self._incidence, self._quantities
        voltage, current = np.ascontiguousarray(voltage.T), np.ascontiguousarray(current.T)
        drop = voltage[incidence.start] - voltage[incidence.end]
        self.watts += np.einsum("ij,ij->i", drop.view(float), current.view(float))  # Re(E·conj J), equation 11.
        self.squared_amps += np.einsum("ij,ij->i", current.view(float), current.view(float))
        heads = abs(quantities.head @ current).reshape(-1, 3, current.shape[1])
        self.head = np.maximum(self.head, heads.max(axis=(0, 2), initial=0))
        self.loading = np.maximum(self.loading, abs(quantities.loading @ current).max(axis=1))
        self.nema = max(self.nema, _nema(voltage[quantities.three_phase]))


def measure(sweep: ActingSweep, choice: np.ndarray) -> Measurement:
    network, quantities, values = sweep.network, sweep.quantities, sweep.network.demand.values
    size = 16 * max(1, _VALUES_AT_ONCE // (sweep.board.rows + len(sweep.incidence.start)) // 16)
    totals, parts = _Totals(sweep), []
    with ThreadPoolExecutor(1) as adder:  # It adds up one block while the next is solved.
        added: list[Future[None]] = []
        for start in range(0, len(values), size):
            solved = sweep.reported(choice, slice(start, start + size))
            check_solved(solved.loss_kw[0], start, len(values))
            parts.append((solved.loss_kw[0], solved.extreme[0], solved.where[0]))
            wait(added[-1:])
            added.append(adder.submit(totals.add, solved.voltage[0], solved.current[0]))
    for each in added:
        each.result()
    loading = np.zeros(len(network.branches))
    np.maximum.at(loading, quantities.loading_branch, totals.loading)
    loss_kw, extreme, where = map(np.concatenate, zip(*parts, strict=True))
    lowest, highest = extreme[:, V_MIN].argmin(), extreme[:, V_MAX].argmax()

    def bus(quantity: int) -> str:
        return network.buses[network.node_bus[quantities.voltage_node[quantity]]].name

    state = State(
        loss_kw=float(loss_kw.mean()),
        loss_by_phase_kw=by_phase(_shared_out(sweep, choice, totals.watts, totals.squared_amps) / 1000 / len(values)),
        v_min_pu=float(extreme[lowest, V_MIN]),
        v_max_pu=float(extreme[highest, V_MAX]),
        vuf_max_percent=100 * float(extreme[:, UNBALANCE].max()),
        neutral_current_a=float(extreme[:, NEUTRAL].max()),
        energy_loss_kwh=float(loss_kw.sum() * network.series.step_hours) if network.series else None,
        nema_unbalance_max_percent=100 * totals.nema,
        head_current_a=by_phase(totals.head),
        loading_max_percent=100 * float(loading.max()) if len(quantities.loading_branch) else None,
        v_min_bus=bus(where[lowest, V_MIN]),
        v_max_bus=bus(where[highest, V_MAX]),
    )
    if network.acts_over_time:
        state = _with_operations(state, network, sweep.settings(choice))
    return Measurement(state, loss_kw, extreme, where, loading)


def _with_operations(state: State, network: Network, settings: np.ndarray) -> State:
    """From each step to the next. A continuous tap has no operations to count."""
    change = Positions.of(abs(np.diff(settings, axis=0)), network)
    taps = change.tap / np.array([each.step or np.inf for each in network.regulators])
    return replace(state, tap_operations=int(np.rint(taps).sum()), capacitor_switchings=int(change.in_service.sum()))


def by_phase(values: np.ndarray) -> ByPhase:
    return float(values[0]), float(values[1]), float(values[2])


def check_solved(loss_kw: np.ndarray, first_step: int, steps: int) -> None:
    if len(failed := np.flatnonzero(np.isnan(loss_kw))):
        when = f" at step {first_step + failed[0] + 1:,} of {steps:,}" if steps > 1 else ""
        remedy = "Check the profiles' unit, and the values at that step." if steps > 1 else "Check the loads' sizes."
        raise InputError(f"The power flow has no solution{when}: the network is overloaded. {remedy}")


def _nema(triples: np.ndarray) -> float:
    """The largest departure of a line-to-line voltage from the mean of the three, as a share of that mean."""
    between = abs(triples - np.roll(triples, 1, axis=1))
    return float(abs(between / between.mean(axis=1, keepdims=True) - 1).max(initial=0))


def _shared_out(sweep: ActingSweep, choice: np.ndarray, watts: np.ndarray, squared_amps: np.ndarray) -> np.ndarray:
    """A line's phase conductor has its own loss. The rest of a branch's is shared by squared current."""
    incidence = sweep.incidence
    phase, watts = sweep.board.phases(choice)[incidence.start], watts * incidence.lossy
    phased = phase != NO_PHASE
    own = phased & incidence.is_series
    branches = len(sweep.network.branches)
    rest = np.bincount(incidence.branch, watts * ~own, branches)
    weights = np.bincount(3 * incidence.branch[phased] + phase[phased], squared_amps[phased], 3 * branches).reshape(
        -1, 3
    )
    weights[weights.sum(axis=1) == 0] = 1.0
    return np.bincount(phase[own], watts[own], 3) + rest @ (weights / weights.sum(axis=1, keepdims=True))
