"""exp and log for all lanes at once, good to 1e-14. LLVM's own take a lane at a time, which trebles a solve."""

import math

from phaseswap_pp.powerflow.complex_lanes import Vector
from phaseswap_pp.powerflow.lanes import binary_exponent, floor, if_above, two_to
from phaseswap_pp.runtime.compilation import inlined

_LOG_2, _ROOT_2 = math.log(2), math.sqrt(2)
_LARGEST = 700.0  # Any more would overflow.
_ATANH = tuple(2 / (2 * term + 1) for term in range(12))
_TAYLOR = tuple(1 / math.factorial(term) for term in range(12))


@inlined
def _polynomial(c: tuple[float, ...], x: Vector) -> Vector:
    """Of twelve terms, by Estrin's scheme: unlike Horner's, its products need not wait for each other."""
    x2 = x * x
    x4 = x2 * x2
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * x2
    middle = (c[4] + c[5] * x) + (c[6] + c[7] * x) * x2
    high = (c[8] + c[9] * x) + (c[10] + c[11] * x) * x2
    return low + (middle + high * x4) * x4


@inlined
def log(x: Vector) -> Vector:
    """x = 2ⁿ·m with m near 1, and log m = 2·atanh((m − 1) / (m + 1))."""
    n = binary_exponent(x * _ROOT_2)
    whole = two_to(n)
    z = (x - whole) / (x + whole)
    return n * _LOG_2 + z * _polynomial(_ATANH, z * z)


@inlined
def exp(x: Vector) -> Vector:
    """x = n·log 2 + r with r near 0, and Taylor's series for r."""
    x = if_above(x, _LARGEST, _LARGEST, if_above(x, -_LARGEST, x, -_LARGEST))
    n = floor(x * (1.0 / _LOG_2) + 0.5)
    return _polynomial(_TAYLOR, x - n * _LOG_2) * two_to(n)
