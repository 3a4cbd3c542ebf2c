"""OpenDSS's eight load models, and its generators' two, as voltage laws."""

import math
from collections.abc import Sequence
from typing import TypeVar

from phaseswap_pp.network.voltage_laws import CONSTANT_IMPEDANCE, Law, Response

T = TypeVar("T")

IMPEDANCE_MODEL, EXPONENTIAL_MODEL, ZIP_MODEL = 2, 4, 8  # As OpenDSS numbers them.
FIXED_REACTIVE_MODELS = (6, 7)  # Neither a multiplier nor a shape scales their Q.


def legs_of(conductors: Sequence[T], phases: int, delta: bool, kv: float) -> tuple[tuple[tuple[T, T], ...], float]:
    """The pairs of conductors that draw power, and the rated volts across each."""
    ends = [conductors[(k + 1) % len(conductors)] if delta else conductors[-1] for k in range(phases)]
    return tuple(zip(conductors, ends, strict=False)), 1000 * kv / (3**0.5 if phases in (2, 3) and not delta else 1)


def load_law(
    model: int, v_low: float, v_min: float, v_max: float, exponents: tuple[float, float], zipv: Sequence[float]
) -> Law:
    """Above `v_max` a load is an impedance. Below `v_min` its current falls linearly to the nominal impedance's."""
    if model == IMPEDANCE_MODEL:
        return CONSTANT_IMPEDANCE
    top, bottom = v_max or 1.0, 1 / v_min if v_min else 0.0

    def sagging(current_at_v_min: float) -> tuple[float, float]:
        slope = (current_at_v_min - v_low) / (v_min - v_low) if v_min > v_low else 1.0
        return v_low * (1 - slope), slope

    power = Response(1.0, 0.0, 0.0, 0.0, 0.0, top**-2, *sagging(bottom))
    current = Response(0.0, 1.0, 0.0, 0.0, 0.0, 1 / top, *sagging(1.0))
    impedance = CONSTANT_IMPEDANCE.active

    def exponential(exponent: float) -> Response:
        term = {0.0: "power", 1.0: "current", 2.0: "impedance"}.get(exponent, "other")
        return power._replace(**{"power": 0.0, "exponent": exponent, term: 1.0})

    def mixed(shares: Sequence[float]) -> Response:
        parts = zip(impedance, current, power, strict=True)
        return Response(*(sum(s * p for s, p in zip(shares, part, strict=True)) for part in parts))._replace(
            collapsed=1
        )

    if model == ZIP_MODEL:
        return Law(mixed(zipv[:3]), mixed(zipv[3:6]), v_low, v_min, v_max, zipv[6])
    stepped = power._replace(sag_current=0.0, sag_impedance=bottom**2)
    active, reactive = {
        1: (power, power),
        3: (power, exponential(2.0)),
        4: (exponential(exponents[0]), exponential(exponents[1])),
        5: (current, current),
        6: (stepped, impedance._replace(power=1.0, impedance=0.0)),
        7: (stepped, impedance),
    }[model]
    return Law(active, reactive, v_low, v_min, v_max)


def generator_law(model: int, v_min: float, v_max: float) -> Law:
    if model == IMPEDANCE_MODEL:
        return CONSTANT_IMPEDANCE
    response = Response(power=1.0, above=(v_max or 1.0) ** -2, sag_impedance=(v_min or 1.0) ** -2)
    return Law(response, response, 0.0, v_min, v_max or math.inf)


def generator_share(law: Law, v: float) -> float:
    """The share of its nominal power that a generator with this law gives at `v` per unit."""
    if law == CONSTANT_IMPEDANCE:
        return v * v
    return (v / min(max(v, law.v_min), law.v_max)) ** 2 if v else 0.0
