"""The currents that each option of each swap point would draw, if the voltages stayed as they are."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from phaseswap_pp.network.model import GROUND, TWO_PHASE
from phaseswap_pp.powerflow.sweep import Sweep
from phaseswap_pp.search.problem import flat_options


@dataclass(frozen=True, eq=False)
class Draws:
    """Entry e says that option[e] draws current[step, e] from node[e]."""

    option: np.ndarray
    node: np.ndarray
    current: np.ndarray
    extra_w: np.ndarray  # For each option: what its own losses and loads make of the new phase's voltage.


class OptionCurrents:
    def __init__(self, sweep: Sweep) -> None:
        self.sweep, board, network = sweep, sweep.board, sweep.network
        self.point, self.number = flat_options(board.counts)
        leg_of = {int(leg): place for place, leg in enumerate(sweep.incidence.legs)}
        legs, ports, taps = [], [], dict[tuple[int, int], int]()
        for option, index in enumerate(self.point.tolist()):
            point = board.points[index]
            if point.kind == "lateral":
                for node, port in zip(point.nodes, board.ports[index], strict=True):
                    bus = network.buses[at := network.node_bus[node]]
                    tap = taps.setdefault((option, at), len(taps))
                    ports.append((option, port, tap, node in bus.hot, bus.neutral, bus.wiring == "delta"))
            else:
                own = (leg for device in point.devices for leg in network.device_legs[device])
                legs += [(option, leg_of[leg]) for leg in own if leg in leg_of]
        self.leg_option, self.leg = np.array(legs, dtype=np.int64).reshape(-1, 2).T.copy()
        self.port_option, self.port, tap_of, hot, self.neutral, delta = np.array(ports, dtype=int).reshape(-1, 6).T
        self.hot, self.delta = hot.astype(bool), delta.astype(bool)
        owner = sparse.csr_array((hot, (tap_of, np.arange(len(hot)))), shape=(len(taps), len(hot)))
        self.all_of = owner[tap_of].astype(float)  # Sums over the phase conductors of the same option and bus.

    def draws(
        self,
        choice: np.ndarray,
        values: np.ndarray,
        voltage: np.ndarray,
        into_ports: np.ndarray,
        mu: np.ndarray,
        m: np.ndarray,
    ) -> Draws:
        incidence, nodes = self.sweep.incidence, self.sweep.network.nodes
        start, end = (
            self._landing(rows[self.leg], self.leg_option, choice) for rows in (incidence.leg_start, incidence.leg_end)
        )
        drawn = self.sweep.leg_currents(self.leg, values, voltage[:, start] - voltage[:, end])
        option, node, current = [self.leg_option] * 2, [start, end], [drawn, -drawn]
        extra = np.zeros(len(self.point))
        if len(self.port):
            old, new = self.sweep.board.resolve(choice)[self.port], self._landing(self.port, self.port_option, choice)
            taken = into_ports[:, self.port - nodes]
            moved, rise = self._lateral_currents(
                taken, *(voltage[:, at] - voltage[:, self.neutral] for at in (old, new))
            )
            answer = rise * (
                m[:, self.port - nodes].conj() * (voltage[:, old] - voltage[:, self.neutral])
                - mu[:, old].conj() * taken
            )
            np.add.at(extra, self.port_option, answer.real.mean(axis=0))
            option, node, current = [*option, self.port_option], [*node, new], [*current, moved]
        options, at = np.concatenate(option), np.concatenate(node)
        live = np.flatnonzero(at != GROUND)
        keys, entry = np.unique(options[live] * nodes + at[live], return_inverse=True)
        merge = sparse.csr_array((np.ones(len(live)), (entry, live)), shape=(len(keys), len(at)))
        return Draws(keys // nodes, keys % nodes, (merge @ np.hstack(current).T).T, extra)

    def _lateral_currents(self, taken: np.ndarray, old: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each conductor keeps its power. Returns its current, and the share by which its voltage rises."""

        def total(values: np.ndarray) -> np.ndarray:
            return (self.all_of @ values.T).T

        returned = total(taken)
        is_pair = self.hot & (self.all_of.sum(axis=1) == TWO_PHASE)
        between_phases = is_pair & (self.delta | (abs(returned).sum(axis=0) < 0.05 * abs(taken).sum(axis=0)))
        old, new = (np.where(between_phases, 2 * volts - total(volts), volts) for volts in (old, new))
        ratio = np.divide(old, new, out=np.ones_like(old), where=self.hot & (old != 0) & (new != 0))
        moved = taken * ratio.conj()
        # A neutral goes on carrying its share of the return current.
        share = np.clip(-(taken * returned.conj()).real / (abs(returned) ** 2 + 1e-12), 0, 1)
        return moved - ~self.hot * share * (total(moved) - returned), 1 / abs(ratio) - 1

    def _landing(self, rows: np.ndarray, options: np.ndarray, choice: np.ndarray) -> np.ndarray:
        """The nodes that rows are wired to, each with its own option taken."""
        board, nodes = self.sweep.board, self.sweep.network.nodes
        for _ in range(2):  # A load's port may lead to a port of its bus.
            port = np.maximum(rows - nodes, 0)
            point = board.port_point[port]
            number = np.where(point == self.point[options], self.number[options], choice[point])
            rows = np.where(rows >= nodes, board.targets[port, number], rows)
        return rows
