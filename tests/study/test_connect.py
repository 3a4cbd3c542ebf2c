"""`connect`, against the same load added in plain OpenDSS and in runpp_3ph."""

import copy
import math
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from checked_feeder import small_feeder, small_net
from command_support import phaseswap, refusal
from plain_opendss import write
from regulated_feeder import case_text, day, regulated_feeder, settled

import phaseswap_pp as ps
from phaseswap_pp.study import connect

BAND = {"vmin": 0.85, "vmax": 1.05}
UNGROUNDED = "New Transformer.sub phases=3 buses=[source sub] conns=[delta delta] kvs=[12.47 12.47] kvas=[9000 9000]"


def new_load(bus, phase, kw, pf=1.0, kv=None):
    nodes, kv = ".".join(str("ABC".index(letter) + 1) for letter in phase), kv or (7.2 if len(phase) == 1 else 12.47)
    power = f"kw={kw} kvar={kw * math.tan(math.acos(pf))} vminpu=0.3 vlowpu=0.2 vmaxpu=2 status=fixed"
    return f"New Load.new phases=1 bus1={bus}.{nodes} kv={kv} {power}"


def measured(plain, *, between=False):
    """By the keys of a row."""
    engine, voltages, unbalance = plain.engine, [], 0.0
    for bus in engine.Circuit.AllBusNames():
        engine.Circuit.SetActiveBus(bus)
        v = np.array(engine.Bus.PuVoltage()).view(complex)
        voltages += [*abs(v - np.roll(v, 1)) / 3**0.5] if between and bus != "source" else [*abs(v)]
        if len(v) == 3:
            unbalance = max(unbalance, 100 * engine.Bus.SeqVoltages()[2] / engine.Bus.SeqVoltages()[1])
    engine.Circuit.SetActiveElement("Vsource.source")
    return {
        "loss_kw": plain.loss_kw,
        "v_min_pu": min(voltages),
        "v_max_pu": max(voltages),
        "vuf_max_percent": unbalance,
        "neutral_current_a": abs(np.array(engine.CktElement.Currents()).view(complex)[:3].sum()),
        "loading_max_percent": max(engine.PDElements.AllPctNorm(True)),
    }


def broken(found, vmin=0.9, vmax=1.1, max_vuf=np.inf, max_neutral_current=np.inf):
    beyond = {
        "vmin": found["v_min_pu"] < vmin,
        "vmax": found["v_max_pu"] > vmax,
        "max_vuf": found["vuf_max_percent"] > max_vuf,
        "max_neutral_current": found["neutral_current_a"] > max_neutral_current,
        "overload": found["loading_max_percent"] > 100,
    }
    return [name for name, is_beyond in beyond.items() if is_beyond]


def assert_rows(rows, solve, kw, limits):
    """`solve` gives the figures for a phase and a power."""
    for row in rows.to_dict("records"):
        found, most = solve(row["phase"], kw), math.copysign(row["max_kw"], kw)
        for key, value in found.items():
            slack = 0.1 if key == "loading_max_percent" else 1e-6  # A line's two ends differ by its charging current.
            assert row[key] == pytest.approx(value, rel=1e-5, abs=slack), key
        assert (row["limits_met"], row["checked"]) == (not broken(found, **limits), True)
        assert broken(solve(row["phase"], most), **limits) == []
        assert row["limit"] in broken(solve(row["phase"], 1.01 * most), **limits)
    assert rows.limits_met.is_monotonic_decreasing
    assert rows.loss_kw[rows.limits_met].is_monotonic_increasing


@pytest.mark.parametrize(
    ("limit", "kw", "pf", "extra", "limits"),
    [
        ("vmin", 250, 0.9, "", BAND),
        ("vmax", -400, 1.0, "", BAND),
        ("vmax", -400, 0.95, "", BAND),
        ("overload", 100, 1.0, "Edit Line.b6 normamps=50", BAND),
        ("max_vuf", 100, 0.95, "", BAND | {"max_vuf": 3}),
        ("max_neutral_current", 100, 1.0, "", BAND | {"max_neutral_current": 110}),
    ],
)
def test_each_row_and_each_kind_of_limit_is_that_of_opendss(tmp_path, limit, kw, pf, extra, limits):
    master = write(tmp_path, regulated_feeder(0, extra))
    rows = ps.connect(master, bus="B6", kw=kw, pf=pf, **limits)
    assert sorted(rows.phase) == ["A", "B", "C"]
    assert limit in set(rows.limit)
    assert limit != "overload" or "Line.b6" in set(rows.limit_place)
    assert_rows(rows, lambda phase, kw: measured(settled(master, new_load("b6", phase, kw, pf))), kw, limits)


