"""What each tap does to the losses and to the sensed voltages, and so which taps can hold a target."""

import numpy as np

from phaseswap_pp.powerflow.arrays import TapRule, indices
from phaseswap_pp.powerflow.positions import Positions
from phaseswap_pp.powerflow.sweep import Sweep

_NUDGE = 1e-4  # Of a tap, to measure what it does.
_LEAST_AUTHORITY = 0.2  # Of the response that a control expects from its tap.
_SLOWEST_SETTLING = 0.7  # The share of an error that a pass over the taps may leave.


def tap_effects(
    sweep: Sweep, choice: np.ndarray, values: np.ndarray, positions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By step: the change of the loss in kW with each tap, and of each sensed voltage (in rows) with each tap."""
    count = len(sweep.network.regulators)
    table = np.tile(positions, (count + 1, 1, 1))
    now = Positions.of(table, sweep.network)
    now.target[:] = np.nan
    now.tap[1:] += _NUDGE * np.eye(count)[:, None]
    solved = sweep.solve(np.tile(choice, (count + 1, 1)), values, table, monitor=sweep.tap_signals)
    sensed = sweep.tap_changers.sensed(solved.monitored.reshape(-1, len(sweep.tap_signals)))[0]
    by_tap = ((each[1:] - each[0]) / _NUDGE for each in (solved.loss_kw, sensed.reshape(now.tap.shape)))
    loss_kw, volts = (np.nan_to_num(np.moveaxis(each, 0, -1)) for each in by_tap)
    return loss_kw, volts


def steering_rule(sweep: Sweep) -> TapRule:
    """It leaves out a tap that hardly moves what it senses, and one that would fight a tap in parallel."""
    network, regulators = sweep.network, sweep.network.regulators
    base = (sweep.board.unchanged(), network.snapshot.values, sweep.base_positions[None])
    response = tap_effects(sweep.at_snapshot(), *base)[1][0]
    buses = (network.buses_of(network.branches[each.branch]) for each in regulators)
    order: list[int] = []
    for number in np.argsort([max(sweep.tree.position.get(bus, 0) for bus in ends) for ends in buses], kind="stable"):
        among = response[np.ix_([*order, number], [*order, number])]
        if abs(among[-1, -1]) > _LEAST_AUTHORITY * regulators[number].forward.volts:
            left = np.linalg.solve(np.tril(among), np.triu(among, 1))
            order += [int(number)] * bool(abs(np.linalg.eigvals(left)).max() < _SLOWEST_SETTLING)
    return sweep.tap_rule._replace(order=indices(np.array(order)), response=response[np.ix_(order, order)].copy())
