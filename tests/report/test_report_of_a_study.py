import csv
import re

import numpy as np
import pytest

import phaseswap_pp as ps
from phaseswap_pp import charts


def test_the_written_files_agree_with_the_plan(tmp_path):
    plan = ps.optimize("node8", max_moves=2, out=tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    with (tmp_path / "out" / "moves.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["element"], row["to"], float(row["loss_kw"])) for row in rows] == [
        (move["element"], move["to"], move["loss_kw"]) for move in plan.to_dict()["moves"]
    ]
    assert len(rows) == 2
    assert "Checked by OpenDSS." in page
    assert f"{plan.after.loss_kw:.4f}" in page
    assert re.findall(r'<figure id="(\w+)"', page) == ["map", "saving", "losses", "currents", "voltage", "convergence"]
    assert "2 moves save" in plan._repr_html_()


@pytest.mark.parametrize("chart", [charts.feeder_map, charts.voltage_profile])
def test_a_saved_plan_with_its_model_draws_the_same_chart(tmp_path, chart):
    plan = ps.optimize("node25", max_moves=3, verify=False)
    plan.save(tmp_path / "plan.json")
    fresh, again = chart(plan), chart(ps.load_plan(tmp_path / "plan.json"), "node25")
    for one, other in zip(fresh.axes[-1].lines, again.axes[-1].lines, strict=True):
        np.testing.assert_allclose(one.get_xydata(), other.get_xydata())
