import subprocess
import sys
from pathlib import Path

import pytest
from checked_feeder import small_feeder, small_net, written
from checked_study import Study
from feeder_generator import random_feeder
from hypothesis import given, settings
from hypothesis import strategies as st

from phaseswap_pp.validation.check import base_mismatch

SHARED = {  # The base loss in plain OpenDSS, and the number of loads.
    "IEEETestCases/13Bus/IEEE13Nodeckt.dss": (112.3914, 15),
    "IEEETestCases/37Bus/ieee37.dss": (152.3446, 30),
    "IEEETestCases/123Bus/IEEE123Master.dss": (95.9776, 91),
    "IEEETestCases/LVTestCase/Master.dss": (0.8803, 55),
    "EPRITestCircuits/ckt5/Master_ckt5.dss": (266.0250, 1379),
    "IEEETestCases/8500-Node/Master-unbal.dss": (1274.4617, 2354),
}


def assert_passes(study, choice):
    verification = study.check(choice)
    assert (verification.passed, verification.problems) == (True, ())
    assert verification.loss_after_kw == pytest.approx(study.losses(choice)[0], rel=1e-5)
    assert verification.loss_after_kw != verification.loss_before_kw
    assert verification.loss_error < 1e-5
    assert verification.voltage_error_pu < 1e-5
    assert verification.steps_checked is None
    return verification


@pytest.mark.parametrize(
    ("case", "base_kw"), [("node8", 13.99252), ("node25", 75.42059), ("node37", 76.13568), ("node25-delta", 73.4204)]
)
def test_a_paper_case_passes_with_the_papers_base_loss(case, base_kw):
    study = Study(case, reversal=True)
    assert assert_passes(study, study.random_choice(0)).loss_before_kw == pytest.approx(base_kw, abs=1e-4)


@pytest.mark.parametrize("master", SHARED)
@pytest.mark.slow
def test_a_public_feeder_passes(feeders, master):
    study = Study(feeders / master)
    verification = assert_passes(study, study.random_choice(2, moves=6))
    assert (round(verification.loss_before_kw, 4), verification.loads_supplied) == SHARED[master]
    assert base_mismatch(study.model, study.sweep) == ""


@settings(max_examples=12)
@given(
    seed=st.integers(0, 10**6),
    primary=st.sampled_from([{}, {"delta": True}, {"four_wire": True}]),
    meshed=st.booleans(),
    regulators=st.booleans(),
    reversal=st.booleans(),
)
def test_any_plan_on_a_random_feeder_passes(tmp_path_factory, seed, primary, meshed, regulators, reversal):
    text = random_feeder(seed, meshed=meshed, regulators=regulators, **primary)
    study = Study(written(tmp_path_factory.mktemp("feeder"), text), reversal=reversal)
    assert assert_passes(study, study.random_choice(seed, moves=6)).loads_supplied == text.count("New Load.")


@pytest.mark.parametrize("flattened", [False, True])
def test_both_forms_of_the_rephased_file_pass_and_leave_the_users_folder_alone(tmp_path, flattened):
    study = Study(small_feeder(tmp_path, flattened=flattened))
    choice = study.random_choice(0, moves=3)
    assert (b"New Circuit" in study.files(choice)["rephased.dss"]) == flattened
    assert_passes(study, choice)
    assert [path.name for path in tmp_path.iterdir()] == ["master.dss"]


@pytest.mark.parametrize(
    "control",
    [
        "RegControl.r transformer=pole winding=2 vreg=120 band=20 ptratio=1\n"
        "Edit Line.spur enabled=no\n"
        "New Transformer.r phases=1 buses=[t1.1 t2.1] kvs=[7.2 7.2] kvas=[500 500] xhl=0.1\n"
        "New RegControl.s transformer=r winding=2 vreg=120 ptratio=60",
        "Monitor.m element=Line.spur terminal=2",
        "EnergyMeter.m element=Line.spur",
        "Fuse.f monitoredobj=Line.spur ratedcurrent=100",
    ],
    ids=lambda control: control.partition(".")[0],
)
def test_a_lateral_behind_a_control_or_meter_passes(tmp_path, control):
    study = Study(small_feeder(tmp_path, f"New {control}"))
    assert_passes(study, study.moving({"Line.tap": 1}))


def test_doing_nothing_passes(tmp_path):
    study = Study(small_feeder(tmp_path))
    verification = study.check(study.board.unchanged())
    assert verification.passed
    assert verification.loss_after_kw == pytest.approx(verification.loss_before_kw)


def test_loads_that_had_no_supply_are_not_missed(tmp_path):
    dead = "New Load.dead phases=1 bus1=island.1 kv=7.2 kw=5", "New Load.off phases=1 bus1=t2.1 kv=7.2 kw=5 enabled=no"
    study = Study(small_feeder(tmp_path, *dead))
    assert assert_passes(study, study.moving({"Line.tap": 1})).loads_supplied == 6


def test_names_in_a_windows_encoding_pass(tmp_path):
    master = small_feeder(tmp_path)
    master.write_bytes(master.read_text(encoding="utf-8").replace("mill", "mühle").encode("cp1252"))
    study = Study(master)
    assert_passes(study, study.moving({"Load.mühle": 1}))


def test_a_master_whose_own_solve_runs_out_of_control_rounds_gives_a_file_that_runs(tmp_path):
    text = random_feeder(3, regulators=True).replace("MaxControlIter=100", "MaxControlIter=1")
    study = Study(written(tmp_path, text))
    assert_passes(study, study.random_choice(0, moves=3))


def test_european_lv_passes_in_both_engines():
    study = Study("european-lv")
    verification = assert_passes(study, study.random_choice(0))
    assert verification.runpp_3ph_before_kw == pytest.approx(2.084664, abs=1e-6)
    assert verification.runpp_3ph_after_kw == pytest.approx(verification.loss_after_kw, rel=1e-5)
    assert verification.loads_supplied == 55


def test_a_net_with_delta_loads_and_generation_passes():
    study = Study(small_net(), reversal=True)
    assert assert_passes(study, study.random_choice(1, moves=4)).runpp_3ph_after_kw > 0


def test_a_net_with_assumed_zero_sequence_data_passes():
    net = small_net()
    net.line = net.line.drop(columns=["r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"])
    study = Study(net, assume_zero_sequence=True)
    assert_passes(study, study.random_choice(1, moves=4))


def test_a_net_that_runpp_cannot_solve_passes_in_opendss_and_says_so():
    net = small_net()
    net.load["const_z_p_percent"] = 50.0
    study = Study(net)
    verification = assert_passes(study, study.random_choice(1, moves=4))
    assert verification.runpp_3ph_before_kw is None
    assert "runpp_3ph" in verification.notes[0]


def test_the_check_of_a_paper_case_imports_no_engine_or_pandas():
    code = (
        "import sys; from checked_study import Study; import phaseswap_pp.validation.controls; s = Study('node8'); "
        "print(s.check(s.random_choice(0)).passed, {'pandas', 'pandapower', 'opendssdirect'} & set(sys.modules))"
    )
    paths = (
        f"import sys; sys.path[:0] = {[str(Path(__file__).parents[1] / 'support'), str(Path(__file__).parents[2])]!r}; "
    )
    ran = subprocess.run([sys.executable, "-c", paths + code], capture_output=True, text=True, check=True)
    assert ran.stdout.strip() == "True set()"
