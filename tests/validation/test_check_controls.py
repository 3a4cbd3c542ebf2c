import contextlib
from dataclasses import replace

import opendssdirect
import pytest
from checked_feeder import small_feeder, written
from checked_study import Study
from feeder_generator import random_feeder

from phaseswap_pp.adapters.opendss import jobs
from phaseswap_pp.powerflow import arrays
from phaseswap_pp.results.records import Limits
from phaseswap_pp.validation import rephased_file
from phaseswap_pp.validation.controls import Promise

WIDE = Limits(v_min_pu=0.8, v_max_pu=1.2)
REGULATORS = ["Edit Line.feed bus2=raw"] + [
    f"New Transformer.r{k} phases=1 buses=[raw.{k} head.{k}] kvs=[7.2 7.2] kvas=[5000 5000] xhl=0.01 %loadloss=0.001\n"
    f"New RegControl.r{k} transformer=r{k} winding=2 vreg=120 band=1 ptratio=60 bus=end.{k}"
    for k in (1, 2, 3)
]
BETTER, WORSE = {"Load.mill": 1}, {"Load.shop": 1}  # Onto the empty phase C, and onto the heavy phase A.


def regulated(folder, *extra, **settings):
    return Study(small_feeder(folder, *REGULATORS, *extra, "Set MaxControlIter=50"), **{"controls": "held"} | settings)


def controlled(study, moves, limits=WIDE, *, needs_saving=True, files=None):
    choice = study.moving(moves) if isinstance(moves, dict) else moves
    return study.check(choice, files, Promise(limits, "loss" if needs_saving and choice.any() else None)).controls


@pytest.fixture
def helper_jobs(monkeypatch):
    sent, send = [], jobs.in_helper
    monkeypatch.setattr(jobs, "in_helper", lambda job, *arguments: sent.append(job) or send(job, *arguments))
    return sent


def test_a_model_without_controls_has_no_free_run(tmp_path):
    studies = Study(small_feeder(tmp_path)), Study("node8")
    assert [controlled(study, study.random_choice(0)) for study in studies] == [None, None]


@pytest.mark.parametrize("controls", ["act", "held"])
def test_one_engine_serves_the_held_and_the_free_run(tmp_path, helper_jobs, controls):
    study = regulated(tmp_path, controls=controls)
    helper_jobs.clear()
    assert controlled(study, BETTER).holds
    assert len(helper_jobs) == 1


@pytest.mark.parametrize("flattened", [False, True])
def test_a_very_long_file_that_is_read_gives_what_it_would_if_run(tmp_path, monkeypatch, flattened):
    study = regulated(tmp_path, *["Show voltages"] * flattened)
    files, run = study.files(study.moving(BETTER)), controlled(study, BETTER)
    monkeypatch.setattr(rephased_file, "MOST_COMMANDS", 0)
    assert rephased_file.needs_no_run(study.model.script, files)
    assert controlled(study, BETTER) == run
    assert study.check(study.moving(BETTER)).passed


def test_the_figures_are_those_of_plain_opendss(tmp_path):
    study = regulated(tmp_path)
    for name, content in study.files(study.moving(BETTER)).items():
        (tmp_path / name).write_bytes(content)
    with contextlib.chdir(tmp_path):
        engine = opendssdirect.NewContext()
        engine(f'redirect "{tmp_path / "rephased.dss"}"\nset tolerance=1e-9 maxiter=100\nsolve')
    found = controlled(study, BETTER)
    assert (found.holds, found.problems) == (True, ())
    assert found.loss_before_kw == pytest.approx(study.model.loss_kw, rel=1e-7)
    assert found.loss_after_kw == pytest.approx(engine.Circuit.Losses()[0] / 1000, rel=1e-7)
    assert found.loss_after_kw != pytest.approx(study.losses(study.moving(BETTER))[0], rel=1e-4)
    voltages = engine.Circuit.AllBusMagPu()
    assert (found.v_min_pu, found.v_max_pu) == pytest.approx((min(voltages), max(voltages)), abs=1e-7)
    engine.RegControls.Name("r1")
    assert found.changes[0].startswith("RegControl.r1: tap ")
    assert found.changes[0].endswith(f" to tap {engine.RegControls.TapNumber()}")


