"""Voltages, through the same steps as powers."""

import numpy as np
import pandas as pd
import pytest
from profile_helpers import PAIR, refused, warned

from phaseswap_pp.adapters.profiles import read_voltages
from phaseswap_pp.network.model import NO_PHASE
from phaseswap_pp.options import Inputs

TIMES = pd.date_range("2024-01-13", periods=48, freq="30min", name="time")
VOLTS = pd.DataFrame(np.random.default_rng(0).normal(230, 2, (48, 2)).round(1), TIMES, ["house", "café"])
LONG = VOLTS.reset_index().melt("time", var_name="meter", value_name="Voltage (V)")
BY_DAY = VOLTS.set_axis(TIMES.strftime("%H:%M")).T.rename_axis("meter").assign(date="2024-01-13")


def voltages(source, network=PAIR, meters=(), **options):
    return read_voltages(source, Inputs(profiles=source, **options), network, meters)


def by_meter(found):
    return pd.DataFrame(found.values, TIMES, list(found.meter))


@pytest.mark.parametrize("network", [PAIR, None])
@pytest.mark.parametrize(
    "frame",
    [
        VOLTS,
        VOLTS.add_suffix(" (V)"),
        LONG,
        LONG.assign(kWh=LONG.index / 10),
        LONG.rename(columns={"Voltage (V)": "value"}),
        pd.concat([LONG.assign(unit=unit).rename(columns={"Voltage (V)": "value"}) for unit in ("V", "kWh")]),
        BY_DAY,
    ],
)
def test_each_layout(tmp_path, frame, network):
    frame.to_csv(tmp_path / "v.csv")
    found = voltages(tmp_path / "v.csv", network)
    pd.testing.assert_frame_equal(by_meter(found), VOLTS, check_like=True)
    assert (found.start, found.step_hours) == ("2024-01-13T00:00:00", 0.5)
    assert dict(zip(found.meter, found.device, strict=True)) == (
        {"house": 0, "café": 1} if network else {"house": -1, "café": -1}
    )


def test_a_file_for_each_meter(tmp_path):
    for meter in VOLTS:
        VOLTS[meter].rename("Voltage").to_csv(tmp_path / f"{meter}.csv")
    pd.testing.assert_frame_equal(by_meter(voltages(tmp_path, None)), VOLTS, check_like=True)


def test_zeros_are_gaps_and_stay_gaps():
    dirty = VOLTS.copy()
    dirty.iloc[5:40, 0] = 0
    found = voltages(dirty)
    pd.testing.assert_frame_equal(by_meter(found), dirty.replace(0, np.nan), check_like=True)
    assert warned(found.warnings, "35", "gaps")


def test_clocks_that_differ_from_meter_to_meter():
    late = LONG.assign(time=LONG.time + pd.to_timedelta(7 * (LONG.meter == "café"), "min"))
    found = voltages(late)
    pd.testing.assert_frame_equal(by_meter(found), VOLTS, check_like=True)
    assert warned(found.warnings, "café", "clocks")


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"house": 229.0, "head L1": 231, "head L2": 232, "head L3": 233}, TIMES),
        pd.DataFrame({"house": 229.0, "head_a": 231, "head_b": 232, "head_c": 233}, TIMES),
        pd.DataFrame({"house V": 229.0, "head Va": 231, "head Vb": 232, "head Vc": 233}, TIMES),
    ],
)
def test_three_channels_of_the_feeder_head(frame):
    found = voltages(frame)
    assert sorted(zip(found.values[0], found.meter, found.phase, found.device, strict=True)) == [
        (229, "house", NO_PHASE, 0),
        *((231 + phase, "head", phase, -1) for phase in range(3)),
    ]


def test_two_meters_on_one_load_are_not_summed():
    meter_map = pd.DataFrame({"meter": ["007", "008"], "load": "café"})
    found = voltages(VOLTS.set_axis(["007", "008"], axis=1), meter_map=meter_map)
    assert (found.meter, found.device.tolist()) == (("007", "008"), [1, 1])
    assert (found.values == VOLTS.to_numpy()).all()


def test_units():
    assert voltages((VOLTS / 230).add_suffix(" (pu)")).unit == "pu"
    found = voltages(pd.DataFrame({"house kV": 0.25}, TIMES))
    assert (found.unit, found.values[0, 0]) == ("v", 250)
    with refused("V and in pu"):
        voltages(pd.DataFrame({"house V": 230.0, "café pu": 1.0}, TIMES))
    with refused("no column of voltages"):
        voltages(VOLTS.add_suffix(" kWh"))
