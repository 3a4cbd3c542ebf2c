import copy
import threading
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest
from command_support import terrace
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

import phaseswap_pp as ps
from phaseswap_pp.adapters.pandapower.net_files import quietly
from phaseswap_pp.runtime import text_files


@pytest.mark.parametrize(
    ("data", "text"),
    [
        ("Café Łódź ".encode() + b"20\xb0C", "Café Łódź 20°C"),
        ("Café ".encode() + b"\xb0 \xb5 \x96", "Café ° µ –"),
        ("Ωμέγα ".encode("utf-8-sig") + b"\xb0", "Ωμέγα °"),
        ("Müller „Fuß“ Café".encode("cp1252"), "Müller „Fuß“ Café"),
    ],
)
def test_a_stray_byte_spoils_no_other_name(data, text):
    assert text_files.decode(data, Path("names.txt")) == text


def test_a_net_that_carries_what_cannot_be_copied(tmp_path):
    net = terrace()
    net["connection"] = threading.Lock()
    before = net.asymmetric_load.copy()
    plan = ps.optimize(net)
    rephased = ps.apply(net, plan, out=tmp_path)
    assert plan.ok and plan.saving_kw > 0
    assert net.asymmetric_load.equals(before)
    assert rephased["connection"] is net["connection"]
    assert ps.evaluate(tmp_path / "rephased.json").loss_kw == pytest.approx(plan.after.loss_kw)


def test_runpp_3ph_solves_a_rephased_net_with_its_assumptions(tmp_path):
    net = terrace()
    net.line = net.line.drop(columns=["r0_ohm_per_km", "c0_nf_per_km"])
    net.line.loc[0, "x0_ohm_per_km"] = float("nan")
    net.trafo = net.trafo.drop(columns=["vector_group", "mag0_rx"])
    net.sn_mva = 0.01
    before = copy.deepcopy(net)
    plan = ps.optimize(net, assume_zero_sequence=True)
    ps.apply(net, plan, out=tmp_path)
    assert plan.ok and "holds the assumed" in " ".join(plan.warnings)
    assert net.line.equals(before.line) and net.trafo.equals(before.trafo)
    with quietly():
        rephased = pp.from_json(str(tmp_path / "rephased.json"))
        pp.runpp_3ph(rephased, numba=False)
    tables = (rephased.res_line_3ph, rephased.res_trafo_3ph)
    loss_kw = 1000 * sum(table[["pl_a_mw", "pl_b_mw", "pl_c_mw"]].to_numpy().sum() for table in tables)
    assert loss_kw == pytest.approx(plan.after.loss_kw, rel=1e-5)
    assert rephased.line.x0_ohm_per_km.tolist() == [0.32, 0.35]


@pytest.mark.parametrize("kw", [0.0, 2.0])
def test_profiles_may_not_unbalance_a_wye_load_with_no_neutral(kw):
    net = terrace("Dy")
    net.asymmetric_sgen["in_service"] = False
    net.asymmetric_load = net.asymmetric_load.loc[[0, 2]]
    net.asymmetric_load.loc[0, ["p_a_mw", "p_b_mw", "p_c_mw"]] = kw / 1000
    times = pd.date_range("2025-05-01", periods=2, freq="h")
    balanced = pd.DataFrame({"asymmetric_load.0": [6.0, 6.0], "asymmetric_load.2": [8.0, 8.0]}, times)
    if kw:
        assert ps.evaluate(net, profiles=balanced, profile_unit="kw").loss_kw == pytest.approx(ps.evaluate(net).loss_kw)
    ConstControl(net, "asymmetric_load", "p_a_mw", 0, "mw", DFData(pd.DataFrame({"mw": [0.002, 0.009]})))
    with pytest.raises(ps.InputError, match="no earthed neutral"):
        ps.evaluate(net)
