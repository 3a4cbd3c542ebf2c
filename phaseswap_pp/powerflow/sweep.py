"""The batched power flow: one factorisation, then any candidates at any time steps."""

import copy
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from phaseswap_pp.errors import InputError
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.network.voltage_laws import CONSTANT_POWER
from phaseswap_pp.powerflow import arrays, kernel
from phaseswap_pp.powerflow.arrays import Rows, indices
from phaseswap_pp.powerflow.capacitor_switches import CapacitorSwitches
from phaseswap_pp.powerflow.control_sources import ControlSources
from phaseswap_pp.powerflow.factorise import SingularError, factorise
from phaseswap_pp.powerflow.incidence import build_incidence
from phaseswap_pp.powerflow.lanes import LANES, workspace
from phaseswap_pp.powerflow.positions import base_positions
from phaseswap_pp.powerflow.quantities import build_quantities
from phaseswap_pp.powerflow.tap_changers import TapChangers
from phaseswap_pp.runtime.memory import give_back
from phaseswap_pp.runtime.threads import available_cores, in_threads

TOLERANCE_PU = 1e-10
_WORK_PER_THREAD = 1_000_000  # Below this, handing work to a thread costs more than it saves.
NOTHING = np.zeros(0, dtype=np.int64)


class Solutions(NamedTuple):
    """Arrays whose first two axes are the candidate and the step; or, of chosen solves, whose first is the solve."""

    loss_kw: np.ndarray  # NaN where there is no solution.
    extreme: np.ndarray  # See `arrays.V_MIN` and the rest.
    where: np.ndarray  # The quantity that shows each extreme.
    monitored: np.ndarray
    voltage: np.ndarray  # Of the switchboard's rows and, last, ground. Empty unless asked for.
    current: np.ndarray
    sources: np.ndarray  # The controlled ones.
    positions: np.ndarray  # See `Positions`.

    @property
    def band_pu(self) -> np.ndarray:
        """The lowest and the highest voltage."""
        return self.extreme[..., [arrays.V_MIN, arrays.V_MAX]]


