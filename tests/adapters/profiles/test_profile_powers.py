"""Ids, units, phases and reactive power."""

import numpy as np
import pandas as pd
import pytest
from profile_helpers import BUS, Folder, assert_identical, by_phase, kva, network_of, read, refused, single, warned

from phaseswap_pp.adapters.three_phase import legs
from phaseswap_pp.network.model import Device

SHOP = network_of(by_phase("asymmetric_load.12", [1000 + 500j, 3000 + 0j, 0], alias="Corner Shop"))
FULL_SHOP = network_of(by_phase("asymmetric_load.12", [1000 + 500j, 3000 + 0j, 500j], alias="Corner Shop"))


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


def powers(columns, network=SHOP, **options):
    """The legs' kVA at the first of two equal steps, half an hour apart, and the warnings."""
    series, warnings = read(pd.DataFrame(columns, ["00:00", "00:30"]), network, **options)
    return pytest.approx(kva(series)[0].tolist(), rel=1e-12), warnings


@pytest.mark.parametrize("name", ["asymmetric_load.12", "12", 12, 12.0, " corner  SHOP ", "CornerShop", '="12"'])
def test_ids_in_both_forms(name):
    expected = [2 + 1j, 6, 0]
    assert powers({name: 8}, profile_unit="kw") == (expected, [])
    assert powers({"id": name, "kW": 8}) == (expected, [])


@pytest.mark.parametrize(
    "name", ["a", "p", "t", "h", "id", "time", "value", "total", "max", "kw", "NA", "s1_a", "1.2.24"]
)
def test_loads_named_like_header_words(folder, name):
    network = network_of(single(f"Load.{name}"), single("Load.s1"))
    assert folder.kw(f"timestamp,{name},s1\n00:00,1,2\n01:00,3,4\n", network) == [[1, 2], [3, 4]]
    assert folder.kw(f"step,id,value\n0,s1,2\n1,s1,4\n0,{name},1\n1,{name},3\n", network) == [[1, 2], [3, 4]]


def test_leading_zeros(folder):
    both = network_of(single("Load.007"), single("Load.7"))
    assert folder.kw("time,7,007\n0,1,2\n", both) == [[2, 1]]
    assert folder.kw("time,id,kw\n0,7,1\n0,007,2\n", both) == [[2, 1]]
    assert folder.kw("time,id,kw\n0,7,1\n0,80,2\n", network_of(single("Load.080"), single("Load.007"))) == [[2, 1]]
    with refused('"7"', "Load.007", "Load.07"):
        folder.read("time,7\n0,1\n", network_of(single("Load.007"), single("Load.07")))


def test_stripped_zeros_are_not_taken_for_indices(folder):
    network = network_of(single("load.0", alias="001"), single("load.1", alias="002"))
    assert folder.kw("time,001,002\n0,5,6\n", network) == [[5, 6]]
    with refused('"1"', "load.0", "load.1"):
        folder.read("time,1,2\n0,5,6\n", network)


def test_accents_match_however_they_are_composed(folder):
    assert folder.kw("time,id,kw\n0,caf\u00e9,1\n1,CAFE\u0301,2\n") == [[2, 1], [2, 2]]


def test_long_meter_numbers_keep_their_digits():
    network = network_of(single("Load.871234567890123456"), single("Load.871234567890123457"))
    assert powers({"ean": 871234567890123457, "kw": 5}, network)[0] == [1, 5]
    assert powers({"mpan": 1200023305967.0, "kw": 5}, network_of(single("Load.1200023305967")))[0] == [5]


def test_ambiguous_unknown_and_unsupplied_ids(folder):
    network = network_of(
        single("Load.s28a"), single("Load.roof"), single("PVSystem.roof"), unsupplied=("Load.barn", "Line.s28a")
    )
    with refused('"roof"', "Load.roof", "PVSystem.roof"):
        folder.read("time,roof\n0,1\n", network)
    for text in ("time,s82a (kW)\n0,1\n", "time,id,value\n0,s82a,1\n", "time,Load.roof,s82a\n0,1,1\n"):
        with refused("s82a", "nearest names are s28a"):
            folder.read(text, network)
    with refused("s28a", "Load.S28A", "Keep one"):
        folder.read("time,s28a,Load.S28A\n0,1,2\n", network)
    series, warnings = folder.read("time,BARN,s28a\n0,7,5\n", network)
    assert kva(series).tolist() == [[5, 1, 1]]
    assert warned(warnings, "Load.barn", "not used")
    assert warned(warnings, "Load.roof, PVSystem.roof", "constant")