def test_a_bus_without_a_neutral_offers_pairs(tmp_path):
    master = write(tmp_path, regulated_feeder(0, UNGROUNDED, delta=True))
    rows = ps.connect(master, bus="b5", kw=200, pf=0.9, **BAND)
    assert sorted(rows.phase) == ["AB", "BC", "CA"]
    assert_rows(
        rows, lambda pair, kw: measured(settled(master, new_load("b5", pair, kw, 0.9)), between=True), 200, BAND
    )


def test_a_split_phase_service_offers_both_its_halves_at_once(tmp_path):
    master = small_feeder(tmp_path)
    (row,) = ps.connect(master, bus="home", kw=7).itertuples()
    assert (row.phase, row.checked) == ("A", True)
    assert row.loss_kw == pytest.approx(settled(master, new_load("home", "AB", 7, kv=0.24)).loss_kw, rel=1e-6)


def test_with_a_plan_the_answer_is_for_the_rephased_feeder(tmp_path):
    master, out = write(tmp_path, regulated_feeder(0)), tmp_path / "out"
    plan = ps.optimize(master, max_moves=1, objective="voltage", out=out)
    (move,), moves = plan._moves, f'redirect "{out / "moves.dss"}"'
    before, rows = (ps.connect(master, bus="u2", kw=50, plan=given, **BAND) for given in (None, out / "plan.json"))
    assert (move.element, [*before.phase], [*rows.phase]) == ("Line.u1", ["A"], [move.to])
    assert rows.max_kw[0] > 1.5 * before.max_kw[0]
    assert_rows(rows, lambda phase, kw: measured(settled(master, moves, new_load("u2", phase, kw))), 50, BAND)


@pytest.mark.parametrize(("case", "kw"), [("", -300), ("kvar", 150)])
def test_over_a_day_the_power_is_constant_and_the_controls_act(tmp_path, case, kw):
    master = write(tmp_path, case_text(case) if case else regulated_feeder(0, solar=0.5))
    limits = {"vmin": 0.93 if case else 0.85, "vmax": 1.06}

    def solve(phase, kw):
        found = day(master, new_load("b6", phase, kw))
        return found.loss_kw.sum(), found.v_min_pu.min(), found.v_max_pu.max()

    for row in ps.connect(master, bus="b6", kw=kw, shapes="daily", **limits).itertuples():
        assert row.checked
        assert (row.energy_loss_kwh, row.v_min_pu, row.v_max_pu) == pytest.approx(solve(row.phase, kw), rel=1e-5)
        for share, holds in ((1, True), (1.01, False)):
            _, low, high = solve(row.phase, share * math.copysign(row.max_kw, kw))
            assert (limits["vmin"] <= low <= high <= limits["vmax"]) == holds


def test_in_a_snapshot_with_regulators_the_rows_are_within_a_dead_band_of_opendss(tmp_path):
    master = write(tmp_path, case_text("line drop"))
    for controls, edits, tolerance in (("act", (), 0.012), ("held", ("set controlmode=off",), 1e-6)):
        for row in ps.connect(master, bus="b6", kw=200, controls=controls).itertuples():
            found = measured(settled(master, *edits, new_load("b6", row.phase, 200)))
            assert row.checked
            assert row.loss_kw == pytest.approx(found["loss_kw"], rel=2 * tolerance)
            assert (row.v_min_pu, row.v_max_pu) == pytest.approx((found["v_min_pu"], found["v_max_pu"]), abs=tolerance)


@pytest.mark.parametrize(("kw", "pf"), [(11, 0.9), pytest.param(-30, 1.0, marks=pytest.mark.slow)])
def test_on_a_net_the_rows_are_those_of_runpp_3ph(kw, pf):
    net, limits = small_net(), {"vmin": 0.94, "vmax": 1.04}

    def solve(phase, kw):
        added, letter = copy.deepcopy(net), phase.lower()
        power = {f"p_{letter}_mw": kw / 1000, f"q_{letter}_mvar": kw * math.tan(math.acos(pf)) / 1000}
        pp.create_asymmetric_load(added, 4, **power)
        pp.runpp_3ph(added, tolerance_mva=1e-10, max_iteration=100, numba=False)
        tables = (added.res_line_3ph, added.res_trafo_3ph)
        voltages = added.res_bus_3ph.filter(like="vm_").to_numpy()
        return (
            1000 * sum(table.filter(regex="^p_?.?_?l_").sum().sum() for table in tables),
            voltages.min(),
            voltages.max(),
        )

    rows = ps.connect(net, bus=4, kw=kw, pf=pf, **limits)
    assert len(net.asymmetric_load) == 3
    for row in rows.itertuples():
        assert row.checked
        assert (row.loss_kw, row.v_min_pu, row.v_max_pu) == pytest.approx(solve(row.phase, kw), rel=1e-4)
        for share, holds in ((1, True), (1.01, False)):
            _, low, high = solve(row.phase, share * math.copysign(row.max_kw, kw))
            assert (limits["vmin"] <= low <= high <= limits["vmax"]) == holds


