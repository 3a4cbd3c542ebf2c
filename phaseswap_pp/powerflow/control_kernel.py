"""The kernel's part for taps and capacitor steps that differ from those in the factors. See `control_sources`."""

import numpy as np

from phaseswap_pp.powerflow.arrays import SERIES_EMF, SHUNT_CURRENT, Sources, TapRule, Work
from phaseswap_pp.powerflow.complex_lanes import Vector, add, get, product, put
from phaseswap_pp.powerflow.lanes import LANES, if_above, load, spread, sqrt, store
from phaseswap_pp.runtime.compilation import inlined


@inlined
def _sensed(rule: TapRule, regulator: int, state: np.ndarray) -> Vector:
    """See `SetPoint`."""
    best, sensed, ldc = spread(-np.inf), spread(0.0), rule.ldc[regulator]
    for phase in range(rule.first_phase[regulator], rule.first_phase[regulator + 1]):
        v_real, v_imag = product(rule.signals, 2 * phase, state)
        i_real, i_imag = product(rule.signals, 2 * phase + 1, state)
        real, imag = v_real + ldc.real * i_real - ldc.imag * i_imag, v_imag + ldc.real * i_imag + ldc.imag * i_real
        volts = sqrt(real * real + imag * imag) - rule.ldc_z[regulator] * sqrt(i_real * i_real + i_imag * i_imag)
        rank = rule.preference[regulator] * (v_real * v_real + v_imag * v_imag)
        best, sensed = if_above(rank, best, rank, best), if_above(rank, best, volts, sensed)
    return sensed


@inlined
def move_taps(rule: TapRule, work: Work) -> Vector:
    """One Gauss-Seidel pass towards the targets, from the source outwards. Returns the sum of the squared changes."""
    total, targets = spread(0.0), len(work.settings) // LANES - len(rule.ldc)
    for place in range(len(rule.order)):
        regulator = rule.order[place]
        target = load(work.settings, targets + regulator)
        error = target - _sensed(rule, regulator, work.state)
        for earlier in range(place):
            error = error - rule.response[place, earlier] * load(work.tap_change, earlier)
        old = load(work.settings, regulator)
        new = old + error / rule.response[place, place]
        new = if_above(new, rule.highest[regulator], rule.highest[regulator], new)
        new = if_above(new, rule.lowest[regulator], new, rule.lowest[regulator])
        new = if_above(target, 0.0, new, old)  # A target of NaN keeps the tap.
        store(work.settings, regulator, new)
        store(work.tap_change, place, new - old)
        total = total + (new - old) * (new - old)
    return total


@inlined
def drive_sources(sources: Sources, work: Work) -> None:
    """Each source follows the last iteration's state, and adds its currents to those of the legs."""
    for source in range(len(sources.kind)):
        setting, level = load(work.settings, sources.control[source]), sources.level[source]
        if sources.kind[source] == SERIES_EMF:
            gain = setting / level - 1.0
        elif sources.kind[source] == SHUNT_CURRENT:
            gain = level / setting - 1.0
        else:
            gain = if_above(setting, level, 1.0, 0.0) - sources.in_factors[source]
        real, imag = product(sources.drive, source, work.state)
        put(work.sources, source, gain * real, gain * imag)
    for source in range(len(sources.kind)):
        real, imag = get(work.sources, source)
        put(work.state, sources.first + source, real, imag)
    for place in range(len(sources.rows)):
        real, imag = product(sources.injection, place, work.sources)
        add(work.current, sources.rows[place], real, imag)


@inlined
def add_source_currents(sources: Sources, first_current: int, work: Work) -> Vector:
    """Completes the currents of the conductors that sources act on. Returns the loss that this adds."""
    loss = spread(0.0)
    for place in range(len(sources.conductors)):
        real, imag = product(sources.through, place, work.sources)
        add(work.state, first_current + sources.conductors[place], real, imag)
        drop_real, drop_imag = get(work.drop, sources.conductors[place])
        loss = loss + sources.lossy[place] * (drop_real * real + drop_imag * imag)
    return loss
