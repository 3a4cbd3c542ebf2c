"""The paper's Algorithm 1, compiled, for eight solves at a time."""

import math

import numpy as np

from phaseswap_pp.network.voltage_laws import Response
from phaseswap_pp.powerflow.arrays import (
    AIM_HIGH,
    LOADING,
    NEUTRAL,
    UNBALANCE,
    V_MAX,
    Batch,
    Conductors,
    Factors,
    Legs,
    Links,
    Output,
    QuantityRows,
    Sources,
    TapRule,
    Work,
)
from phaseswap_pp.powerflow.complex_lanes import Vector, add, get, product, put
from phaseswap_pp.powerflow.control_kernel import add_source_currents, drive_sources, move_taps
from phaseswap_pp.powerflow.exponentials import exp, log
from phaseswap_pp.powerflow.lanes import LANES, if_above, load, spread, sqrt, store
from phaseswap_pp.runtime.compilation import inlined, kernel

MAX_ITERATIONS = 500
_PATIENCE = 25  # A lane whose squared step has not halved in this many iterations will not converge.
# Behind an ungrounded winding, rounding stirs the voltages by more than the tolerance. A step that is under
# _NOISE_PU, and has not halved in _STIRRED iterations, is that and no more.
_NOISE_PU, _STIRRED = 1e-6, 8
_EASED_TOLERANCE = 1e-4
_EVERY_LANE = (1 << LANES) - 1
_REACTIVE, _BAND = len(Response._fields), 2 * len(Response._fields)  # Offsets into Law.row().


@inlined
def _linked(
    links: Links, row: int, switch: np.ndarray, vector: np.ndarray, real: Vector, imag: Vector
) -> tuple[Vector, Vector]:
    for entry in range(links.start[row], links.start[row + 1]):
        closed = load(switch, links.switch[entry])
        other_real, other_imag = get(vector, links.other[entry])
        real, imag = real + closed * other_real, imag + closed * other_imag
    return real, imag


@inlined
def _gather_currents(factors: Factors, work: Work) -> None:
    """The backward sweep: currents add up towards the source."""
    for row in factors.core:
        real, imag = get(work.current, row)
        real, imag = _linked(factors.feeds, row, work.switch, work.current, real, imag)
        less_real, less_imag = product(factors.lower, row, work.current)
        put(work.current, row, real - less_real, imag - less_imag)


@inlined
def _spread_voltages(factors: Factors, rows: np.ndarray, work: Work) -> None:
    """The forward sweep: voltages follow from the source outwards (equation 8)."""
    for place in range(len(rows) - 1, -1, -1):
        row = rows[place]
        real, imag = product(factors.impedance, row, work.current)
        real, imag = real + factors.no_load[row].real, imag + factors.no_load[row].imag
        real, imag = _linked(factors.fed_by, row, work.switch, work.state, real, imag)
        less_real, less_imag = product(factors.upper, row, work.state)
        put(work.state, row, real - less_real, imag - less_imag)


@inlined
def _response(laws: np.ndarray, law: int, at: int, v: Vector, inverse: Vector, log_v: Vector) -> Vector:
    """See `Response`, whose fields start at column `at`."""
    g = (laws[law, at] * inverse + laws[law, at + 1]) * inverse + laws[law, at + 2]
    if laws[law, at + 3] != 0.0:
        exponent = laws[law, at + 4] - 2.0
        g = g + laws[law, at + 3] * (v if exponent == 1.0 else exp(exponent * log_v))
    g = if_above(v, laws[law, _BAND + 2], laws[law, at + 5], g)
    g = if_above(v, laws[law, _BAND + 1], g, laws[law, at + 6] * inverse + laws[law, at + 7])
    return if_above(v, laws[law, _BAND], g, laws[law, at + 8])