def test_the_command_prints_the_best_phase_or_json_and_exits_with_1_if_none_will_do():
    told, as_json = (phaseswap("connect", "node8", "--bus=8", "--kw=90", *flags) for flags in ((), ["--json"]))
    best = as_json.json["phases"][0]
    assert (told.code, as_json.code) == (0, 0)
    assert told.out.startswith(f"Connect 90 kW of load at bus 8 to {best['phase']}. That can take up to ")
    assert best.keys() >= {"max_kw", "limit", "limit_place", *ps.evaluate("node8")}
    too_much = phaseswap("connect", "node8", "--bus=8", "--kw=1e7")
    assert too_much.code == 1
    assert "No phase can take" in too_much.out
    assert "On A: the power flow has no solution" in too_much.out


def test_a_wrong_row_fails_the_check(tmp_path, monkeypatch):
    real = connect.open_model

    def with_lighter_loads(*arguments):
        model = real(*arguments)
        devices = [
            replace(d, legs=tuple(replace(x, power=0.999 * x.power) for x in d.legs)) for d in model.network.devices
        ]
        model.network = replace(model.network, devices=tuple(devices))
        return model

    monkeypatch.setattr(connect, "open_model", with_lighter_loads)
    ran = phaseswap("connect", write(tmp_path, regulated_feeder(0)), "--bus=b2", "--kw=-5", "--json")
    assert (ran.code, [row["checked"] for row in ran.json["phases"]]) == (1, [False] * 3)
    assert "The OpenDSS check failed" in ran.err


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--bus=b66"], "has no bus b66. The nearest names are b6"),
        (["--bus=u2"], "Bus u2 is de-energised"),
        (["--pf=1.2"], "--pf is 1.2. Give a power factor above 0 and at most 1"),
        (["--pf=0"], "--pf is 0.0"),
        (["--kw=0"], "--kw is 0.0"),
        (["--kw=nan"], "--kw is nan"),
    ],
)
def test_a_bad_input_is_refused_by_name(tmp_path, flags, said):
    master = write(tmp_path, regulated_feeder(0, "Open Line.u2 1"))
    assert said in refusal("connect", master, "--bus=b6", "--kw=5", *flags)


def test_an_option_of_a_search_is_not_ignored():
    with pytest.raises(TypeError, match="max_moves"):
        ps.connect("node8", bus=8, kw=5, max_moves=2)


def test_a_bus_of_a_net_that_is_out_of_service_is_de_energised():
    net = small_net()
    net.line.loc[2, "in_service"] = False
    with pytest.raises(ps.InputError, match="Bus 4 is de-energised"):
        ps.connect(net, bus=4, kw=5)


@pytest.mark.parametrize(
    ("extra", "flags", "said"),
    [
        ("", ["--vmin=0.95"], "bus u2 is at 0.86396 pu, below 0.95. A phase has room only if"),
        ("", [], "bus u2 is at 0.8640 pu. The limit is then that this gets no worse"),
        ("Edit Line.b1 normamps=100", ["--vmin=0.5"], "Line.b1 is overloaded. The limit is then"),
    ],
)
def test_a_base_case_beyond_a_limit_is_named_and_leaves_no_room_on_its_phase(tmp_path, extra, flags, said):
    ran = phaseswap("connect", write(tmp_path, regulated_feeder(0, extra)), "--bus=u1", "--kw=5", "--json", *flags)
    assert f"The base case is already beyond a limit: {said}" in " ".join(ran.err.split())
    assert (ran.code, ran.json["phases"][0]["max_kw"]) == (1, 0)


def test_the_rounding_of_a_limit_that_is_reached_is_no_room(tmp_path):
    master = write(tmp_path, regulated_feeder(0, "Edit Line.b1 normamps=100"))
    rows = ps.connect(master, bus="b1", kw=5, vmin=0.5, verify=False)
    assert all(room == 0 or room > 5 for room in rows.max_kw), rows.max_kw