@pytest.mark.parametrize(
    ("unit", "value"),
    [("kW", 8), ("W", 8000), ("MW", 0.008), ("kWh", 4), ("Wh", 4000), ("MWh", 0.004), ("kWh/h", 8), ("p.u.", 2)],
)
def test_units_from_the_header(unit, value):
    for header in (f"12 ({unit})", f"Corner Shop_{unit.lower()}", f"12 active power [{unit}]", f"P 12 {unit}"):
        assert powers({header: value})[0] == [2 + 1j, 6, 0]
    assert powers({"meter": "12", f"Value ({unit})": value})[0] == [2 + 1j, 6, 0]
    assert powers({"meter": "12", "value": value, "UOM": unit})[0] == [2 + 1j, 6, 0]


@pytest.mark.parametrize(("unit", "value"), [("kw", 8), ("kwh", 4), ("multiplier", 2)])
def test_units_from_the_option(unit, value):
    assert powers({"12": value}, profile_unit=unit)[0] == [2 + 1j, 6, 0]


@pytest.mark.parametrize(
    ("columns", "unit", "phrase"),
    [
        ({"12": 1}, None, "Pass --profile-unit"),
        ({"id": 12, "value": 1}, None, "Pass --profile-unit"),
        ({"12 kWh": 1}, "kw", "--profile-unit is kw"),
        ({"12 MW": 1}, "kw", "--profile-unit is kw"),
        ({"id": 12, "kW": 1}, "multiplier", "--profile-unit is multiplier"),
        ({"id": 12, "kW": 1, "unit": "kWh"}, None, "contradicts"),
        ({"id": 12, "value": 1, "unit": "A"}, "kw", "not known"),
        ({"id": 12, "value (kVA)": 1}, "kw", "no column of active power"),
        ({"id": 12, "cumulative kWh": 1}, None, "no column of active power"),
        ({"id": 12, "kWh": 1, "export kWh": 1}, None, "could hold"),
        ({"id": 12, "value": 1, "contract_kw": 9}, "kw", "could hold"),
        ({"id": 12, "value": 1, "multiplier": 40}, None, "could hold"),
        ({"meter 1": 1, "meter 2": 1}, "kw", '"meter 1" matches no load'),
        ({"id": 12, "export kWh": 1}, None, "asymmetric_load.12 is a load"),
        ({"12": 1, "12 a": 1}, "kw", "whole and by phase"),
        ({"12 ab": 1}, "kw", "wye"),
    ],
)
def test_units_are_never_guessed(columns, unit, phrase):
    with refused(phrase):
        powers(columns, profile_unit=unit)


@pytest.mark.parametrize(
    "header",
    [
        "timestamp,meter_id,consumption_kwh",
        "DateTime,LCLid,KWH/hh (per half hour)",
        "Zeitstempel,Zählpunkt,Verbrauch (kWh)",
        "IntervalStartUTC,ServicePointID,UsageKWh",
        "Reading Time,MPAN,Active Energy Import [kWh]",
        "when,who,kWh",
        "ts,tag,data kWh",
    ],
)
def test_the_header_words_of_meter_systems(folder, header):
    text = f"No.,{header},Voltage,Quality\n1,00:00,house,1,231,A\n2,00:30,HOUSE ,2,229,E\n"
    series, warnings = folder.read(text, profile_unit=None)
    assert kva(series)[:, 0].tolist() == [2 + 1j, 4 + 2j]
    assert warned(warnings, "not used", "Voltage", "Quality")


def test_the_id_column_is_the_one_that_names_loads(folder):
    assert folder.kw("id,customer,meter,time,kw\n1,Smith,house,0,5\n2,Jones,café,0,6\n") == [[5, 6]]


def test_numbers_as_ids_are_not_confused_with_other_numbers(folder):
    network = network_of(single("Load.1"), single("Load.2"))
    assert folder.kw("time,load,id\n0,2,1\n0,1,2\n", network) == [[2, 1]]
    assert folder.kw("time,load,value\n0,2,1\n0,1,2\n", network) == [[2, 1]]
    with refused('"customer", "id"', "different loads"):
        folder.read("time,customer,id,kw\n0,2,1,5\n0,1,2,6\n", network)


def test_the_plain_header_wins_among_columns_with_units():
    assert powers({"id": 12, "contract_kw": 9, "reading": 500, "kWh": 4})[0] == [2 + 1j, 6, 0]
    assert powers({"id": 12, "kW": 8, "kWh": 1}, profile_unit="kw")[0] == [2 + 1j, 6, 0]


def test_phases_and_reactive_power_in_every_form(folder):
    texts = [
        "time,12_a_kw,12.p_b_mw,12 L3 (kW),12 A kvar,Q_12_b_kvar,12 phase 3 [var]\n0,1,0.002,3,4,5,6000",
        "time,id,phase,p_kw,q_kvar\n0,12,c,3,6\n0,12,L1,1,4\n0,12,2,2,5",
        "time,id,phase,value,unit,reactive\n0,12,c,3,kW,6\n0,12,a,1,kW,4\n0,12,b,2,kW,5",
        "time,id,kW L1,kW L2,kW L3,kvar L1,kvar L2,kvar L3\n0,12,1,2,3,4,5,6",
        "time,id,value,unit\n0,12_a,1,kW\n0,12_b,2,kW\n0,12_c,3000,W\n0,12_a,4,kvar\n0,12_b,5,kvar\n0,12_c,6,kvar",
        ",Corner Shop,,,,,\ntime,A kW,B kW,C kW,A kvar,B kvar,C kvar\n0,1,2,3,4,5,6",
        "time,12,12,12,12,12,12\n,A,B,C,A,B,C\n,kW,kW,kW,kvar,kvar,kvar\n0,1,2,3,4,5,6",
    ]
    first, *others = (folder.read(text, FULL_SHOP, profile_unit=None)[0] for text in texts)
    assert kva(first).tolist() == [[1 + 4j, 2 + 5j, 3 + 6j]]
    for series in others:
        assert_identical(series, first)