@inlined
def _log_voltage(legs: Legs, leg: int, real: Vector, imag: Vector) -> Vector:
    """Of the per unit voltage, where the leg's law has an exponent."""
    law = legs.law[leg]
    if law < 0 or legs.laws[law, 3] == legs.laws[law, _REACTIVE + 3] == 0.0:
        return spread(0.0)
    return 0.5 * log((real * real + imag * imag) * legs.inverse_base_squared[leg])


@inlined
def _leg_current(
    legs: Legs, leg: int, eased: int, p: Vector, q: Vector, real: Vector, imag: Vector, log_v: Vector
) -> tuple[Vector, Vector]:
    """Equations 9 and 10, for any voltage law."""
    squared = real * real + imag * imag
    law = legs.law[leg]
    if law < 0:
        inverse = 1.0 / squared
        g, b = p * inverse, q * inverse
    else:
        law += eased
        unit = legs.inverse_base_squared[leg]
        v = sqrt(squared * unit)
        inverse = 1.0 / v
        g = p * unit * _response(legs.laws, law, 0, v, inverse, log_v)
        b = q * unit * _response(legs.laws, law, _REACTIVE, v, inverse, log_v)
        if legs.laws[law, _BAND + 3] > 0.0:
            fading = 1.0 / (1.0 + exp(1000.0 * (legs.laws[law, _BAND + 3] - v)))
            fading = if_above(v, legs.laws[law, _BAND], fading, 1.0)
            g, b = g * fading, b * fading
    return g * real + b * imag, g * imag - b * real


@inlined
def _draw_currents(factors: Factors, legs: Legs, eased: int, work: Work) -> Vector:
    """Returns the largest squared change of a leg's voltage, per unit; NaN if any is NaN."""
    ground = len(factors.every)
    for row in factors.core:
        put(work.current, row, spread(0.0), spread(0.0))
    for row in factors.corrected:
        real, imag = product(factors.correction, row, work.state)
        put(work.current, row, real, imag)
    largest = poison = spread(0.0)
    for leg in range(len(legs.start)):
        start, end = legs.start[leg], legs.end[leg]
        start_real, start_imag = get(work.state, start)
        end_real, end_imag = get(work.state, end)
        real, imag = start_real - end_real, start_imag - end_imag
        old_real, old_imag = get(work.across, leg)
        put(work.across, leg, real, imag)
        step_real, step_imag = real - old_real, imag - old_imag
        change = (step_real * step_real + step_imag * step_imag) * legs.inverse_base_squared[leg]
        largest, poison = if_above(change, largest, change, largest), poison + change
        store(work.log_v, leg, _log_voltage(legs, leg, real, imag))
    for leg in range(len(legs.start)):  # Two short loops, so that the processor can work on several legs at once.
        start, end = legs.start[leg], legs.end[leg]
        p, q = get(work.power, leg)
        real, imag = get(work.across, leg)
        real, imag = _leg_current(legs, leg, eased, p, q, real, imag, load(work.log_v, leg))
        add(work.current, start, 0.0 - real, 0.0 - imag)
        if end != ground:
            add(work.current, end, real, imag)
    return largest + 0.0 * poison


@inlined
def _iterate(
    factors: Factors, legs: Legs, sources: Sources, rule: TapRule, eased: int, work: Work, tolerance: float
) -> int:
    """Returns a bit for each lane that failed."""
    failed = settled = 0
    store(work.scratch, 1, math.inf)  # The last squared step that halved, and then the iteration that took it.
    store(work.scratch, 2, 0.0)
    for iteration in range(MAX_ITERATIONS):
        _spread_voltages(factors, factors.core, work)
        store(work.scratch, 0, _draw_currents(factors, legs, eased, work) + move_taps(rule, work))
        drive_sources(sources, work)
        _gather_currents(factors, work)
        for lane in range(LANES):
            change = work.scratch[lane]
            if change <= 0.5 * work.scratch[LANES + lane]:
                work.scratch[LANES + lane], work.scratch[2 * LANES + lane] = change, iteration
            stalled = iteration - work.scratch[2 * LANES + lane]
            if change <= tolerance * tolerance or (change <= _NOISE_PU * _NOISE_PU and stalled >= _STIRRED):
                settled |= 1 << lane
            elif math.isnan(change) or stalled >= _PATIENCE:
                failed |= 1 << lane
            elif change > _NOISE_PU * _NOISE_PU:
                settled &= ~(1 << lane)
        if failed | settled == _EVERY_LANE:
            break
    return failed | (_EVERY_LANE & ~settled)


