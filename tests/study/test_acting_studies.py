"""Whole studies of regulated feeders, and what plain OpenDSS makes of their plans."""

import json
from dataclasses import replace

import pytest
from checked_study import Study, failure
from command_support import phaseswap
from plain_opendss import write
from regulated_feeder import CASES, bank, case_text, day, ganged, load_walk, regulated_feeder, run, settled, single

import phaseswap_pp as ps
from phaseswap_pp.results.records import Limits
from phaseswap_pp.validation.controls import Promise

WIDE = Promise(Limits(v_min_pu=0.7, v_max_pu=1.3), None)
HELD = "Held where the base snapshot leaves it, since "


def studied(folder, text, **options):
    master = write(folder / "model", text)
    plan = ps.optimize(master, out=folder / "out", **{"max_moves": 3} | options)
    return master, plan, f'redirect "{folder / "out" / "moves.dss"}"'


SLOWER = [pytest.param(case, marks=pytest.mark.slow) for case in ("cascade", "open delta", "export, reversed", "kvar")]


@pytest.mark.parametrize("case", ["everything", *SLOWER])
def test_a_day_plan_saves_what_it_promises_and_no_less_than_a_plan_on_held_controls(tmp_path, case):
    master, plan, moves = studied(tmp_path, case_text(case), shapes="daily")
    assert plan.ok
    assert plan.options["controls"] == "act"
    for state, real in ((plan.before, day(master)), (plan.after, day(master, moves))):
        assert state.energy_loss_kwh == pytest.approx(real.loss_kw.sum(), rel=1e-5)
        assert (state.v_min_pu, state.v_max_pu) == pytest.approx((min(real.v_min_pu), max(real.v_max_pu)), abs=1e-5)
    assert plan.verification.energy_after_kwh == pytest.approx(real.loss_kw.sum(), rel=1e-5)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Tap operations", "Capacitor switchings", "Voltage over time"))
    _, _, others = studied(tmp_path / "held", case_text(case), controls="held", verify=False)
    assert 24 * plan.saving_kw >= 0.95 * (plan.before.energy_loss_kwh - day(master, others).loss_kw.sum()) > 0


def test_a_snapshot_plan_stays_in_its_band_and_saves_on_a_load_walk(tmp_path):
    master, plan, moves = studied(tmp_path, case_text("kvar"), vmin=0.96, vmax=1.05)
    free = run(settled(master, moves), ["solve"])
    assert plan.ok
    assert plan.before.v_min_pu < 0.96 <= free.v_min_pu[0] < free.v_max_pu[0] <= 1.05
    assert (plan.after.v_min_pu, plan.after.v_max_pu) == pytest.approx((*free.v_min_pu, *free.v_max_pu), abs=0.012)
    before, after = load_walk(master).loss_kw, load_walk(master, moves).loss_kw
    assert plan.saving_percent == pytest.approx(100 * (1 - after.mean() / before.mean()), rel=0.1)


def test_a_bank_that_is_quicker_than_the_regulators_switches_before_they_answer_a_move(tmp_path):
    moves, steps_on = {"Load.n7": 1}, []
    for delay in (15, 60):
        text = case_text("export", 2).replace("off=123.5", f"off=123.5 delay={delay} delayoff={delay}")
        study = Study(master := write(tmp_path, text))
        edits = write(tmp_path, study.files(study.moving(moves))["moves.dss"], "moves.dss")
        steps_on.append(run(settled(master, f'redirect "{edits}"'), ["solve"]).steps_on.item())
        assert study.sweep.settings(study.moving(moves))[0, -1] == steps_on[-1]
    assert steps_on == [0, 1]


def test_held_controls_stay_all_day_and_so_they_do_for_a_stored_plan_that_does_not_say(tmp_path):
    master, plan, moves = studied(tmp_path, case_text("kvar"), shapes="daily", controls="held", max_moves=1)
    frozen = settled(master, "set controlmode=off", moves).losses_over("daily", 24, 60)
    assert plan.after.energy_loss_kwh == pytest.approx(frozen.sum(), rel=1e-5)
    assert plan.after.tap_operations is None
    stored = plan.to_dict()
    del stored["options"]["controls"]
    path = write(tmp_path, json.dumps(stored), "plan.json")
    ran = phaseswap("verify", master, "--plan", path, "--json")
    assert (ran.code, ran.json["notes"]) == (0, [])
    assert ran.json["energy_after_kwh"] == pytest.approx(frozen.sum(), rel=1e-5)
    acting = ps.evaluate(master, path, controls="act").energy_loss_kwh
    assert acting == pytest.approx(day(master, moves).loss_kw.sum(), rel=1e-5) != pytest.approx(frozen.sum(), rel=1e-3)


def misread(field, **changes):
    return lambda network: replace(network, **{field: tuple(replace(x, **changes) for x in getattr(network, field))})


