"""Phases from a model and meter data that plain OpenDSS simulates."""

import numpy as np
import pandas as pd
import pytest
import simulated_field as simulated
from command_support import phaseswap, refusal
from feeder_generator import random_feeder
from simulated_field import Simulator, by_meter, metered, simulate

import phaseswap_pp as ps

WRONG = {"Load.house4": "A", "Load.house8": "A"}


def identified(master, volts, **options):
    return ps.identify(master, voltages=volts, **options).set_index("element")


def changes(rows):
    return rows.found[rows.found != rows.recorded].to_dict()


def corrections(rows):
    return changes(rows[rows.sure])


def test_wrong_records_are_found_and_right_ones_confirmed(master, volts, powers):
    rows = identified(master, volts, **powers)
    assert corrections(rows) == changes(rows) == WRONG
    assert len(rows) == 12
    assert rows.sure.sum() >= 11
    assert ((rows.note == "") == rows.sure).all()
    assert rows.evidence[rows.sure].min() >= 12


def test_right_records_stand(master):
    field = simulate(master, "head", 1, steps=48, step_hours=1, wrong={})
    volts, kw = metered(field, 1)
    assert changes(identified(master, volts, profiles=kw, profile_unit="kw")) == {}
    assert changes(identified(master, volts)) == {}


def test_without_profiles_it_says_that_it_is_weaker(master, volts, tmp_path):
    volts.to_csv(tmp_path / "volts.csv")
    ran = phaseswap("identify", master, "--voltages", tmp_path / "volts.csv", "--json")
    assert "weaker" in ran.err
    assert not ran.json["used_profiles"]
    assert corrections(pd.DataFrame(ran.json["phases"]).set_index("element")) == WRONG


@pytest.mark.parametrize(
    "export",
    [
        lambda field, volts: volts / 230,
        lambda field, volts: volts.reset_index().melt("time", var_name="meter", value_name="Voltage (V)"),
        lambda field, volts: volts.resample("1h").mean(),
        lambda field, volts: volts.iloc[48:],
        lambda field, volts: volts.mask(np.random.default_rng(0).random(volts.shape) < 0.02, 65535),
        lambda field, volts: metered(field, 0, noise=0.002, resolution=1, gaps=0.22)[0],
    ],
    ids=["per unit", "long", "coarser than the powers", "a day later", "wild readings", "rounded, with zeros"],
)
def test_dirty_exports(master, field, volts, powers, export):
    assert changes(identified(master, export(field, volts), **powers)) == WRONG


def test_a_meter_map_serves_both_files(master, field, volts):
    numbers = {name: f"00{index}" for index, name in enumerate(volts)}
    meter_map = pd.DataFrame({"meter": numbers.values(), "load": list(numbers)})
    kw, volts = (each.rename(columns=numbers) for each in (field.kw, volts))
    rows = identified(master, volts, profiles=kw, profile_unit="kw", meter_map=meter_map)
    assert corrections(rows) == WRONG
    assert rows.meters["Load.house4"] == ["004"]


@pytest.mark.parametrize("with_powers", [True, False])
@pytest.mark.parametrize("spoil", [simulated.shuffled, lambda volts, seed: 0 * volts + 230], ids=["shuffled", "flat"])
def test_voltages_without_a_signal_prove_nothing(master, volts, powers, spoil, with_powers):
    rows = identified(master, spoil(volts, 0), **(powers if with_powers else {}))
    assert not rows.sure.any()
    assert changes(rows) == {}
    assert (rows.note != "").all()


@pytest.mark.parametrize("spoil", [simulated.shuffled_steps, simulated.shuffled_names])
def test_voltages_that_do_not_follow_the_powers_prove_nothing(master, volts, powers, spoil):
    rows = identified(master, spoil(volts, 0), **powers)
    assert not rows.sure.any()
    assert changes(rows) == {}


def test_a_few_hours_prove_nothing(master, volts):
    rows = identified(master, volts.iloc[:12])
    assert not rows.sure.any()
    assert rows.note.str.contains("too little data").all()


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda own, other: np.roll(own, 2), "clock seems to be 2 steps ahead"),
        (lambda own, other: other, "fits no phase"),
        (lambda own, other: 231.0, "flat"),
        (lambda own, other: 0.0, "too little data"),
    ],
)
def test_a_meter_that_does_not_fit_keeps_its_record(master, volts, powers, spoil, said):
    other = simulate(master, "head", 5, steps=336, step_hours=0.5, wrong={}).volts.house8
    rows = identified(master, volts.assign(house8=spoil(volts.house8, other)), **powers)
    assert changes(rows) == {"Load.house4": "A"}
    assert not rows.sure["Load.house8"]
    assert said in rows.note["Load.house8"]


def test_the_feeder_head_is_a_reference(master, field, volts, powers):
    head = field.head.add_prefix("head ")
    alone, with_head = (identified(master, each, **powers) for each in (volts, volts.join(head)))
    assert corrections(with_head) == WRONG
    assert with_head.evidence["Load.house0"] > alone.evidence["Load.house0"]


