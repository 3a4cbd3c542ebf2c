from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from checked_feeder import small_feeder, small_net, with_profiles, written
from checked_study import Study, failure
from feeder_generator import random_feeder

from phaseswap_pp.network.series import Series
from phaseswap_pp.validation import sampling
from phaseswap_pp.validation.check import base_mismatch

DEVICES = (
    "New PVSystem.roof phases=1 bus1=end.3 kv=7.2 pmpp=80 kva=90 daily=day",
    "New Generator.hydro phases=3 bus1=mid kv=12.47 kw=150 pf=0.98 daily=day",
    "New Storage.battery phases=1 bus1=t1.1 kv=7.2 kwrated=60 kva=60 kwhrated=100 state=discharging",
    "New Capacitor.bank bus1=end kv=12.47 kvar=300",
    "New CapControl.bank capacitor=bank element=Line.tail type=voltage ptratio=60 on=100 off=110",
)


def assert_passes(study, choice):
    verification, series = study.check(choice), study.model.network.series
    assert (verification.passed, verification.problems) == (True, ())
    assert verification.steps_checked == series.steps
    assert verification.energy_after_kwh == pytest.approx(study.losses(choice).sum() * series.step_hours, rel=1e-5)
    assert verification.energy_after_kwh != verification.energy_before_kwh
    return verification


def random_series(steps):
    """Every leg goes its own way, and some that drew nothing now do."""

    def alter(network):
        legs = np.arange(len(network.legs))
        values = np.column_stack([np.ones(steps), np.random.default_rng(0).uniform(-0.1, 1.2, (steps, 2 * len(legs)))])
        scale = network.snapshot.scale + (500 + 200j)
        return replace(network, series=Series(values, scale, 1 + legs, 1 + len(legs) + legs, 0.5))

    return alter


@pytest.mark.parametrize("shapes", ["daily", "yearly"])
def test_shapes_pass_with_pv_storage_and_a_capacitor_that_is_held_off(tmp_path, shapes):
    study = Study(small_feeder(tmp_path, *DEVICES, "Set LoadMult=0.9 GenMult=0.8"), shapes=shapes)
    assert_passes(study, study.random_choice(0, moves=5))
    assert base_mismatch(study.model, study.sweep) == ""


@pytest.mark.parametrize("inputs", [{"step_minutes": 50}, {"step_minutes": 120}, {"steps": 4}])
def test_shapes_pass_on_another_clock(tmp_path, inputs):
    study = Study(small_feeder(tmp_path), shapes="daily", **inputs)
    assert_passes(study, study.random_choice(0, moves=3))


@pytest.mark.parametrize("primary", [{}, {"delta": True}, {"four_wire": True}])
def test_a_random_feeder_passes_over_its_day(tmp_path, primary):
    study = Study(written(tmp_path, random_feeder(1, shapes=True, regulators=True, **primary)), shapes="daily")
    assert_passes(study, study.random_choice(0))


@pytest.mark.slow
def test_the_european_feeder_loses_its_known_energy(feeders):
    study = Study(feeders / "IEEETestCases/LVTestCase/Master.dss", shapes="yearly")
    assert assert_passes(study, study.random_choice(0, moves=5)).energy_before_kwh == pytest.approx(5.06268, abs=1e-5)


def test_profiles_drive_every_load_model_and_generator_whatever_the_multipliers(tmp_path):
    loads = [
        f"New Load.m{model} phases={1 + model % 3} bus1=end kv={12.47 if model % 3 else 7.2} kva=40 pf=0.9 "
        f"model={model} zipv=[0.2 0.3 0.5 0.4 0.4 0.2 0.5] vminpu={0.7 if model in (3, 4) else 1.02}"
        for model in range(1, 9)
    ]
    master = small_feeder(tmp_path, *DEVICES, *loads, "Set LoadMult=0.9 GenMult=0.8 Year=3")
    study = Study(master, alter=random_series(5))
    assert_passes(study, study.random_choice(0))


@pytest.mark.parametrize("source", ["node8", "node8-delta", small_net])
def test_profiles_move_with_the_legs_of_a_table(source):
    study = Study(source if isinstance(source, str) else source(), reversal=True, alter=random_series(4))
    assert_passes(study, study.random_choice(0, moves=4))


def test_a_table_of_profiles_passes(tmp_path):
    times = pd.date_range("2024-01-01", periods=3, freq="h")
    profiles = pd.DataFrame({"time": times, "mill": [100.0, 500, 0], "house": [5.0, 30, 12]})
    study = Study(small_feeder(tmp_path), profiles=profiles, profile_unit="kw")
    assert_passes(study, study.moving({"Line.tap": 1, "Load.mill": 2}))


def test_const_control_passes_only_if_the_profiles_follow_their_loads():
    study = Study(with_profiles(small_net()))
    choice = study.moving({"asymmetric_load.0": 1, "asymmetric_load.2": 2})
    assert "not the time series" in assert_passes(study, choice).notes[0]
    net = study.model.rephased(study.board, choice)
    net.controller = study.model.net.controller
    said = failure(study.check(choice, {"rephased.json": pp.to_json(net).encode()}))
    assert said == "In rephased.json the profiles of asymmetric_load.0 do not follow the plan."


@pytest.mark.parametrize("source", ["node8", small_net, small_feeder])
def test_the_files_of_another_plan_fail_though_profiles_set_the_powers(tmp_path, source):
    source = source if isinstance(source, str) else small_net() if source is small_net else small_feeder(tmp_path)
    study = Study(source, alter=random_series(3))
    said = failure(study.check(study.random_choice(0, moves=2), study.files(study.board.unchanged())))
    assert "on another phase" in said


def test_a_half_moved_lateral_fails_under_profiles(tmp_path):
    study = Study(small_feeder(tmp_path), alter=random_series(3))
    files = study.files(choice := study.moving({"Line.tap": 1}))
    files["moves.dss"] = files["moves.dss"].replace(b"Edit Line.spur", b"! ")
    assert "cuts off the supply of Load.house." in failure(study.check(choice, files))


def test_one_wrong_step_of_a_shape_is_found(tmp_path):
    def alter(network):
        network.series.values[3, 1:] *= 1.001
        return network

    study = Study(small_feeder(tmp_path), shapes="daily", alter=alter)
    assert "The base loss at step 4 is" in failure(study.check(study.moving({"Line.tap": 1})))


def test_a_long_series_is_sampled_with_its_heaviest_step(tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "MAX_NODE_STEPS", 1000)
    monkeypatch.setattr(sampling, "_SAMPLE_NODE_STEPS", 500)
    shape = np.random.default_rng(0).uniform(0.3, 0.9, 400).round(3)
    shape[[123, 321]] = 1.2, 0.1
    study = Study(
        small_feeder(tmp_path, f"Edit LoadShape.day npts=400 interval=1 mult={shape.tolist()}"), shapes="yearly"
    )
    steps, choice = sampling.steps_to_check(study.model.network), study.moving({"Line.tap": 1})
    verification = study.check(choice)
    assert verification.passed
    assert {123, 321} < set(steps)
    assert verification.steps_checked == len(steps) < 40
    assert f"a sample of {len(steps)} of the 400 steps" in verification.notes[0]
    assert verification.loss_after_kw == pytest.approx(study.losses(choice)[steps].mean(), rel=1e-5)
    assert verification.energy_after_kwh is None
