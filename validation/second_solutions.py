"""Tells a wrong native result from another true solution of the same circuit.

Some of OpenDSS's load models, such as the exponential one, jump at `Vminpu` and `Vmaxpu`. A load near such a jump can
settle on either side of it, and which it does depends on where the iteration starts.
"""

from dataclasses import replace

import numpy as np

from phaseswap_pp.adapters.opendss.script import Script
from phaseswap_pp.validation import circuits
from phaseswap_pp.validation.comparison import Comparison
from phaseswap_pp.validation.stages import Measured, Stage

_WIDEST_GAP = 0.02  # Of the loss. More than a few loads on the other side of a jump can explain.


def reconciled(script: Script, stage: Stage, native: Comparison, measured: Measured) -> tuple[Measured, list[str]]:
    """Where the two differ, OpenDSS solves again from the native voltages. It stays there only if they are a solution.

    Returns the figures to compare, and a note if they are those of the second solve.
    """
    if measured.failure or measured.absent:
        return measured, []
    rows, gap = native.differing(measured), native.loss_errors(measured).max()
    if not len(rows) or not gap <= _WIDEST_GAP:
        return measured, []
    timetable = stage.timetable
    if timetable:
        drive = replace(timetable.drive, kva=timetable.drive.kva[rows])
        timetable = replace(timetable, steps=timetable.steps[rows], hours=timetable.hours[rows], drive=drive)
    again = replace(stage, timetable=timetable, files=None, guesses=native.node_voltages(rows), limit_probes=None)
    again = replace(again, controls="held", positions=measured.positions[rows] if measured.positions.size else None)
    (second,) = circuits.start([(script, [again])])()
    if second.failure:
        return measured, []
    merged = replace(measured, loss_kw=np.copy(measured.loss_kw), voltage_pu=np.copy(measured.voltage_pu))
    merged.loss_kw[rows], merged.voltage_pu[rows] = second.loss_kw, second.voltage_pu
    if len(native.differing(merged)):
        return measured, []
    when = f" at {len(rows):,} of the steps" if timetable else ""
    return merged, [
        f"The {native.case} circuit has more than one solution{when}, as happens where a load model jumps at Vminpu or "
        f"Vmaxpu. OpenDSS confirms ours, with a loss of {merged.loss_kw.mean():.6f} kW; from its own start it finds "
        f"{measured.loss_kw.mean():.6f} kW."
    ]
