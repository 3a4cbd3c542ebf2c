"""Plans that first correct the records."""

import pandapower as pp
import pandas as pd
import pytest
from command_support import phaseswap, refusal
from sample_nets import SOURCE, cable, customer, empty_net, transformer
from simulated_field import Simulator

import phaseswap_pp as ps


@pytest.fixture(scope="module")
def study(master, field, tmp_path_factory):
    """The folder of a plan, whose voltages are then gone. Two houses have no voltages."""
    folder = tmp_path_factory.mktemp("study")
    field.volts.round(1).drop(columns=["house6", "house9"]).to_csv(folder / "volts.csv")
    field.kw.add_suffix(" (kW)").to_csv(folder / "kw.csv")
    data = ["--voltages", folder / "volts.csv", "--profiles", folder / "kw.csv"]
    ran = phaseswap("optimize", master, *data, "--max-moves=2", "--out", folder / "out")
    assert ran.code == 0, ran
    (folder / "volts.csv").unlink()
    return folder / "out", ran.out


def phases_after(master, *scripts):
    office = Simulator(master, "head")
    office.run(*(f'redirect "{script}"' for script in scripts))
    return office.phases()


def test_corrections_are_kept_apart_from_moves(master, field, study):
    out, printed = study
    plan = ps.load_plan(out / "plan.json")
    assert {each.element: each.to for each in plan.corrections} == {"Load.house4": "A", "Load.house8": "A"}
    assert plan.verification.passed
    assert "Load.house4" in printed
    wanted = field.true.copy()
    for move in plan.to_dict()["moves"]:
        name = move["element"].removeprefix("Load.")
        assert move["from"] == field.true[name]
        wanted[name] = move["to"]
    assert not wanted.equals(field.true)
    assert phases_after(master, out / "moves.dss").equals(wanted)
    assert phases_after(out / "rephased.dss").equals(wanted)


def test_only_an_unsure_move_is_to_be_confirmed(study):
    out, printed = study
    notes = pd.read_csv(out / "moves.csv", index_col="element").note.fillna("")
    unmetered = notes.index.isin(["Load.house6", "Load.house9"])
    assert sorted(unmetered) == [False, True]
    assert notes.tolist() == ["confirm the phase on site" * int(each) for each in unmetered]
    assert "onfirm the phase on site" in printed


@pytest.mark.parametrize("is_corrected", [False, True])
def test_the_plan_serves_before_and_after_the_office_corrects_the_model(master, field, study, tmp_path, is_corrected):
    out, _ = study
    model = tmp_path / "Street.dss"
    edits = field.rewired.values() if is_corrected else ()
    model.write_text("\n".join([master.read_text(encoding="utf-8"), *edits]), encoding="utf-8")
    plan = ["--plan", out / "plan.json"]
    assert phaseswap("verify", model, *plan).code == 0
    after = phaseswap("evaluate", model, *plan, "--json").json
    assert after["loss_kw"] == pytest.approx(ps.load_plan(out / "plan.json").after.loss_kw)
    assert phaseswap("apply", model, *plan, "--out", tmp_path / "applied").code == 0
    assert phases_after(tmp_path / "applied" / "rephased.dss").equals(phases_after(out / "rephased.dss"))


def test_a_model_on_a_third_phase_is_refused(master, study, tmp_path):
    model = tmp_path / "Street.dss"
    model.write_text(master.read_text(encoding="utf-8") + "\nEdit Load.house4 bus1=p4.3", encoding="utf-8")
    assert "house4 is on C" in refusal("verify", model, "--plan", study[0] / "plan.json")


def street_net(phases):
    """The street of `master`, as a net."""
    net = empty_net()
    grid, before = pp.create_bus(net, 11), pp.create_bus(net, 0.4)
    pp.create_ext_grid(net, grid, **SOURCE)
    transformer(net, grid, before, vn_hv_kv=11, vn_lv_kv=0.4)
    for name, phase in phases.items():
        cable(net, before, before := pp.create_bus(net, 0.4), km=0.025)
        customer(net, before, [2.5 * (phase == each) for each in "ABC"], name=name)
    return net


def net_phases(net):
    return net.asymmetric_load.set_index("name")[["p_a_mw", "p_b_mw", "p_c_mw"]].idxmax(axis=1).str[2].str.upper()


def test_a_net_is_corrected_and_planned_as_its_true_twin(field, volts, tmp_path):
    net, powers = street_net(field.recorded), {"profiles": field.kw, "profile_unit": "kw"}
    ps.identify(net, voltages=volts, **powers, out=tmp_path)
    assert net_phases(pp.from_json(tmp_path / "corrected.json")).to_dict() == field.true.to_dict()
    plan = ps.optimize(net, voltages=volts, **powers, max_moves=2)
    twin = ps.optimize(street_net(field.true), **powers, max_moves=2, verify=False)
    assert plan.verification.passed
    assert (plan.before.loss_kw, plan.after.loss_kw) == pytest.approx((twin.before.loss_kw, twin.after.loss_kw))
    assert net_phases(ps.apply(net, plan)).equals(net_phases(ps.apply(street_net(field.true), twin)))
    assert net_phases(net).to_dict() == field.recorded.to_dict()
