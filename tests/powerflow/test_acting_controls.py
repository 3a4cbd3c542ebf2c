"""Regulators and capacitors against plain OpenDSS in its static mode, step after step."""

import numpy as np
import pytest
from checked_study import Study
from plain_opendss import write
from regulated_feeder import CASES, bank, case_text, day, lateral_bank, regulated_feeder, run, settled

from phaseswap_pp.powerflow.arrays import V_MAX, V_MIN
from phaseswap_pp.powerflow.metrics import measure


def redirect(study, choice, folder):
    return f'redirect "{write(folder, study.files(choice)["moves.dss"], "moves.dss")}"'


def assert_same_day(study, choice, theirs, *, floats=False):
    ours, regulators = measure(study.sweep, choice), study.model.network.regulators
    taps, steps_on = np.split(study.sweep.settings(choice), [len(regulators)], axis=1)
    assert (taps - 1) / [each.step for each in regulators] == pytest.approx(theirs.taps, abs=1e-6)
    assert steps_on.tolist() == theirs.steps_on.tolist()
    assert ours.loss_kw == pytest.approx(theirs.loss_kw, rel=1e-5)
    if floats:  # Voltages are then line to line, as the check reads them.
        assert study.check(choice).passed
    else:
        assert ours.extreme[:, [V_MIN, V_MAX]] == pytest.approx(
            np.column_stack([theirs.v_min_pu, theirs.v_max_pu]), abs=1e-5
        )
    operations = [abs(np.diff(each, axis=0)).sum() for each in (theirs.taps, theirs.steps_on)]
    assert [ours.state.tap_operations, ours.state.capacitor_switchings] == operations


@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("case", CASES)
def test_each_step_of_a_day_is_that_of_opendss_before_and_after_moves(tmp_path, case, seed):
    master = write(tmp_path, case_text(case, seed))
    study, base = Study(master, shapes="daily"), day(master)
    assert study.model.network.warnings == ()
    if case != "senses its source":
        assert np.diff(base.taps, axis=0).any() or np.diff(base.steps_on, axis=0).any()
    choice, floats = study.random_choice(seed, moves=2), case == "delta winding"
    assert_same_day(study, study.board.unchanged(), base, floats=floats)
    assert_same_day(study, choice, day(master, redirect(study, choice, tmp_path)), floats=floats)


@pytest.mark.parametrize("sensor", ["type=voltage ptphase=1 on=112 off=117", "type=current ctphase=1 on=40 off=20"])
def test_a_bank_that_moves_with_its_lateral_senses_its_new_phase(tmp_path, sensor):
    master = write(tmp_path, regulated_feeder(0, lateral_bank(f"element=Line.b5 {sensor}")))
    study = Study(master, shapes="daily")
    choice = study.moving({"Line.u1": 2})
    moves = redirect(study, choice, tmp_path)
    moved, pick = settled(master, moves), sensor.split()[1].partition("=")[0]
    assert moved.ask(f"CapControl.u.{pick}") == str(moved.connections()["Line.u1"][0]) != "1"
    assert_same_day(study, choice, theirs := day(master, moves))
    assert theirs.steps_on.tolist() != day(master, moves, f"Edit CapControl.u {pick}=1").steps_on.tolist()


@pytest.mark.parametrize("control", ["", "bus=t2.1 vreg=121"])
def test_a_regulator_moves_with_its_lateral_and_so_does_the_bus_that_it_senses(tmp_path, control):
    master = write(tmp_path, case_text("cascade").replace("delay=60", f"delay=60 {control}"))
    study = Study(master, shapes="daily")
    choice = study.moving({"Line.t1": 2})
    assert_same_day(study, choice, day(master, redirect(study, choice, tmp_path)))


@pytest.mark.parametrize("case", ["line drop", "remote bus", "cascade", "open delta"])
def test_a_snapshot_has_the_base_of_opendss_and_then_taps_that_rest_within_a_band_of_its(tmp_path, case):
    master = write(tmp_path, case_text(case))
    study, base = Study(master), run(settled(master), ["solve"])
    choice, regulators = study.random_choice(3, moves=2), study.model.network.regulators
    assert study.losses(study.board.unchanged()) == pytest.approx(base.loss_kw, rel=1e-6)
    moves, taps = redirect(study, choice, tmp_path), study.sweep.settings(choice)[0]
    free = run(settled(master, moves), ["solve"])
    assert (free.taps != base.taps).any()
    assert taps == pytest.approx(1 + 0.00625 * free.taps[0], abs=2 / 120)
    edits = [
        f"Edit Transformer.{each.name.partition('.')[2]} wdg=2 tap={tap}"
        for each, tap in zip(regulators, taps, strict=True)
    ]
    given = settled(master, "set controlmode=off", moves, *edits)
    assert study.losses(choice)[0] == pytest.approx(given.loss_kw, rel=1e-6)


def long_series(folder, text, hours=400):
    """Loads that drift over the period, so that some taps keep a position for weeks."""
    rng, hour = np.random.default_rng(0), np.arange(hours)
    shapes = (
        (0.6 + 0.25 * np.cos((hour - peak) * np.pi / 12)) * (1 - 0.3 * np.cos(hour * 2 * np.pi / hours))
        for peak in (19, 15)
    )
    edits = "".join(
        f"Edit LoadShape.{name} npts={hours} mult={(shape * rng.uniform(0.9, 1.1, hours)).round(3).tolist()}\n"
        for name, shape in zip(("home", "shop"), shapes, strict=True)
    )
    master = write(folder, text.replace("daily=", "yearly=").replace("Set VoltageBases", f"{edits}Set VoltageBases"))
    return master, Study(master, shapes="yearly", steps=hours)


@pytest.mark.parametrize("case", ["everything", "highest phase", "export, to neutral"])
def test_a_long_series_that_is_run_in_stretches_is_that_of_opendss(tmp_path, case):
    master, study = long_series(tmp_path, case_text(case).replace("ctratio=1", "ctratio=1 deadtime=9000"))
    choices = np.array([study.board.unchanged(), study.random_choice(1, moves=2)])
    for choice, loss_kw in zip(choices, study.sweep.run(choices).loss_kw, strict=True):
        plain = settled(master, redirect(study, choice, tmp_path)).run("set mode=yearly number=1 controlmode=static")
        assert_same_day(study, choice, theirs := run(plain, ["solve"] * 400))
        assert loss_kw == pytest.approx(theirs.loss_kw, rel=1e-5)


def test_a_long_series_has_no_figures_from_the_step_at_which_opendss_hunts(tmp_path):
    master, study = long_series(tmp_path, regulated_feeder(0, bank("type=kvar on=320 off=-40")))
    settles = np.isfinite(study.sweep.run(study.board.unchanged()[None]).loss_kw[0])
    assert 60 < settles.sum() == settles.argmin()
    run(plain := settled(master).run("set mode=yearly number=1 controlmode=static"), ["solve"] * settles.sum())
    with pytest.raises(Exception, match="Max Control Iterations"):
        plain.run("solve")
