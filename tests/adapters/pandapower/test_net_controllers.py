"""The times of ConstControl profiles."""

import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData
from sample_nets import street

from phaseswap_pp.adapters.models import open_model
from phaseswap_pp.adapters.profiles.index import index_times
from phaseswap_pp.errors import InputError
from phaseswap_pp.options import Inputs

TIMES = pd.date_range("2024-01-01", periods=4, freq="30min")
START = "2024-01-01T00:00:00"


def bakery(index, **inputs):
    """The kW of the driven load at each step, the step in hours, and the warnings."""
    net, source = street(), DFData(pd.DataFrame({"mw": [0.002, 0.004, 0.006, 0.008], "share": [1, 0.5, 1, 1]}, index))
    ConstControl(net, "asymmetric_load", "p_a_mw", 0, "mw", source)
    ConstControl(net, "asymmetric_load", "scaling", 0, "share", source)
    network = open_model(net, Inputs(**inputs)).network
    kw = network.series.powers(slice(None))[:, 0].real / 1000
    return pytest.approx(kw.tolist()), network.series.step_hours, " ".join(network.warnings)


def test_step_minutes_resamples_and_keeps_the_energy():
    kw, hours, warnings = bakery(TIMES, step_minutes=60)
    assert (kw, hours) == ([2, 7], 1)
    assert "averaged 2 at a time" in warnings
    assert bakery(TIMES.astype(str), step_minutes=15)[:2] == ([2, 2, 2, 2, 6, 6, 8, 8], 0.25)
    with pytest.raises(InputError, match=r"--step-minutes is 45.*4 steps of 30 minutes"):
        bakery(TIMES, step_minutes=45)


def test_step_minutes_is_the_length_of_a_numbered_step():
    assert bakery(range(4), step_minutes=45)[:2] == ([2, 2, 6, 8], 0.75)


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (TIMES.astype(str), (0.5, START)),
        (TIMES.strftime("%Y-%m-%dT%H:%MZ"), (0.5, START + "+00:00")),
        (list(TIMES.to_pydatetime()), (0.5, START)),
        (TIMES.to_period(), (0.5, START)),
        (TIMES.astype("int64") // 10**6, (0.5, START)),
        (TIMES.astype("int64") // 10**9, (0.5, START)),
        (TIMES - TIMES[0], (0.5, "")),
        ((TIMES - TIMES[0]).astype(str), (0.5, "")),
        ([0, 1_800_000, 3_600_000], (0.5, "")),
        (TIMES.time, (0.5, "")),
        (pd.date_range("2024-01-01", periods=3).date, (24, START)),
        (TIMES[:1], (None, START)),
        (range(4), (None, "")),
        (["peak", "night"], (None, "")),
    ],
)
def test_kinds_of_index(index, expected):
    assert index_times(pd.Index(index)) == expected


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (TIMES.delete(1), "uneven"),
        (TIMES[::-1].astype(str), "uneven"),
        (pd.period_range("2024-01", periods=3, freq="M"), "uneven"),
        (["01/02/2024", "02/02/2024"], "DatetimeIndex"),
        (["00:00", "noon"], "DatetimeIndex"),
        (pd.MultiIndex.from_product([TIMES, [1]]), "DatetimeIndex"),
    ],
)
def test_times_that_give_no_step(index, message):
    with pytest.raises(InputError, match=message):
        index_times(pd.Index(index))