def test_each_phase_keeps_its_power_factor():
    assert powers({"12 a": 2, "12 b": 2, "12 c": 0}, profile_unit="kw")[0] == [2 + 1j, 2, 0]
    found, warnings = powers({"12 a": 2}, profile_unit="kw")
    assert found == [2 + 1j, 3, 0]
    assert warned(warnings, "phase B of asymmetric_load.12", "constant")


@pytest.mark.parametrize(
    ("va", "columns", "phrase"),
    [
        ([8000, 0, 0], {"x L1 kW": 0, "x L2 kW": 8, "x L3 kW": 0}, "phase B of Load.x, but the model has it on A only"),
        ([8000, 0, 0], {"id": "x", "phase": "C", "kW": 8}, "phase C"),
        ([8000, 1000, 0], {"x c kW": 1}, "on A and B only"),
    ],
)
@pytest.mark.parametrize("delta", [False, True])
def test_power_on_a_phase_that_the_model_leaves_idle(va, columns, phrase, delta):
    with refused(phrase):
        powers(columns, network_of(by_phase("Load.x", va, delta)))


def test_power_on_more_phases_than_the_model_has_counts():
    found, warnings = powers({"x a kW": 8, "x c kW": 1}, network_of(by_phase("Load.x", [5000, 0, 0])))
    assert found == [8, 0, 1]
    assert warned(warnings, "more phases of Load.x")


def test_values_by_phase_do_not_follow_a_move():
    assert warned(powers({"12 a kW": 2, "12 b kW": 1})[1], "asymmetric_load.12 by phase", "rephased", "exchange")
    house = network_of(by_phase("Load.x", [0, 1000, 0]))
    assert powers({"x a kW": 0, "x b kW": 5, "x c kW": 0}, house) == ([0, 5, 0], [])


def test_whole_values_are_split_as_in_the_model():
    assert powers({"12 kW": 8, "12 kvarh": 1})[0] == [2 + 2j, 6, 0]
    assert powers({"12": 2, "12 q": 4}, profile_unit="multiplier")[0] == [2 + 2j, 6, 0]
    motor = network_of(Device("Load.motor", 0, legs(BUS, [1000] * 3, True)))
    assert powers({"motor kW": 6, "motor kvar": 3}, motor)[0] == [2 + 1j] * 3
    with refused("Load.motor", "total"):
        powers({"motor a kW": 6}, motor)


def test_phases_of_delta_and_single_phase_devices():
    delta = network_of(by_phase("Load.d", [1000] * 3, delta=True))
    assert powers({"d ca": 3, "d ab": 1, "d b": 2}, delta, profile_unit="kw")[0] == [1, 2, 3]
    on_b = network_of(single("Load.x", phase=1))
    assert powers({"x a": 0, "x b": 5, "x c": np.nan}, on_b, profile_unit="kw") == ([5], [])
    with refused("phase A", "Load.x is on B"):
        powers({"x a": 5}, on_b, profile_unit="kw")


def test_positive_is_generation():
    roof = network_of(single("PVSystem.roof", va=-2000 + 500j, generates=True))
    assert powers({"roof kW": 4}, roof)[0] == [-4 + 1j]
    assert powers({"roof kW": 4, "roof kvar": 1}, roof)[0] == [-4 - 1j]
    assert powers({"roof pu": 0.5}, roof)[0] == [-1 + 0.25j]
    assert powers({"id": "roof", "export kWh": 2}, roof)[0] == [-4 + 1j]


def test_where_the_model_has_no_active_power():
    network = network_of(single("Load.x", va=300j), single("Load.y", va=0j))
    found, warnings = powers({"x kW": 4, "y kW": 5}, network)
    assert found == [4 + 0.3j, 5]
    assert warned(warnings, "Load.x, Load.y", "no power factor")
    assert warned(powers({"y pu": 5}, network)[1], "Load.y", "no effect")
    idle = network_of(by_phase("Load.z", [0, 0, 0]))
    assert powers({"z b kW": 5}, idle)[0] == [0, 5, 0]
    assert powers({"z kW": 0}, idle)[0] == [0, 0, 0]
    with refused("Load.z", "by phase"):
        powers({"z kW": 5}, idle)
