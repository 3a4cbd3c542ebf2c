"""Profiles through the public interface, against OpenDSS's own shapes and pandapower's own power flow."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import phaseswap_pp as ps

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def european_day(feeders, tmp_path_factory):
    """The master, and its shapes as a wide and as a shuffled long CSV."""
    case, folder = feeders / "IEEETestCases" / "LVTestCase", tmp_path_factory.mktemp("day")
    shapes = {f"LOAD{k}": np.loadtxt(case / "Daily_1min_100profiles" / f"load_profile_{k}.txt") for k in range(1, 56)}
    wide = pd.DataFrame(shapes, pd.date_range("2024-01-31", periods=1440, freq="min", name="time"))
    wide.to_csv(folder / "wide.csv")
    long = wide.reset_index().melt("time", var_name="meter").sample(frac=1, random_state=0)
    long.to_csv(folder / "long.csv", index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    return case / "Master.dss", folder / "wide.csv", folder / "long.csv"


@pytest.mark.slow
def test_wide_and_long_give_the_same_plan_and_the_energy_of_the_shapes(european_day):
    master, *paths = european_day
    wide, long = (ps.optimize(master, profiles=path, profile_unit="kw", max_moves=5) for path in paths)
    assert len(wide.moves) == 5
    pd.testing.assert_frame_equal(wide.moves, long.moves, check_exact=True)
    assert wide.after.energy_loss_kwh == long.after.energy_loss_kwh
    assert wide.verification.passed
    shaped = ps.evaluate(master, shapes="yearly")
    assert wide.before.energy_loss_kwh == pytest.approx(shaped.energy_loss_kwh, rel=1e-9)
    assert wide.before.energy_loss_kwh == pytest.approx(5.06268, rel=1e-5)  # OpenDSS's own yearly run.


def test_energies_by_phase_give_the_losses_of_runpp_3ph():
    net = pp.create_empty_network(sn_mva=0.01)
    near, far = pp.create_buses(net, 2, 0.4)
    pp.create_ext_grid(net, near, s_sc_max_mva=10, rx_max=0.1, x0x_max=1, r0x0_max=0.1)
    zero = {"r0_ohm_per_km": 1.2, "x0_ohm_per_km": 0.3, "c0_nf_per_km": 0}
    pp.create_line_from_parameters(net, near, far, 0.2, 0.3, 0.08, 0, 0.2, **zero)
    pp.create_asymmetric_load(
        net, far, p_a_mw=0.001, q_a_mvar=0.0005, p_c_mw=0.002, q_c_mvar=0.001, name="Shop", index=12
    )
    pp.create_asymmetric_sgen(net, far, p_b_mw=0.001, name="Roof")
    kwh = pd.DataFrame({"shop a": [2, 1], "shop c": [0.5, 3], "roof": [1.5, 0]}, ["12:00", "12:30"])
    state = ps.evaluate(net, profiles=kwh, profile_unit="kwh")
    expected = 0
    for a, c, roof in kwh.to_numpy() / 500:
        net.asymmetric_load.loc[12, ["p_a_mw", "q_a_mvar", "p_c_mw", "q_c_mvar"]] = a, a / 2, c, c / 2
        net.asymmetric_sgen["p_b_mw"] = roof
        pp.runpp_3ph(net, numba=False)
        expected += 500 * net.res_line_3ph[["pl_a_mw", "pl_b_mw", "pl_c_mw"]].to_numpy().sum()
    assert state.energy_loss_kwh == pytest.approx(expected, rel=1e-6)


def test_the_command_refuses_a_mistyped_id(tmp_path):
    path = tmp_path / "p.csv"
    path.write_text("time,Lod.2 (kW)\n00:00,1\n", encoding="utf-8")
    command = [sys.executable, "-m", "phaseswap_pp", "evaluate", "node8", "--profiles", path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout) == (2, "")
    assert "nearest names are Load.2" in " ".join(done.stderr.split())


@pytest.mark.parametrize(("table_kw", "file_kw"), [((4, 1, 0), (6, 0, 0)), ((4, 0, 0), (6, 1, 0))])
def test_a_move_names_each_phase_that_the_table_or_the_file_has(table_kw, file_kw):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 0.4)
    pp.create_ext_grid(net, 0, s_sc_max_mva=10, rx_max=0.1, x0x_max=1, r0x0_max=0.1)
    pp.create_line_from_parameters(net, 0, 1, 0.1, 0.3, 0.1, 0, 1, r0_ohm_per_km=1.2, x0_ohm_per_km=0.4, c0_nf_per_km=0)
    pp.create_asymmetric_load(net, 1, *(kw / 1000 for kw in table_kw), name="shop")
    pp.create_asymmetric_load(net, 1, 0.008, name="house")
    frame = pd.DataFrame({f"shop {phase} kW": [kw, kw] for phase, kw in zip("abc", file_kw, strict=True)})
    plan = ps.optimize(net, profiles=frame, lock="house", step_minutes=60)
    move, moved = plan.moves.iloc[0], ps.apply(net, plan).asymmetric_load.iloc[0]
    assert plan.ok
    assert move["from"] == "AB"
    assert [1000 * moved[f"p_{phase.lower()}_mw"] for phase in move["to"]] == pytest.approx(table_kw[:2])
