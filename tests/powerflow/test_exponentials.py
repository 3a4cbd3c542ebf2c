"""The lanes' exp and log against NumPy's."""

import numba
import numpy as np

from phaseswap_pp.powerflow.exponentials import exp, log
from phaseswap_pp.powerflow.lanes import LANES, load, store


@numba.njit
def powers(bases, exponent, out):
    for block in range(len(bases) // LANES):
        store(out, block, exp(exponent * log(load(bases, block))))


def test_powers_of_any_voltage():
    bases, out = np.geomspace(1e-3, 30, 4000 * LANES), np.empty(4000 * LANES)
    for exponent in (-2.0, -1.2, 0.0, 0.3, 4.0):
        powers(bases, exponent, out)
        np.testing.assert_allclose(out, bases**exponent, rtol=3e-14)
    powers(bases, 1e4, out)
    assert np.isfinite(out).all() and out[0] < 1e-300 and out[-1] > 1e300
