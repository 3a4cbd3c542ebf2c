"""What each tap does to the losses and to the sensed voltages, and so which taps can hold a target."""

import numpy as np

from phaseswap_pp.errors import listing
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
    """It leaves out a tap that hardly moves what it senses, and taps in parallel, which would fight."""
    network, regulators = sweep.network, sweep.network.regulators
    base = (sweep.board.unchanged(), network.snapshot.values, sweep.base_positions[None])
    response = tap_effects(sweep.at_snapshot(), *base)[1][0]
    buses = (network.buses_of(network.branches[each.branch]) for each in regulators)
    order, fought = list[int](), set[int]()
    for number in np.argsort([max(sweep.tree.position.get(bus, 0) for bus in ends) for ends in buses], kind="stable"):
        among = response[np.ix_([*order, number], [*order, number])]
        if abs(among[-1, -1]) <= _LEAST_AUTHORITY * regulators[number].forward.volts:
            continue
        if abs(np.linalg.eigvals(np.linalg.solve(np.tril(among), np.triu(among, 1)))).max() < _SLOWEST_SETTLING:
            order.append(int(number))
        else:  # If its partner moved alone, a current would circulate between the two.
            fought.add(order[abs(among[-1] * among[:, -1] / among.diagonal())[:-1].argmax()])
    order = [number for number in order if number not in fought]
    return sweep.tap_rule._replace(order=indices(np.array(order)), response=response[np.ix_(order, order)].copy())


def steering_warning(sweep: Sweep) -> str:
    """Names the regulators that the rule leaves out. Over time, whole taps need no rule but in the search."""
    network = sweep.network
    left = [each for number, each in enumerate(network.regulators) if number not in sweep.tap_rule.order]
    if not left:
        return ""
    is_followed = network.acts_over_time and all(each.step for each in left)
    lead = "Held in the search, though not in the figures" if is_followed else "Held where the base snapshot leaves it"
    return (
        f"{lead}, since its tap hardly moves the voltage that it senses, or another in parallel undoes it: "
        f"{listing([each.name for each in left])}. Check the winding and the bus that it senses."
    )