@pytest.mark.parametrize(
    ("alter", "shapes"),
    [
        (misread("regulators", highest=1.0), "daily"),
        (misread("capacitors", on=1e9, off=1e8), "daily"),
        (misread("capacitors", on=1e9, off=1e8), None),
    ],
)
def test_a_control_that_is_misread_fails_the_free_run_although_the_tight_one_agrees(tmp_path, alter, shapes):
    text = regulated_feeder(0, single("mid", "vreg=119 r=9 x=9"), bank("type=kvar on=250 off=-230"))
    study = Study(write(tmp_path, text), shapes=shapes, alter=alter)
    found = study.check(study.moving({"Line.t1": 1}), promise=WIDE)
    assert (found.passed, found.problems, found.controls.holds) == (False, (), False)
    assert "With the controls free, the " in found.controls.problems[0]


@pytest.mark.parametrize("shapes", [None, "daily"])
def test_a_tap_that_is_modelled_wrongly_fails_the_tight_run(tmp_path, shapes):
    def two_coils(network):
        return misread("regulators", coils=network.regulators[0].coils[:2])(network)

    study = Study(write(tmp_path, case_text("ganged")), shapes=shapes, alter=two_coils)
    assert "in the native sweep" in failure(study.check(study.moving({"Line.t1": 1}), promise=WIDE))


AUTO = (
    "New AutoTrans.auto phases=3 windings=2 buses=[b6 far] conns=[s w] kvs=[13.2 12.47] kvas=[900 900] xhx=2\n"
    "New RegControl.auto transformer=auto winding=2 vreg=110 band=30 ptratio=60"
)
SECOND = "New RegControl.second transformer=sub winding=2 vreg=123 band=4 ptratio=60"
INVERTER = (
    "New PVSystem.roof phases=1 bus1=b6.3 kv=7.2 pmpp=50 kva=60\n"
    "New XYCurve.vv npts=2 xarray=[0.5 1.5] yarray=[0.1 -0.1]\nNew InvControl.vv mode=voltvar vvc_curve1=vv"
)


@pytest.mark.parametrize(
    ("parts", "name", "reason"),
    [
        (CASES["senses its source"][0], "RegControl.mid", "its tap hardly moves the voltage that it senses"),
        (CASES["in parallel"][0], "RegControl.sub, RegControl.twin", "another in parallel undoes it"),
        ([ganged("sub"), SECOND], "RegControl.second", "two controls share one tap"),
        ([AUTO], "RegControl.auto", "the taps of an AutoTrans are not modelled"),
        ([bank("type=kvar on=250 off=-230 element=Load.n3")], "CapControl.c", "it senses Load.n3"),
        ([single("sub"), INVERTER], "InvControl.vv", "only regulators and capacitors are followed"),
        ([ganged("sub"), "Set ControlMode=off"], "RegControl.sub", "the circuit sets ControlMode=Off"),
    ],
)
def test_a_control_that_cannot_be_followed_is_held_and_named(tmp_path, parts, name, reason):
    plan = ps.optimize(write(tmp_path, regulated_feeder(0, *parts)), max_moves=1)
    (said,) = (warning for warning in plan.warnings if warning.startswith(HELD))
    assert name in said
    assert reason in said
    assert plan.ok


@pytest.mark.parametrize("command", [["evaluate"], ["connect", "--bus=b6", "--kw=5", "--no-verify"]])
def test_other_commands_name_a_tap_that_cannot_steer_too(tmp_path, command):
    master = write(tmp_path, case_text("senses its source"))
    assert f"{HELD}its tap hardly moves" in phaseswap(*command, master).err
    assert "Held in the search, though not in the figures" in phaseswap(*command, master, "--shapes=daily").err
    assert "hardly" not in phaseswap(*command, master, "--controls=held").err


def test_controls_that_hunt_at_a_step_are_refused_with_a_remedy(tmp_path):
    master = write(tmp_path, regulated_feeder(0, bank("type=pf on=0.96 off=-0.99")))
    with pytest.raises(Exception, match="Max Control Iterations"):
        day(master)
    with pytest.raises(ps.InputError, match=r"At step \d+ of 24 .*\(CapControl.c\) hunt .* --controls held"):
        ps.evaluate(master, shapes="daily")


def test_an_overload_may_differ_by_a_tap_step_over_time_unless_overloads_are_strict(feeders, tmp_path):
    shape = "New LoadShape.day npts=6 interval=4 mult=[0.36 0.6 0.58 0.7 1 0.6]\nBatchEdit Load..* daily=day\n"
    master = write(tmp_path, f'Redirect "{feeders}/IEEETestCases/13Bus/IEEE13Nodeckt.dss"\n{shape}')
    usual, strict = (
        ps.optimize(master, shapes="daily", step_minutes=240, max_moves=5, strict_overloads=strict)
        for strict in (False, True)
    )
    assert (usual.ok, strict.ok, strict.warnings) == (True, True, ())
    assert usual.saving_kw > 1.05 * strict.saving_kw
    assert "further above the rating on Transformer.xfm1" in usual.warnings[0]
