"""Controllers that users write themselves."""

import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl, DiscreteTapControl
from pandapower.control.basic_controller import Controller
from pandapower.timeseries import DFData
from sample_nets import Solved, plain_runpp_kw, stepped_kw, street

import phaseswap_pp as ps

MW = pd.DataFrame({"x": [0.002, 0.009], "y": [0.008, 0.001]})


class Doubled(ConstControl):
    def time_step(self, net, time):
        super().time_step(net, time)
        net.asymmetric_load.loc[self.element_index, self.variable] *= 2


class Charger(Controller):
    def __init__(self, net, load_idx):
        super().__init__(net)
        self.load_idx, self.hours = load_idx, 2

    def time_step(self, net, time):
        charge(net, self.load_idx)


def charge(net, index):
    net.asymmetric_load.at[index, "p_a_mw"] = 0.011


class Strategy:
    def act(self, net, index):
        charge(net, index)


class Scripted(Controller):
    def __init__(self, net, /, **attributes):
        super().__init__(net)
        vars(self).update(attributes)


def test_a_subclass_that_only_adds_data_is_rephased(tmp_path):
    class Metered(ConstControl):
        def describe(self):
            return self.label()

    net = street()
    Metered(net, "asymmetric_load", "p_a_mw", [0, 1, 2], ["x", "y", "x"], DFData(MW), label=lambda: "meter")
    plan = ps.optimize(net, out=tmp_path)
    assert plan.ok and plan.saving_kw > 0
    assert "saved in rephased.json as pandapower's own class" in " ".join(plan.warnings)
    rephased = ps.apply(net, plan)
    assert all(isinstance(each, Metered) and each.label() == "meter" for each in rephased.controller.object)
    for each in (rephased, pp.from_json(str(tmp_path / "rephased.json"))):
        assert sum(stepped_kw(each)) == pytest.approx(plan.after.energy_loss_kwh, rel=1e-6)


@pytest.mark.parametrize(
    ("add", "held"),
    [
        (lambda net: Doubled(net, "asymmetric_load", "p_a_mw", [0, 2], ["x", "y"], DFData(MW)), [0, 2]),
        (lambda net: Charger(net, 1), [1]),
        (lambda net: Scripted(net, element="asymmetric_load", element_index=pd.Index([2])), [2]),
        (lambda net: Scripted(net, rule=lambda net: charge(net, 1), limit=2), [0, 1, 2]),
        (lambda net: Scripted(net, strategy=Strategy(), load_ids=[0, 1]), [0, 1]),
        (lambda net: Scripted(net, rule=lambda volts: 2 * volts, net=net), []),
        (lambda net: DiscreteTapControl(net, 0, 0.9, 1.1), []),
    ],
)
def test_what_another_controller_may_write_to_is_held(add, held):
    net = street(
        tap_side="hv", tap_neutral=0, tap_pos=0, tap_min=-2, tap_max=2, tap_step_percent=2.5, tap_changer_type="Ratio"
    )
    add(net)
    solved = Solved(net)
    assert [index for index, point in enumerate(solved.points) if "net.controller 0" in point.fixed] == held
    assert ("held, since net.controller 0" in solved.notes) == bool(held)


def test_records_leave_alone_what_another_controller_writes_to():
    net = street()
    Charger(net, 1)
    solved = Solved(net, records=pd.DataFrame({"load": ["Bakery", "Café"], "phase": "C"}))
    assert solved.model.net.asymmetric_load.p_c_mw.tolist()[:2] == [0.009, 0]
    assert "its records are not used" in solved.notes


def test_controllers_that_hold_a_lambda_or_the_net(tmp_path):
    net = street()
    Scripted(net, rule=lambda volts: 2 * volts)
    Scripted(net, net=net, context={"nets": [net]})
    Charger(net, 0)
    plan = ps.optimize(net, out=tmp_path)
    assert plan.ok and plan.saving_kw > 0
    assert "net.controller 0, net.controller 1: left out of rephased.json" in " ".join(plan.warnings)
    assert [type(each) for each in pp.from_json(str(tmp_path / "rephased.json")).controller.object] == [Charger]
    rephased = ps.apply(net, plan)
    with_rule, with_net, _ = rephased.controller.object
    assert with_rule.rule(2) == 4
    assert with_net.net is rephased and with_net.context["nets"][0] is rephased and net.controller.object[1].net is net
    rephased.controller = rephased.controller[:0]  # pandapower cannot copy them.
    assert plain_runpp_kw(rephased) == pytest.approx(plan.after.loss_kw, rel=1e-6)


@pytest.mark.parametrize("held", [lambda net: net.controller, lambda net: [net.controller.object[0]]])
def test_a_controller_that_leads_back_to_itself_is_left_out_of_the_file(held):
    net = street()
    Scripted(net)
    net.controller.object[0].peers = held(net)
    assert "net.controller 0: left out of rephased.json" in Solved(net).notes


def test_a_data_source_that_alters_its_values_is_refused():
    class Noisy(DFData):
        def get_time_step_value(self, *arguments, **keywords):
            return 1.1 * super().get_time_step_value(*arguments, **keywords)

    net = street()
    ConstControl(net, "asymmetric_load", "p_a_mw", 0, "x", Noisy(MW))
    with pytest.raises(ps.InputError, match="other than a filled DFData"):
        Solved(net)
