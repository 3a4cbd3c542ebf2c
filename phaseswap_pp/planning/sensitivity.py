"""How the losses answer a change of current: the gradient, and the curvature R."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from phaseswap_pp.network.model import GROUND
from phaseswap_pp.planning.pricing import chunks
from phaseswap_pp.powerflow.acting_sweep import ActingSweep
from phaseswap_pp.powerflow.factorise import admittance_matrix, reach
from phaseswap_pp.powerflow.incidence import incidence_matrix
from phaseswap_pp.powerflow.positions import Positions
from phaseswap_pp.powerflow.sweep import Solutions
from phaseswap_pp.powerflow.tap_steering import tap_effects

_ADJOINT_ROUNDS = 6
_COLUMNS_AT_ONCE = 32
_NUDGE = 1e-5  # Of a control's signal, which is of the order of 120 V or 1 A.


class Sensitivity:
    """The network's matrices with its laterals wired in one way."""

    def __init__(self, sweep: ActingSweep, choice: np.ndarray) -> None:
        incidence, nodes = sweep.incidence, sweep.network.nodes
        wired = sweep.board.resolve(choice)
        self.sweep = sweep
        self.branches = incidence_matrix(wired[incidence.start], wired[incidence.end], nodes)
        self.ports = incidence_matrix(incidence.start, incidence.end, sweep.board.rows)[nodes:]
        self.backwards = incidence.primitive.conj().T.tocsr()
        matrix = admittance_matrix(incidence, wired, nodes, sweep.anchors)
        self.factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})

    def gradient(self, choice: np.ndarray, values: np.ndarray, solved: Solutions) -> tuple[np.ndarray, np.ndarray]:
        """Steps by nodes, μ; and steps by ports, M.

        Drawing δ more from the nodes changes the loss by −Re(μ*·δ), and raising a lateral's ports by ε changes it by
        Re(M*·ε). Both allow for the loads' answer to their voltages, which misleads most if it is left out, and
        for the regulators'.
        """
        sweep, incidence = self.sweep, self.sweep.incidence
        voltage, sources = solved.voltage[0], solved.sources[0].T
        drop = (voltage[:, incidence.start] - voltage[:, incidence.end] - incidence.emf).T - sweep.sources.emf @ sources
        current = solved.current[0].T - sweep.sources.shunt @ sources
        by_volts, by_amps = _by_sensed(sweep, choice, values, solved)
        by_drop = incidence.lossy[:, None] * (current + self.backwards @ drop) + self.backwards @ by_amps
        across, legs = voltage[:, incidence.leg_start] - voltage[:, incidence.leg_end], np.arange(len(incidence.legs))
        nudge = 1e-6 * abs(across) + 1e-9
        drawn, real, imag = (sweep.leg_currents(legs, values, across + way * nudge) for way in (0, 1, 1j))
        by_real, by_imag = (real - drawn) / nudge, (imag - drawn) / nudge
        direct, mirrored = ((by_real - 1j * by_imag) / 2 - sweep.anchors).conj().T, ((by_real + 1j * by_imag) / 2).T

        wired = sweep.board.resolve(choice)
        ends = incidence_matrix(wired[incidence.leg_start], wired[incidence.leg_end], sweep.network.nodes)
        on_nodes = incidence_matrix(wired[:-1], np.full(len(by_volts), GROUND), sweep.network.nodes)
        by_voltage, seen = self.branches @ by_drop + on_nodes @ by_volts, ends.T
        adjoint = self.factors.solve(by_voltage, trans="H")
        for _ in range(_ADJOINT_ROUNDS):
            at_legs = seen @ adjoint
            adjoint = self.factors.solve(by_voltage - ends @ (direct * at_legs + mirrored * at_legs.conj()), trans="H")
        return adjoint.T, (self.ports @ (by_drop - self.backwards @ (self.branches.T @ adjoint))).T

    def resistance(self, nodes: np.ndarray) -> np.ndarray:
        """R among `nodes`: the Hermitian part of the impedance matrix, less what is no loss, such as the source's."""
        incidence = self.sweep.incidence
        apart = np.flatnonzero(~incidence.lossy & (incidence.primitive.diagonal().real != 0))
        drops = self.branches.T.tocsr()[apart]
        read = np.concatenate([nodes, np.unique(drops.indices)])
        impedance = self._impedance(read, nodes)
        across = drops[:, read[len(nodes) :]] @ impedance[len(nodes) :]
        among = impedance[: len(nodes)]
        among -= across.conj().T @ (sparse.csr_array(incidence.primitive[apart][:, apart]) @ across)
        return (among + among.conj().T) / 2

    def _impedance(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Part of Y⁻¹. Only the rows of the factors that these nodes reach take part: few, on a large feeder."""
        factors = self.factors
        lower, upper = sparse.csr_array(factors.L), sparse.csr_array(factors.U)
        read, injected = factors.perm_c[rows], factors.perm_r[columns]
        kept = reach(abs(lower.T) + abs(upper), np.union1d(read, injected))
        first, second = (
            splu(triangle[kept][:, kept].tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0.0)
            for triangle in (lower, upper)
        )
        read, injected = np.searchsorted(kept, read), np.searchsorted(kept, injected)
        impedance = np.empty((len(rows), len(columns)), dtype=complex)
        for part in chunks(len(columns), _COLUMNS_AT_ONCE):
            unit = np.zeros((len(kept), part.stop - part.start), dtype=complex, order="F")
            unit[injected[part], np.arange(unit.shape[1])] = 1
            impedance[:, part] = second.solve(first.solve(unit))[read]
        return impedance


def _by_sensed(
    sweep: ActingSweep, choice: np.ndarray, values: np.ndarray, solved: Solutions
) -> tuple[np.ndarray, np.ndarray]:
    """The watts that the taps add as they undo a change of what they sense: by rows' voltages, and by currents."""
    volts, amps = sweep.tap_signal_rows
    signals = (volts @ solved.voltage[0, :, :-1].T + amps @ solved.current[0].T).T
    weights, rule = np.zeros_like(signals), sweep.tap_rule
    if len(rule.order):
        now = Positions.of(solved.positions[0], sweep.network)
        loss_kw, response = tap_effects(sweep, choice, values, solved.positions[0])
        is_free = np.isin(np.arange(len(rule.ldc)), rule.order) & ~np.isnan(now.target)
        is_free &= (now.tap > rule.lowest) & (now.tap < rule.highest)
        among = response * (is_free[:, :, None] & is_free[:, None])
        watts_per_volt = -1000 * np.einsum("si,sij->sj", loss_kw, np.linalg.pinv(among))
        sensed = sweep.tap_changers.sensed(signals)[0]
        for column in range(signals.shape[1]):
            for way in (1, 1j):
                nudged = signals.copy()
                nudged[:, column] += _NUDGE * way
                change = (sweep.tap_changers.sensed(nudged)[0] - sensed) / _NUDGE
                weights[:, column] += way * (watts_per_volt * change).sum(axis=1)
    return volts.conj().T @ weights.T, amps.conj().T @ weights.T
