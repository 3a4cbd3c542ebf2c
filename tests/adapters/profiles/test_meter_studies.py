"""The same simulated readings in the layouts that utilities export, through the public interface."""

import json
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import phaseswap_pp as ps
from phaseswap_pp.cli import app

EXPORTS = Path(__file__).parent / "exports"
MODEL, KWH = EXPORTS / "base.dss", 508.865123
OPTIONS = {
    "by_meter.csv": {"meter_map": EXPORTS / "by_meter_map.csv"},
    "nem12.csv": {"meter_map": EXPORTS / "nem12_map.csv"},
    "day_per_row.csv": {"profile_unit": "kwh"},
}
LAYOUTS = sorted(path.name for path in EXPORTS.iterdir() if path != MODEL and "_map" not in path.name)


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_same_losses(name):
    state = ps.evaluate(MODEL, profiles=EXPORTS / name, **OPTIONS.get(name, {}))
    assert state.energy_loss_kwh == pytest.approx(KWH, abs=1e-6)


@pytest.fixture
def russian(tmp_path):
    """A file that needs every option."""
    rows = pd.read_csv(EXPORTS / "by_meter.csv").set_axis(["Счётчик", "Время", "Объём"], axis=1)
    parts = {"Приём": rows["Объём"].clip(lower=0) + 2, "Отдача": 2 - rows["Объём"].clip(upper=0)}
    both = pd.concat([rows.assign(Объём=values, Вид=label) for label, values in parts.items()])
    both.to_csv(tmp_path / "r.csv", index=False, encoding="cp1251")
    return OPTIONS["by_meter.csv"] | {
        "profiles": tmp_path / "r.csv",
        "profile_unit": "kwh",
        "profile_column": "direction=Вид",
        "export_label": "Отдача",
        "encoding": "cp1251",
    }


def test_a_stored_plan_reads_the_data_as_the_study_did(tmp_path, russian):
    ps.optimize(MODEL, max_moves=1, verify=False, **russian).save(tmp_path / "plan.json")
    plan = ps.load_plan(tmp_path / "plan.json")
    assert plan.before.energy_loss_kwh == pytest.approx(KWH, abs=1e-6)
    assert ps.evaluate(MODEL, plan).energy_loss_kwh == pytest.approx(plan.after.energy_loss_kwh)
    assert ps.verify(MODEL, plan).energy_before_kwh == pytest.approx(KWH, abs=1e-4)
    assert '"Вид" as direction' in plan.period.meter_data
    assert "7 meters matched, 2 skipped" in plan._repr_html_()


@pytest.mark.slow
def test_a_batch_takes_the_options(tmp_path, russian):
    ps.batch([MODEL], out=tmp_path / "out", max_moves=1, **russian)
    [stored] = (tmp_path / "out").rglob("plan.json")
    assert ps.load_plan(stored).before.energy_loss_kwh == pytest.approx(KWH, abs=1e-6)


def test_inspect_shows_how_the_file_is_read():
    profiles, rows = EXPORTS / "sentinel.csv", pd.read_csv(EXPORTS / "clean.csv")
    account = ps.inspect(MODEL, profiles=profiles).attrs["profiles"]
    assert account["columns"] == {"time": "time", "load": "id", "kWh": "value"}
    assert [account[key] for key in ("units", "steps", "step_hours", "gaps")] == [["kWh"], 96, 0.5, 1]
    assert account["peak_kw"] == pytest.approx(2 * rows.groupby("time").kWh.sum().max())
    assert account["model_kw"] == pytest.approx(1250)
    command = ["inspect", str(MODEL), "--profiles", str(profiles)]
    assert json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)[-1].items() > account.items()
    assert "1,180.0 kW. The model gives them 1,250.0 kW" in CliRunner().invoke(app, command).stdout