@inlined
def _loss(conductors: Conductors, first_current: int, work: Work) -> Vector:
    """Drops E (equation 13), currents J (equation 12) and the loss Re(E·conj J) (equation 11)."""
    for conductor in range(len(conductors.start)):
        start_real, start_imag = get(work.state, conductors.start[conductor])
        end_real, end_imag = get(work.state, conductors.end[conductor])
        emf = conductors.emf[conductor]
        put(work.drop, conductor, start_real - end_real - emf.real, start_imag - end_imag - emf.imag)
    loss = spread(0.0)
    for conductor in range(len(conductors.start)):
        real, imag = product(conductors.admittance, conductor, work.drop)
        put(work.state, first_current + conductor, real, imag)
        drop_real, drop_imag = get(work.drop, conductor)
        loss = loss + conductors.lossy[conductor] * (drop_real * real + drop_imag * imag)
    return loss


@inlined
def _phasor(quantities: QuantityRows, quantity: int, state: np.ndarray) -> tuple[Vector, Vector]:
    real, imag = product(quantities.rows, quantity, state)
    if quantities.bounds[2] <= quantity < quantities.bounds[3]:  # The negative sequence, as a share of the positive.
        base_real, base_imag = product(quantities.rows, quantity - quantities.bounds[2] + quantities.bounds[5], state)
        inverse = 1.0 / (base_real * base_real + base_imag * base_imag)
        return (real * base_real + imag * base_imag) * inverse, (imag * base_real - real * base_imag) * inverse
    return real, imag


@inlined
def _find_extremes(quantities: QuantityRows, work: Work) -> None:
    """Leaves each extreme, and the quantity that shows it, in the scratch."""
    for group, metric in enumerate((V_MAX, LOADING, UNBALANCE, NEUTRAL, AIM_HIGH)):
        high, high_at, low, low_at = spread(0.0), spread(-1.0), spread(math.inf), spread(-1.0)
        for quantity in range(quantities.bounds[group], quantities.bounds[group + 1]):
            real, imag = _phasor(quantities, quantity, work.state)
            squared, at = real * real + imag * imag, float(quantity)
            high, high_at = if_above(squared, high, squared, high), if_above(squared, high, at, high_at)
            low, low_at = if_above(low, squared, squared, low), if_above(low, squared, at, low_at)
        put(work.scratch, 1 + metric, sqrt(high), high_at)
        if metric in (V_MAX, AIM_HIGH):  # V_MIN and AIM_LOW come just before them.
            put(work.scratch, metric, sqrt(if_above(low_at, -1.0, low, 0.0)), low_at)


@inlined
def _copy_out(source: np.ndarray, index: int, target: np.ndarray, first: int, used: int, column: int) -> None:
    for lane in range(used):
        target[first + lane, column] = complex(source[2 * index * LANES + lane], source[(2 * index + 1) * LANES + lane])


