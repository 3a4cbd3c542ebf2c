"""Taps and capacitor steps as controlled sources, so that one factorisation serves every setting.

A tap r times the one in the factors is an ideal transformer outside the winding: a series emf of (r − 1) times the
winding's voltage, and a shunt current of (1/r − 1) times its current. Both stay small however stiff the winding is,
so they converge with the loads. A capacitor step is a current of ±Y·V.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from phaseswap_pp.network.controls import EARTH, NODE, Signal
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.powerflow.arrays import CAPACITOR_STEP, SERIES_EMF, SHUNT_CURRENT, Rows, Sources, TapRule, indices
from phaseswap_pp.powerflow.incidence import Incidence, incidence_matrix


class ControlSources:
    """Its matrices are over the unknowns: the voltages of the switchboard's rows, and then the sources."""

    def __init__(self, board: Switchboard, incidence: Incidence) -> None:
        network, self._incidence, self._rows = board.network, incidence, board.rows
        self._regulators = network.regulators
        coils = [(number, each, coil) for number, each in enumerate(network.regulators) for coil in each.coils]
        hot = self._conductors([(each.branch, coil[0]) for _, each, coil in coils])
        common = self._conductors([(each.branch, coil[1]) for _, each, coil in coils])
        self._kinds = [(SERIES_EMF, number, each.tap, 0.0) for number, each, _ in coils]
        self._kinds += [(SHUNT_CURRENT, number, each.tap, 0.0) for number, each, _ in coils]
        banks, steps = [hot[:0]], [hot[:0]]
        for number, bank in enumerate(network.capacitors, len(network.regulators)):
            conductors = self._conductors([(bank.branch, place) for place in range(len(bank.steps[0]))])
            live = np.flatnonzero(np.diff(conductors.indptr))
            for step, y in enumerate(bank.steps):
                banks.append(conductors[live])
                steps.append(sparse.csr_array(y[live]) @ conductors)
                is_on = float(bank.is_closed and step < bank.steps_on)
                self._kinds += [(CAPACITOR_STEP, number, step + 0.5, is_on)] * len(live)

        self.count, nothing = len(self._kinds), 0 * hot
        self.emf = sparse.vstack([hot, nothing, 0 * sparse.vstack(banks)]).T.tocsr()  # Conductors by sources.
        self.shunt = sparse.vstack([nothing, hot - common, *banks]).T.tocsr()
        self._ends = incidence_matrix(incidence.start, incidence.end, board.rows)
        self._drop = sparse.hstack([self._ends.T, -self.emf]).tocsr()  # Across what is in the factors.
        self._through = (self.shunt - incidence.primitive @ self.emf).tocsr()
        self._drive = sparse.vstack([hot - common, hot @ incidence.primitive, *steps]) @ self._drop
        phases = [
            signal
            for each in network.regulators
            for pair in zip(each.volts, each.amps or [Signal()] * len(each.volts), strict=True)
            for signal in pair
        ]
        self._phases = self._on_unknowns(*self.signal_rows(phases))

    @property
    def rows(self) -> np.ndarray:
        """Those that the sources read or feed."""
        touched = (self._drive.tocsr().indices, self._phases.indices, (self._ends @ self._through).nonzero()[0])
        found = np.unique(np.concatenate(touched)).astype(np.int64)
        return found[found < self._rows]

    def signal_rows(self, signals: Sequence[Signal]) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The signals from the voltages of the rows, and from the currents of the conductors."""
        incidence = self._incidence
        volts = sparse.lil_array((len(signals), self._rows), dtype=complex)
        amps = sparse.lil_array((len(signals), len(incidence.start)), dtype=complex)
        for number, signal in enumerate(signals):
            for branch, place, weight in signal.volts:
                for row in [place] if branch == NODE else self._row_of(branch, place):
                    volts[number, row] += weight
            for branch, place, weight in signal.amps:
                for conductor, sign in self._entering(branch, place):
                    amps[number, conductor] += sign * weight
        return volts.tocsr(), amps.tocsr()

    def for_kernel(self, place: np.ndarray) -> Sources:
        """`place` is that of each row in the factors."""
        injection = sparse.csr_array(-self._ends @ self._through)
        rows, conductors = (np.flatnonzero(np.diff(matrix.indptr)) for matrix in (injection, self._through))
        kind, control, level, in_factors = np.array(self._kinds, dtype=float).reshape(-1, 4).T.copy()
        return Sources(
            first=self._first,
            kind=indices(kind),
            control=indices(control),
            level=level,
            in_factors=in_factors,
            drive=self._on_state(self._drive, place),
            rows=indices(place[rows]),
            injection=Rows.of(injection[rows]),
            conductors=indices(conductors),
            through=Rows.of(self._through[conductors]),
            lossy=self._incidence.lossy[conductors].astype(float),
        )

    def tap_rule(self, place: np.ndarray) -> TapRule:
        """One that moves no tap, until it is given an `order` and a `response`."""
        regulators = self._regulators
        return TapRule(
            order=indices(np.zeros(0)),
            response=np.zeros((0, 0)),
            signals=self._on_state(self._phases, place),
            first_phase=indices(np.cumsum([0, *(len(each.volts) for each in regulators)])),
            preference=np.array([-1.0 if each.takes_lowest else 1.0 for each in regulators]),
            ldc=np.array([each.forward.ldc for each in regulators], dtype=complex),
            ldc_z=np.array([each.forward.ldc_z for each in regulators], dtype=float),
            lowest=np.array([min(each.lowest, each.tap) for each in regulators], dtype=float),
            highest=np.array([max(each.highest, each.tap) for each in regulators], dtype=float),
        )

    @property
    def _first(self) -> int:
        """In the kernel's state, the sources follow the rows, ground and the conductors."""
        return self._rows + 1 + len(self._incidence.start)

    def _on_state(self, matrix: sparse.csr_array, place: np.ndarray) -> Rows:
        matrix = sparse.csr_array(matrix)
        columns = np.concatenate([place[:-1], self._first + np.arange(self.count)])[matrix.indices]
        return Rows.of(
            sparse.csr_array((matrix.data, columns, matrix.indptr), (matrix.shape[0], self._first + self.count))
        )

    def _on_unknowns(self, volts: sparse.csr_array, amps: sparse.csr_array) -> sparse.csr_array:
        return sparse.hstack([volts + amps @ self._incidence.primitive @ self._ends.T, amps @ self._through]).tocsr()

    def _entering(self, branch: int, place: int) -> Iterable[tuple[int, float]]:
        """The conductors, each with its sign, whose currents make up the one into a branch's terminal."""
        matrix, row = self._incidence.terminal_currents, self._incidence.first_terminal[branch] + place
        entries = slice(0, 0) if place == EARTH else slice(*matrix.indptr[row : row + 2])
        return zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True)

    def _row_of(self, branch: int, place: int) -> list[int]:
        """None at ground."""
        start, end = self._incidence.start, self._incidence.end
        rows = [int((start if sign > 0 else end)[conductor]) for conductor, sign in self._entering(branch, place)]
        return [row for row in rows[:1] if row >= 0]

    def _conductors(self, places: list[tuple[int, int]]) -> sparse.csr_array:
        """Picks the conductor at each place of a transformer or a shunt. A grounded one has an empty row."""
        picked = sparse.lil_array((len(places), len(self._incidence.start)))
        for number, (branch, place) in enumerate(places):
            for conductor, _ in self._entering(branch, place):
                picked[number, conductor] = 1.0
        return picked.tocsr()
