"""A small network with one device of each kind, and short ways to read profiles for it."""

import re

import numpy as np
import pytest

from phaseswap_pp.adapters.profiles import read_profiles
from phaseswap_pp.adapters.three_phase import legs, three_phase_network
from phaseswap_pp.errors import InputError
from phaseswap_pp.network.model import GROUND, Bus, Device, Leg
from phaseswap_pp.options import Inputs

BUS = Bus("b", 230.0, (0, 1, 2))


def single(name, phase=0, va=1000 + 0j, **more):
    return Device(name, 0, (Leg(phase, GROUND, va, 230.0),), **more)


def by_phase(name, va, delta=False, **more):
    return Device(name, 0, legs(BUS, va, delta), by_phase=True, **more)


def network_of(*devices, unsupplied=()):
    return three_phase_network("test", [BUS], [], list(devices), unsupplied=unsupplied)


PAIR = network_of(single("Load.house", 0, 2000 + 1000j), single("Load.café", 1, 4000 + 1000j))


def read(profiles, network=PAIR, **options):
    return read_profiles(network, Inputs(profiles=profiles, **options))


def kva(series):
    """The power of every leg at every step."""
    return series.powers(np.arange(series.steps)) / 1000


def assert_identical(series, expected):
    for part in ("values", "scale", "p_column", "q_column"):
        assert getattr(series, part).tobytes() == getattr(expected, part).tobytes(), part
    assert series.step_hours == expected.step_hours


def refused(*phrases):
    """Expects an InputError that holds all the phrases."""
    return pytest.raises(InputError, match="(?s)" + "".join(f"(?=.*{re.escape(phrase)})" for phrase in phrases))


def warned(warnings, *phrases):
    return any(all(phrase in warning for phrase in phrases) for warning in warnings)


class Folder:
    """Writes text as a file of profiles, and reads it. The unit is kW unless another is given."""

    def __init__(self, path):
        self.path = path

    def read(self, text, network=PAIR, encoding="utf-8", **options):
        path = self.path / "profiles.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return read(path, network, **{"profile_unit": "kw", **options})

    def kw(self, text, network=PAIR, **options):
        return kva(self.read(text, network, **options)[0]).real.tolist()

    def timed(self, times, values=None, **options):
        """One load, whose power counts the rows unless `values` are given."""
        rows = zip(times, range(len(times)) if values is None else values, strict=True)
        text = f"{options.pop('header', 'time')};house\n" + "".join(f"{time};{value}\n" for time, value in rows)
        return self.read(text, **options)