@pytest.mark.parametrize("primary", [{}, {"delta": True}, {"four_wire": True}])
def test_with_idle_controls_every_limit_is_read_as_the_sweep_reads_it(tmp_path, primary):
    text = random_feeder(2, regulators=True, **primary).replace("band=2", "band=40")
    study = Study(written(tmp_path, text.replace("on=116 off=127", "on=500 off=600")), reversal=True, controls="held")
    choice = study.random_choice(0, moves=99)
    extreme = study.sweep.solve(choice[None], study.model.network.demand.values).extreme[0, 0]
    vuf, neutral = 100 * extreme[arrays.UNBALANCE], extreme[arrays.NEUTRAL]

    def run(share):
        limits = replace(WIDE, max_vuf_percent=share * vuf, max_neutral_current_a=share * neutral)
        return controlled(study, choice, limits, needs_saving=False)

    found = run(1.001)
    assert (found.problems, found.changes) == ((), ())
    assert (found.v_min_pu, found.v_max_pu) == pytest.approx(extreme[[arrays.V_MIN, arrays.V_MAX]], abs=1e-6)
    said = " ".join(run(0.999).problems)
    assert f"the voltage unbalance is {vuf:.3f} %" in said
    assert f"the neutral current is {neutral:.3f} A" in said


def test_a_saving_that_vanishes_does_not_hold_unless_none_is_needed(tmp_path):
    study = regulated(tmp_path)
    found = controlled(study, WORSE)
    assert not found.holds
    assert "the saving vanishes" in found.problems[0]
    assert controlled(study, WORSE, needs_saving=False).holds
    assert controlled(study, {}).holds
    assert controlled(regulated(tmp_path, shapes="daily"), WORSE).holds


def test_the_band_breaks_only_beyond_what_the_base_shows(tmp_path):
    study = regulated(tmp_path)
    base, worse = controlled(study, {}), controlled(study, WORSE, needs_saving=False)
    assert worse.v_max_pu > base.v_max_pu + 1e-3
    narrow = replace(WIDE, v_max_pu=base.v_max_pu - 0.01)
    assert controlled(study, {}, narrow).holds
    assert f"rises to {worse.v_max_pu:.4f} pu" in controlled(study, WORSE, narrow, needs_saving=False).problems[0]
    assert controlled(study, WORSE, replace(WIDE, v_max_pu=worse.v_max_pu - 5e-5), needs_saving=False).holds


def test_a_lateral_that_is_cut_off_breaks_the_band(tmp_path):
    study = regulated(tmp_path)
    files = study.files(study.moving({"Line.tap": 1}))
    files["moves.dss"] = files["moves.dss"].replace(b"Edit Transformer.pole", b"! ")
    assert "bus home falls to 0.0000 pu" in " ".join(
        controlled(study, {"Line.tap": 1}, files=files, needs_saving=False).problems
    )


@pytest.mark.parametrize(
    ("amps", "moves", "holds"), [(150, WORSE, False), (60, WORSE, False), (60, BETTER, True), (400, WORSE, True)]
)
def test_only_a_new_or_worse_overload_counts(tmp_path, amps, moves, holds):
    found = controlled(regulated(tmp_path, f"Edit Line.trunk normamps={amps}"), moves, needs_saving=False)
    assert found.holds == holds
    assert ("overload of Line.trunk" in " ".join(found.problems)) != holds


def test_a_capacitor_that_switches_is_reported_and_one_that_hunts_does_not_hold(tmp_path):
    def bank(on, off):
        control = f"capacitor=c element=Line.tail terminal=2 type=voltage ptratio=60 ptphase=3 on={on} off={off}"
        lines = "New Capacitor.c bus1=end.3 phases=1 kv=7.2 kvar=900 states=[0]", f"New CapControl.c {control}"
        return Study(small_feeder(tmp_path, *lines), controls="held")

    assert controlled(bank(121, 150), BETTER, needs_saving=False).changes == ("Capacitor.c: off to on",)
    found = controlled(bank(121, 121.1), BETTER, needs_saving=False)
    assert not found.holds
    assert "do not settle" in found.problems[0]