@inlined
def _load_lanes(factors: Factors, legs: Legs, work: Work, batch: Batch, first: int, used: int, anew: bool) -> None:
    """Lanes that are left over repeat the last solve."""
    steps = len(batch.values)
    for lane in range(LANES):
        solve = first + min(lane, used - 1)
        candidate, step = divmod(batch.solves[solve], steps)
        for switch in range(len(factors.switch_point)):
            option = batch.choices[candidate, factors.switch_point[switch]]
            work.switch[switch * LANES + lane] = (factors.switch_options[switch] >> option) & 1
        for column in range(len(work.settings) // LANES):
            work.settings[column * LANES + lane] = batch.positions[solve, column]
        if steps > 1 or anew:
            for leg in range(len(legs.start)):
                work.power[2 * leg * LANES + lane] = legs.scale[leg].real * batch.values[step, legs.p_column[leg]]
                work.power[(2 * leg + 1) * LANES + lane] = legs.scale[leg].imag * batch.values[step, legs.q_column[leg]]


@inlined
def _unload_lanes(
    quantities: QuantityRows, work: Work, batch: Batch, output: Output, first: int, used: int, failed: int
) -> None:
    for lane in range(used):
        output.loss[first + lane] = math.nan if failed >> lane & 1 else work.scratch[lane]
        for metric in range(output.extreme.shape[1]):
            output.extreme[first + lane, metric] = work.scratch[(2 + 2 * metric) * LANES + lane]
            output.where[first + lane, metric] = int(work.scratch[(3 + 2 * metric) * LANES + lane])
        for column in range(len(work.settings) // LANES):
            batch.positions[first + lane, column] = work.settings[column * LANES + lane]
    for column in range(len(batch.monitor)):
        real, imag = _phasor(quantities, batch.monitor[column], work.state)
        put(work.scratch, 0, real, imag)
        _copy_out(work.scratch, 0, output.monitored, first, used, column)
    for column in range(output.state.shape[1]):
        _copy_out(work.state, column, output.state, first, used, column)


@kernel
def solve_range(
    factors: Factors,
    legs: Legs,
    conductors: Conductors,
    quantities: QuantityRows,
    sources: Sources,
    rule: TapRule,
    work: Work,
    batch: Batch,
    output: Output,
    first_solve: int,
    last_solve: int,
) -> None:
    for first in range(first_solve, last_solve, LANES):
        used = min(LANES, last_solve - first)
        _load_lanes(factors, legs, work, batch, first, used, first == first_solve)
        for row in factors.core:
            put(work.current, row, spread(batch.start[row].real), spread(batch.start[row].imag))
        for source in range(len(sources.kind)):
            put(work.state, sources.first + source, spread(0.0), spread(0.0))
        failed = 0
        for stage in range(0 if legs.eased else 1, 2):
            for leg in range(len(legs.start)):
                put(work.across, leg, spread(0.0), spread(0.0))
            eased, tolerance = (0, batch.tolerance) if stage else (legs.eased, _EASED_TOLERANCE)
            failed = _iterate(factors, legs, sources, rule, eased, work, tolerance)
        _spread_voltages(factors, factors.every, work)
        first_current = len(factors.every) + 1
        loss = _loss(conductors, first_current, work)
        store(work.scratch, 0, loss + add_source_currents(sources, first_current, work))
        _find_extremes(quantities, work)
        _unload_lanes(quantities, work, batch, output, first, used, failed)


@kernel
def leg_currents(
    legs: Legs, which: np.ndarray, powers: np.ndarray, across: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    """The currents of legs `which` at the given powers and voltages, each an array of steps by legs."""
    for first in range(0, len(across), LANES):
        used = min(LANES, len(across) - first)
        for column in range(len(which)):
            for lane in range(used):
                drawn, voltage = powers[first + lane, column], across[first + lane, column]
                scratch[lane], scratch[LANES + lane] = drawn.real, drawn.imag
                scratch[2 * LANES + lane], scratch[3 * LANES + lane] = voltage.real, voltage.imag
            p, q = get(scratch, 0)
            real, imag = get(scratch, 1)
            real, imag = _leg_current(
                legs, which[column], 0, p, q, real, imag, _log_voltage(legs, which[column], real, imag)
            )
            put(scratch, 2, real, imag)
            _copy_out(scratch, 2, out, first, used, column)