def test_a_head_that_contradicts_the_records_leaves_nothing_sure(master, field, volts, powers):
    head = field.head.set_axis(["head B", "head C", "head A"], axis=1)
    assert not identified(master, volts.join(head), **powers).sure.any()


@pytest.fixture(scope="module")
def medium(tmp_path_factory):
    """Regulators, two-phase laterals and split-phase services."""
    master = tmp_path_factory.mktemp("medium") / "Master.dss"
    master.write_text(random_feeder(3, 14, regulators=True, pv=False), encoding="utf-8")
    return master, simulate(master, "b1", 0, steps=240, step_hours=1, wrong={"Line": 2, "Transformer": 1}, share=0.5)


def test_a_lateral_is_reported_once_and_its_correction_makes_the_model_true(medium, tmp_path):
    master, field = medium
    volts, kw = metered(field, 0, noise=0.002)
    rows = identified(master, volts, profiles=kw, profile_unit="kw", out=tmp_path)
    assert corrections(rows).keys() == changes(rows).keys() == field.rewired.keys()
    assert (field.true != field.recorded).sum() > len(field.rewired)
    office = Simulator(master, "b1")
    office.run(f'redirect "{tmp_path / "corrections.dss"}"')
    assert office.phases().equals(field.true)


def test_the_command_and_its_files(master, field, volts, tmp_path):
    volts.assign(house2=230).to_csv(tmp_path / "volts.csv")
    field.kw.add_suffix(" (kW)").to_csv(tmp_path / "kw.csv")
    command = ["identify", master, "--voltages", tmp_path / "volts.csv", "--profiles", tmp_path / "kw.csv"]
    ran = phaseswap(*command, "--out", out := tmp_path / "out")
    assert ran.code == 0
    assert "2 records are wrong" in ran.out
    assert "Load.house2: its voltage is flat" in ran.out
    assert {path.name for path in out.iterdir()} == {"phases.csv", "phases.html", "corrections.dss"}
    assert corrections(pd.read_csv(out / "phases.csv", index_col="element")) == WRONG
    before, to_check = (out / "phases.html").read_text(encoding="utf-8").split('id="to-check"')
    assert "<svg" in before
    assert "house4" in before.split('id="corrections"')[1]
    assert "house2" in to_check
    assert "--force" in refusal(*command, "--out", out)
    row = next(row for row in phaseswap(*command, "--json").json["phases"] if row["element"] == "Load.house4")
    assert (row["recorded"], row["found"], row["sure"]) == ("B", "A", True)


def test_refusals(master, field, volts, tmp_path):
    volts.to_csv(good := tmp_path / "phases.csv")
    volts.add_prefix("x").to_csv(strangers := tmp_path / "strangers.csv")
    field.kw.add_suffix(" (kW)").shift(30, "D").to_csv(later := tmp_path / "later.csv")
    assert "--voltages" in refusal("identify", master)
    assert "--records" in refusal("identify", "--voltages", good)
    assert "paper" in refusal("identify", "node8", "--voltages", good)
    assert "missing.csv" in refusal("identify", master, "--voltages", tmp_path / "missing.csv")
    assert "--meter-map" in refusal("identify", master, "--voltages", strangers)
    assert "share no time" in refusal("identify", master, "--voltages", good, "--profiles", later)
    assert "voltages" in refusal("identify", master, "--voltages", later)
    assert "would replace" in refusal("identify", master, "--voltages", good, "--out", tmp_path, "--force")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_european_feeder(feeders, seed):
    master = feeders / "IEEETestCases" / "LVTestCase" / "Master.dss"
    days = simulated.measured_days(master.with_name("Daily_1min_100profiles"))
    field = simulate(master, "1", seed, steps=336, step_hours=0.5, wrong={"Load": 16}, demand=days)
    volts, kw = metered(field, seed, noise=0.0017, unmetered=18)
    rows = ps.identify(master, voltages=volts, profiles=kw, profile_unit="kw")
    found, sure = by_meter(rows, field.recorded[volts.columns], field.true)
    assert found.equals(field.true[volts.columns])
    assert sure.mean() > 0.8


@pytest.mark.slow
def test_a_bank_with_one_unit_on_the_others_phase_is_not_surely_turned(feeders):
    master, unit = feeders / "EPRITestCircuits/ckt5/Master_ckt5.dss", "Transformer.mdv201_hn_2_067_abc14836-1a"
    wrong = {"Transformer": 59, "Line": 2}
    field = simulate(master, "_mdv_sub_1_lsb", 5, steps=336, step_hours=1, wrong=wrong, share=0.5)
    volts, kw = metered(field, 5, noise=0.005 / 3)
    rows = ps.identify(master, voltages=volts, profiles=kw, profile_unit="kw")
    found, sure = by_meter(rows, field.recorded, field.true)
    assert field.rewired[unit].endswith("14836.3")
    assert sure.mean() > 0.98
    assert found[sure].equals(field.true[sure])
