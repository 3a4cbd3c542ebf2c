"""Tells the meters whose voltages cannot be trusted to show a phase."""

import numpy as np
from scipy.signal import correlate

from phaseswap_pp.phase_id.evidence import standard_error, standard_score

FEWEST_READINGS = 24  # A day of hours. With fewer, a standard error means little.
_PLAUSIBLE = 0.2  # Further than this share from its median, a reading is an outage or a slip.
_CHANCE = 3.5  # Standard errors.
_SLOPE_RANGE = 0.25  # How much more or less than its neighbours a meter may swing.
_NEAR = 0.7  # Of the way from one phase's voltage to another's.
_LONGEST_SHIFT = 100  # Steps: a day of quarter hours.

_FITS_NO_PHASE = "it fits no phase: it may be on another transformer or feeder"
NO_SIGNAL = "its voltage does not move with the others': it varies too little, or is not from this feeder"
TOO_FEW = "too few meters have voltages that can be compared"


def as_changes(readings: np.ndarray) -> tuple[np.ndarray, str]:
    """From volts or per unit to percent about the mean; and why they are of no use, if so."""
    good = np.isfinite(readings)
    if good.any():
        good &= abs(readings / np.median(readings[good]) - 1) < _PLAUSIBLE
    if good.sum() < FEWEST_READINGS:
        return readings, f"there is too little data: a meter needs {FEWEST_READINGS} readings"
    if not np.ptp(readings[good]):
        return readings, "its voltage is flat"
    return np.where(good, 100 * (readings / readings[good].mean() - 1), np.nan), ""


def fault_of(volts: np.ndarray, expected: np.ndarray, option: int) -> str:
    """Why a meter does not belong with the others, if so. `expected` has a row for each option of its tap."""
    if shift := _clock_shift(volts, expected[option]):
        return f"its clock seems to be {abs(shift)} step{'s' * (abs(shift) > 1)} {'ahead' if shift > 0 else 'behind'}"
    slope, error = _slope(volts, expected[option])
    if slope + _CHANCE * error < 1 - _SLOPE_RANGE:
        return _FITS_NO_PHASE
    for rival in set(range(len(expected))) - {option}:
        slope, error = _slope(volts - expected[rival], expected[option] - expected[rival])
        if slope + _CHANCE * error < _SLOPE_RANGE:
            return "it follows another phase than the meters that it is recorded with"
    return ""


def follows(volts: np.ndarray, expected: np.ndarray) -> bool:
    """Whether a voltage rises and falls with what the other meters lead us to expect."""
    both = _centred(volts, expected)
    clipped = np.tanh(both / (abs(both).mean(axis=1, keepdims=True) + np.finfo(float).eps))  # A spike would hide it.
    return standard_score(np.prod(_centred(*clipped), axis=0)) > _CHANCE


def confirms(volts: np.ndarray, expected: np.ndarray, option: int) -> bool:
    """Whether it is most of the way from each rival to this phase. With enough data, just over half wins any test."""
    rivals = (expected[rival] for rival in range(len(expected)) if rival != option)
    slopes = [_slope(volts - rival, expected[option] - rival) for rival in rivals]
    return all(slope > _NEAR and slope - _CHANCE * error > _SLOPE_RANGE for slope, error in slopes)


def _centred(volts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    both = np.array([volts, expected])[:, np.isfinite(volts)]
    return both - both.mean(axis=1, keepdims=True)


def _slope(volts: np.ndarray, expected: np.ndarray) -> tuple[float, float]:
    """Of the regression of one on the other, with its standard error."""
    y, x = _centred(volts, expected)
    if not (spread := np.mean(x * x)):
        return 0.0, np.inf
    slope = np.mean(x * y) / spread
    return float(slope), standard_error(x * (y - slope * x)) / spread


def _clock_shift(volts: np.ndarray, expected: np.ndarray) -> int:
    """The steps by which a meter's readings come late, if that clearly fits better."""
    steps, reach = len(volts), min(_LONGEST_SHIFT, len(volts) // 4)
    y, x = np.nan_to_num(volts - np.nanmean(volts)), expected - expected.mean()
    products = correlate(y, x)[steps - 1 - reach : steps + reach]
    if not (shift := int(products.argmax()) - reach):
        return 0
    gain = (volts - np.nanmean(volts) - x) ** 2 - (volts - np.nanmean(volts) - np.roll(x, shift)) ** 2
    return shift if standard_score(gain[np.isfinite(gain)]) > _CHANCE - 1 else 0
