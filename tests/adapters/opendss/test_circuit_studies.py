"""Whole studies of small circuits, with the answers read back by plain OpenDSS."""

import pytest
from plain_opendss import EXAMPLE, TRUNK, Ours, Plain, small, write

import phaseswap_pp as ps
from phaseswap_pp.powerflow.acting_sweep import ActingSweep
from phaseswap_pp.validation.check import cross_check


def test_a_plan_saves_what_it_says_and_a_second_study_goes_on_from_it(tmp_path):
    plan = ps.optimize(EXAMPLE, max_moves=2, controls="held", out=tmp_path / "first")
    assert plan.verification.passed
    assert plan.after.loss_kw < 0.75 * plan.before.loss_kw
    assert Plain(EXAMPLE).hold().move(tmp_path / "first" / "moves.dss").loss_kw == pytest.approx(plan.after.loss_kw)

    rephased = tmp_path / "first" / "rephased.dss"
    phases = ps.inspect(rephased).set_index("element")["phase"]
    assert phases[plan.moves["element"]].tolist() == plan.moves["to"].tolist()
    second = ps.optimize(rephased, max_moves=1, controls="held", out=tmp_path / "second")
    assert second.verification.passed
    moved = Plain(rephased).hold().move(tmp_path / "second" / "moves.dss")
    assert moved.loss_kw == pytest.approx(second.after.loss_kw)


def test_a_day_planned_in_a_live_engine(tmp_path):
    plan = ps.optimize(Plain(EXAMPLE).hold().engine, max_moves=2, shapes="daily", out=tmp_path)
    assert plan.verification.passed
    day = Plain(EXAMPLE).hold().move(tmp_path / "moves.dss").losses_over("daily", 24, 60)
    assert day.sum() == pytest.approx(plan.after.energy_loss_kwh, rel=1e-5)
    assert plan.after.energy_loss_kwh < 0.9 * plan.before.energy_loss_kwh


TAPPED = "New Transformer.t phases=1 windings=3 buses=[a.2 x.1.0 x.0.2] kvs=[7.2 0.12 0.12] kvas=[50 50 50]\n"


@pytest.mark.parametrize(
    ("service", "bases"),
    [
        ("New Transformer.t phases=1 buses=[a.2 x.1.2] kvs=[7.2 0.24] kvas=[50 50]", "0.208"),
        (TAPPED, "0.24"),
        (TAPPED, "0.22"),
        (TAPPED + "New Transformer.u phases=1 buses=[a.3 x.2.3] kvs=[7.2 0.24] kvas=[25 25]", "0.208 0.24"),
    ],
)
def test_a_240_volt_service_is_measured_against_its_rating(service, bases, tmp_path):
    loads = "BatchEdit Load..* kw=1\nNew Load.x bus1=x.1.2 phases=1 kv=0.24 kw=1"
    master = write(tmp_path, f"{TRUNK}{service}\n{loads}\nSet VoltageBases=[12.47 {bases}]\nCalcVoltageBases")
    state = ps.evaluate(master)
    assert (state.v_min_pu, state.v_max_pu) == pytest.approx((1, 1), abs=0.01)


def test_storage_that_a_controller_dispatches_keeps_its_output_over_the_day(tmp_path):
    more = """BatchEdit Load..* daily=default
    New Storage.s bus1=b.1 phases=1 kv=7.2 kwrated=100 kwhrated=200 %stored=50
    New StorageController.c element=Line.first modedischarge=peakshave kwtarget=820"""
    assert ps.optimize(small(tmp_path, more), shapes="daily", max_moves=1).verification.passed


@pytest.mark.parametrize(
    ("more", "options", "warning"),
    [
        ("New Fuse.f monitoredobj=Line.second", {}, "the state of Fuse.f, found open"),
        ("Edit Line.second r1=1e6 r0=1e6", {}, "the default band widens that far"),
        ("", {"lock": "Line.second"}, "--lock Line.second locks nothing"),
    ],
)
def test_a_likely_slip_gets_a_warning(more, options, warning, tmp_path):
    assert warning in " ".join(ps.optimize(small(tmp_path, more), verify=False, **options).warnings)
    assert ps.optimize(small(tmp_path), verify=False).warnings == ()


def test_rounding_in_tiny_switches_does_not_fail_the_check_but_a_wrong_line_does(tmp_path):
    switches = "".join(
        f"New Line.s{k} bus1=m{k} bus2=n{k} switch=y r1=1e-6 r0=1e-6 x1=0 x0=0 c1=0 c0=0\n"
        f"New Line.l{k} bus1=n{k} bus2=m{k + 1} length={0.01 + k / 700} units=km\n"
        for k in range(12)
    )
    master = small(tmp_path, f"Edit Line.second bus2=m0\n{switches}Edit Load.big bus1=m12.1")
    plan = ps.optimize(master, max_moves=1)
    assert plan.verification.passed
    assert plan.verification.loss_error < 1e-3
    assert ("Line.s" in " ".join(plan.verification.notes)) == (plan.verification.loss_error > 1e-5)

    ours = Ours(master)
    choice = ours.choose({"Load.big": [2]})
    files = ours.model.files(ours.board, choice, [])
    files["moves.dss"] += b"Edit Line.l0 length=0.03\n"
    checked = cross_check(ours.model, ActingSweep(ours.tree, ours.board), choice, files)
    assert "The rephased loss is" in " ".join(checked.problems)