class Sweep:
    def __init__(self, tree: FeederTree, board: Switchboard, threads: int | None = None) -> None:
        self.tree, self.network, self.board = tree, board.network, board
        self.threads = threads or available_cores()
        self.incidence = build_incidence(board)
        self.quantities = build_quantities(tree, self.incidence)
        self.sources = ControlSources(board, self.incidence)
        self.tap_changers = TapChangers(self.network.regulators)
        self.switches = CapacitorSwitches(board)
        self.tap_signal_rows = self.sources.signal_rows(self.tap_changers.signals)
        self._bank_signal_rows = self.sources.signal_rows(self.switches.signals)
        self.base_positions = base_positions(self.network)
        self._works: list[arrays.Work] = []
        self.added_va = np.zeros(len(self.incidence.legs), dtype=complex)
        legs = [self.network.legs[index] for index in self.incidence.legs]
        nominal = np.conj(self.network.mean_power[self.incidence.legs]) / np.array([leg.base_v for leg in legs]) ** 2
        # A node that only loads hold in place, such as a floating star point, needs their admittance in the matrix.
        for anchors in (np.zeros_like(nominal), nominal):
            self.anchors = anchors
            if self._prepare():
                return
        raise InputError(
            "The base case has no solution: the power flow does not converge. The network is overloaded, or a load "
            "has no return path. Check the loads' units and scaling, and the lines' lengths and impedances."
        )

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_works": []}

    def free_workspace(self) -> None:
        """On a large feeder that is a quarter of a study's memory. The next solve makes it anew."""
        self._works = []
        give_back()

    def _prepare(self) -> bool:
        try:
            self.factors, self._place, self._admittance = factorise(
                self.tree, self.board, self.incidence, self.anchors, self.sources.rows
            )
        except SingularError:
            return False
        incidence, place = self.incidence, self._place
        self.legs = self._leg_arrays()
        self._sources, self.tap_rule = self.sources.for_kernel(place), self.sources.tap_rule(place)
        self._conductors = arrays.Conductors(
            indices(place[incidence.start]),
            indices(place[incidence.end]),
            incidence.emf,
            Rows.of(incidence.primitive),
            incidence.lossy.astype(float),
        )
        self.monitor(np.ones(len(self.network.branches)), NOTHING)
        factors = self.factors
        iterated = sum(
            np.diff(rows.start)[factors.core].sum() for rows in (factors.lower, factors.upper, factors.impedance)
        )
        # Roughly the multiplications in one solve. Searches size their effort by it, never by the clock.
        self.work = int(10 * (iterated + 3 * len(factors.core) + 8 * len(incidence.legs)))
        self.work += 3 * incidence.primitive.nnz + len(self._quantity_rows.rows.column) + 200 * self.sources.count
        self._works = []
        self._start = np.zeros(self.board.rows, dtype=complex)
        if self.network.start_v is not None:
            self._start_from(self.network.start_v[self.board.resolve(self.board.unchanged())[:-1]])
        if not self.anchors.any():  # From the solution itself, even an unstable iteration seems to converge.
            self._start = 0.99 * self._start
        base = self._solve_typical()
        if np.isnan(base.loss_kw).any():
            return False
        self._start_from(base.voltage[0, 0, :-1])
        if self.network.has_jumps:
            # Of several solutions, take the one that a fresh solve finds, if the base case is that one.
            plain, self.legs = self.legs, self.legs._replace(eased=len(self.legs.laws) // 2)
            fresh = self._solve_typical().loss_kw
            if self.network.series is None and not np.allclose(fresh, base.loss_kw, rtol=1e-7, atol=0):
                self.legs = plain
        return True

    def _solve_typical(self) -> Solutions:
        """The base case at the mean powers; but the taps in the factors belong to the model's own."""
        sweep, values = self, self.network.demand.values.mean(axis=0, keepdims=True)
        if self.network.controls_act:
            sweep, values = self.at_snapshot(), self.network.snapshot.values
        return sweep.solve(self.board.unchanged()[None], values, full=True)

    def at_snapshot(self) -> Self:
        """The same, for the model's own powers in place of the series."""
        other, ones = copy.copy(self), np.zeros_like(self.legs.p_column)
        other.legs = self.legs._replace(
            scale=self.network.snapshot.scale[self.incidence.legs] + self.added_va, p_column=ones, q_column=ones
        )
        return other

    def with_power(self, leg: int, va: complex) -> Self:
        """The same, with `va` more on a leg that follows no shape."""
        other, added = copy.copy(self), va * (self.incidence.legs == leg)
        other.added_va, other.legs = self.added_va + added, self.legs._replace(scale=self.legs.scale + added)
        return other

    def started_from_base(self) -> Self:
        """The same, but iterating straight from the base case's voltages."""
        other = copy.copy(self)
        other.legs = self.legs._replace(eased=0)
        return other

    def _leg_arrays(self) -> arrays.Legs:
        incidence, demand = self.incidence, self.network.demand
        legs = [self.network.legs[index] for index in incidence.legs]
        laws = {law: row for row, law in enumerate(dict.fromkeys([CONSTANT_POWER, *(leg.law for leg in legs)]))}
        return arrays.Legs(
            indices(self._place[incidence.leg_start]),
            indices(self._place[incidence.leg_end]),
            np.array([leg.base_v**-2.0 for leg in legs]),
            np.array([laws[leg.law] or -1 for leg in legs], dtype=np.int64),
            np.array([law.row() for law in (*laws, *(law.without_jumps() for law in laws))], dtype=float),
            demand.scale[incidence.legs],
            indices(demand.p_column[incidence.legs]),
            indices(demand.q_column[incidence.legs]),
            0,
        )

    def _start_from(self, voltage: np.ndarray) -> None:
        """Warm start: the gathered currents that give these voltages."""
        factors, rows = self.factors, self.board.rows
        placed = np.empty(rows, dtype=complex)
        placed[self._place[:-1]] = voltage
        entries = (factors.upper.real + 1j * factors.upper.imag, factors.upper.column, factors.upper.start)
        scaled = placed + sparse.csr_array(entries, shape=(rows, rows)) @ placed - factors.no_load
        self._start = self._admittance @ scaled

    def monitor(self, allowed: np.ndarray, aimed: np.ndarray) -> None:
        """From now on, read each branch's loading as a share of what is `allowed` there.

        `aimed` picks, of the voltages and then the loadings, those that AIM_LOW and AIM_HIGH are taken over.
        """
        quantities, nodes, self.allowed, self.aimed = self.quantities, self.network.nodes, allowed, aimed
        conductors = len(self.incidence.start)
        size = self.board.rows + 1 + conductors
        rows = sparse.eye_array(size, format="csr")[self._place[:-1]]
        voltages = rows[:nodes]
        currents = sparse.eye_array(conductors, size, k=size - conductors)
        per_unit, loadings = quantities.voltage @ voltages, quantities.loading @ currents
        groups = [
            per_unit,
            sparse.diags_array(1 / allowed[quantities.loading_branch]) @ loadings,
            quantities.negative @ voltages,
            quantities.neutral @ currents,
            sparse.vstack([per_unit, loadings], format="csr")[aimed],
            quantities.positive @ voltages,
        ]
        groups += [volts @ rows + amps @ currents for volts, amps in (self.tap_signal_rows, self._bank_signal_rows)]
        self.quantity_bounds = np.cumsum([0] + [group.shape[0] for group in groups])
        self.tap_signals, self.capacitor_signals = (np.arange(*edges) for edges in pairwise(self.quantity_bounds[-3:]))
        self._quantity_rows = arrays.QuantityRows(Rows.of(sparse.vstack(groups)), self.quantity_bounds)

    def place(self, quantity: int) -> str:
        """Where one of `Solutions.where` is: "bus 7", a branch's name, or the feeder head."""
        network, quantities = self.network, self.quantities
        _, loadings, sequences, neutrals, aims, *_ = self.quantity_bounds
        quantity = self.aimed[quantity - aims] if quantity >= aims else quantity
        if quantity >= neutrals:
            return "the feeder head"
        if loadings <= quantity < sequences:
            return network.branches[quantities.loading_branch[quantity - loadings]].name
        node = (
            quantities.voltage_node[quantity]
            if quantity < loadings
            else quantities.three_phase[quantity - sequences, 0]
        )
        return f"bus {network.buses[network.node_bus[node]].name}"

    def solve(
        self,
        choices: np.ndarray,
        values: np.ndarray,
        positions: np.ndarray | None = None,
        *,
        only: np.ndarray | None = None,
        monitor: np.ndarray = NOTHING,
        full: bool = False,
        tolerance: float = TOLERANCE_PU,
    ) -> Solutions:
        """Solve every candidate in `choices` at every step in `values`, which holds rows of the series.

        `only` picks some of those solves, each as its candidate times the number of steps, plus its step.
        `positions` are those of the controls, by default the base snapshot's. `ActingSweep` lets them act.
        """
        shape = (len(choices), len(values)) if only is None else (len(only),)
        solves, rows, conductors = int(np.prod(shape)), self.board.rows + 1, len(self.incidence.start)
        positions = self.base_positions if positions is None else positions
        positions = np.array(np.broadcast_to(positions, (*shape, positions.shape[-1])), order="C")
        batch = arrays.Batch(
            np.arange(solves) if only is None else np.require(only, np.int64, "C"),
            np.require(choices, np.int8, ("C", "W")),
            np.require(values, float, ("C", "W")),
            positions.reshape(solves, positions.shape[-1]),
            self._start,
            monitor,
            tolerance,
        )
        output = arrays.Output(
            np.empty(solves),
            np.empty((solves, arrays.EXTREMES)),
            np.empty((solves, arrays.EXTREMES), dtype=np.int64),
            np.empty((solves, len(monitor)), dtype=complex),
            np.empty((solves, rows + conductors + self.sources.count if full else 0), dtype=complex),
        )
        blocks = -(-solves // LANES)
        threads = max(1, min(self.threads, blocks, solves * self.work // _WORK_PER_THREAD))
        while len(self._works) < threads:
            self._works.append(self._new_work())
        model = (self.factors, self.legs, self._conductors, self._quantity_rows, self._sources, self.tap_rule)

        def run(part: int) -> None:
            # Parts begin on a block, so a solve has the same neighbours, and result, on any number of threads.
            first, last = (min(solves, LANES * (blocks * edge // threads)) for edge in (part, part + 1))
            kernel.solve_range(*model, self._works[part], batch, output, first, last)

        in_threads(run, threads)
        loss, extreme, where, monitored, state = (array.reshape(shape + array.shape[1:]) for array in output)
        voltage, current = state[..., self._place] if full else state, state[..., rows : rows + conductors]
        return Solutions(
            loss / 1000, extreme, where, monitored, voltage, current, state[..., rows + conductors :], positions
        )

    def leg_currents(self, legs: np.ndarray, values: np.ndarray, across: np.ndarray) -> np.ndarray:
        """What `legs` draw at each step in `values`, with the voltages `across` them."""
        scale = self.legs.scale[legs]
        powers = (
            scale.real * values[:, self.legs.p_column[legs]] + 1j * scale.imag * values[:, self.legs.q_column[legs]]
        )
        drawn = np.empty(across.shape, dtype=complex)
        powers, across = np.ascontiguousarray(powers), np.ascontiguousarray(across)
        kernel.leg_currents(self.legs, legs, powers, across, workspace(6), drawn)
        return drawn

    def _new_work(self) -> arrays.Work:
        rows, conductors, legs = self.board.rows + 1, len(self.incidence.start), len(self.incidence.legs)
        switches, scratch = len(self.factors.switch_point), 2 + 2 * arrays.EXTREMES
        sources, taps, banks = self.sources.count, len(self.network.regulators), len(self.network.capacitors)
        sizes = (2 * (rows + conductors + sources), 2 * rows, 2 * conductors, switches, 2 * legs, 2 * legs, scratch)
        return arrays.Work(*map(workspace, (*sizes, 2 * sources, 2 * taps + banks, taps, legs)))
