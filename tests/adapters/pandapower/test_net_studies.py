"""Whole studies of nets, through the public interface."""

import json
import re
from pathlib import Path

import networkx as nx
import pandapower as pp
import pandapower.networks as shipped
import pytest
from pandapower.control.basic_controller import Controller
from sample_nets import customer, plain_runpp_kw, street

import phaseswap_pp as ps
from phaseswap_pp.adapters.pandapower.tables import TYPICAL


def test_a_file_gives_a_verified_saving_and_a_rephased_net(tmp_path):
    net = street()
    customer(net, 3, (0, 6, 0), create=pp.create_asymmetric_sgen)
    pp.to_json(net, str(tmp_path / "net.json"))
    plan = ps.optimize(tmp_path / "net.json", out=tmp_path / "out")
    assert plan.verification.passed
    assert plan.after.loss_kw < 0.7 * plan.before.loss_kw
    assert plain_runpp_kw(pp.from_json(str(tmp_path / "out/rephased.json"))) == pytest.approx(plan.after.loss_kw)
    assert plain_runpp_kw(ps.apply(net, plan)) == pytest.approx(plan.after.loss_kw)


def test_the_plan_lists_its_assumptions(tmp_path):
    net = street()
    net.trafo["vk0_percent"] = None
    ps.optimize(net, assume_zero_sequence=True).save(tmp_path / "plan.json")
    saved = json.loads((tmp_path / "plan.json").read_text(encoding="utf-8"))
    assert saved["assumptions"] == ["Assumed vk0_percent = vk_percent for 1 trafo."]
    assert saved["verification"]["passed"]


def test_only_balanced_loads_leave_nothing_to_swap():
    net = street()
    net.asymmetric_load["in_service"] = False
    pp.create_load(net, 3, 0.02)
    plan = ps.optimize(net)
    assert plan.moves.empty
    assert any("nothing to swap" in warning and "--records" in warning for warning in plan.warnings)


def test_objects_that_pandapower_cannot_read_back_do_not_fail_the_check():
    class Homemade(Controller):
        pass

    net = street()
    Homemade(net)
    net["sketch"] = nx.Graph([(1, 2)])
    assert ps.optimize(net).verification.passed


def test_runpp_3ph_solves_the_very_net_that_is_handed_over():
    net = shipped.panda_four_load_branch()
    assert net.trafo.vector_group[0] == "Dyn5"
    for bus in (3, 4, 5):
        customer(net, bus, (6, 0, 0))
    pp.create_sgen(net, 5, 0.004)  # With no type.
    pp.create_line(net, 2, 5, 0.1, net.line.std_type[0], in_service=False)
    pp.create_transformer(net, 0, 1, net.trafo.std_type[0], in_service=False)
    plan = ps.optimize(net, assume_zero_sequence=True)
    assert plan.ok and not plan.verification.notes
    assert plain_runpp_kw(ps.apply(net, plan)) == pytest.approx(plan.verification.runpp_3ph_after_kw, rel=1e-6)
    assert plan.verification.runpp_3ph_after_kw == pytest.approx(plan.after.loss_kw, rel=1e-6)


def test_the_check_says_where_runpp_3ph_gives_the_user_another_figure():
    net = street()
    pp.create_storage(net, 3, 0.02, 1.0)
    plan = ps.optimize(net)
    (note,) = plan.verification.notes
    said_kw = float(re.search(r"as it stands, runpp_3ph gives ([\d.]+) kW", note)[1])
    assert said_kw == pytest.approx(plain_runpp_kw(ps.apply(net, plan)), rel=1e-3)
    assert plan.ok and said_kw < 0.9 * plan.after.loss_kw


def test_the_guide_states_the_typical_values():
    guide = (Path(__file__).parents[3] / "docs/pandapower.md").read_text(encoding="utf-8")
    for table, columns in TYPICAL.items():
        for column, (words, _) in columns.items():
            assert f"| `{table}` | `{column}` | {words} |" in guide


def test_a_bus_goes_by_its_name_in_the_work_order_and_in_locks():
    net = street()
    net.bus["name"] = [f"Pole {index}" for index in net.bus.index]
    first = ps.optimize(net, verify=False).moves.iloc[0]
    assert first["bus_name"] == f"Pole {first['bus']}"
    assert first["bus"] not in ps.optimize(net, lock=first["bus_name"], verify=False).moves["bus"].tolist()
