"""What release 0.1.0 wrote stands for all that users hold. It ran in a folder /srv/feeders, beside its models."""

import json
import os
import shutil
from pathlib import Path

import pandapower as pp
import pytest
from command_support import contents, phaseswap
from fleet_support import Inline, by_model, plan_in, summary_of

import phaseswap_pp as ps
from phaseswap_pp.fleet.feeders import folder_name

STORED = Path(__file__).parent / "format_1"
THEN = "/srv/feeders"
REGULATED = "regulated-b046f195"
MODELS = {
    "regulated-plan.json": STORED / "regulated.dss",
    "day-plan.json": STORED / "regulated.dss",
    "terrace-plan.json": STORED / "terrace.json",
    f"batch/{REGULATED}/plan.json": STORED / "regulated.dss",
    "batch/node8/plan.json": "node8",
}


def leaves(value, path=()):
    inner = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else None
    return {(path, value)} if inner is None else {leaf for key, each in inner for leaf in leaves(each, (*path, key))}


@pytest.mark.parametrize("name", MODELS)
def test_a_plan_opens_whole(name):
    said, read = leaves(json.loads((STORED / name).read_bytes())), leaves(ps.load_plan(STORED / name).to_dict())
    assert {(path, value) for path, value in said - read if value is not None} == set()


@pytest.mark.parametrize("name", MODELS)
def test_a_plan_applies_and_verifies_with_its_own_figures(name, tmp_path):
    plan, model = ps.load_plan(STORED / name), MODELS[name]
    applied = phaseswap("apply", model, "--plan", STORED / name, "--out", tmp_path)
    assert applied.code == 0 and "has changed" not in applied.err and list(tmp_path.glob("rephased.*"))
    check = ps.verify(model, plan)
    assert check.passed, check.problems
    assert check.loss_before_kw == pytest.approx(plan.before.loss_kw, rel=1e-6)
    assert check.loss_after_kw == pytest.approx(plan.after.loss_kw, rel=1e-6)
    assert ps.evaluate(model, plan).loss_kw == pytest.approx(plan.after.loss_kw, rel=1e-7)


def test_the_applied_net_has_the_plans_loss_in_pandapower():
    plan = ps.load_plan(STORED / "terrace-plan.json")
    net = ps.apply(STORED / "terrace.json", plan)
    net.sn_mva = 0.01
    pp.runpp_3ph(net, numba=False)
    loss_mw = sum(
        net[table].filter(regex="^pl_[abc]_mw").to_numpy().sum() for table in ("res_line_3ph", "res_trafo_3ph")
    )
    assert 1000 * loss_mw == pytest.approx(plan.after.loss_kw, rel=1e-5)


@pytest.mark.skipif(os.name == "nt", reason="the digest in the name is of a POSIX path")
def test_a_model_keeps_the_name_of_its_folder():
    assert folder_name(f"{THEN}/regulated.dss") == REGULATED


@pytest.fixture
def fleet(tmp_path):
    """The batch as if it had run here: only the paths in its records, and so its folders' names, differ."""
    here = tmp_path.resolve()
    out = shutil.copytree(STORED / "batch", here / "batch")
    shutil.copy(STORED / "regulated.dss", here)
    for name in ("regulated.dss", "gone.dss"):
        (folder,) = out.glob(name.replace(".dss", "-*"))
        record = (folder / "batch.json").read_text(encoding="utf-8")
        record = record.replace(json.dumps(f"{THEN}/{name}"), json.dumps(str(here / name)))
        (folder / "batch.json").write_text(record, encoding="utf-8")
        folder.rename(out / folder_name(str(here / name)))
    return here / "regulated.dss", out


def results_in(folder):
    return {name: content for name, content in contents(folder).items() if name != "batch.json"}


def test_a_batch_over_an_earlier_one_studies_again_and_loses_nothing(fleet):
    model, out = fleet
    earlier = {name: results_in(out / name) for name in (folder_name(str(model)), "node8")}
    columns = list(summary_of(out)[0])
    for skipped in (False, True):
        frame = ps.batch([model, "node8", model.with_name("gone.dss")], out=out, executor=Inline(), max_moves=2)
        assert list(frame["status"]) == ["ok", "ok", "failed"]
        assert list(frame["skipped"]) == [skipped, skipped, False]
        for name, results in earlier.items():
            assert contents(out / name / "from-0.1.0") == results
            assert plan_in(out / name)["versions"]["phaseswap-pp"] == ps.__version__ != "0.1.0"
    assert by_model(frame, "loss_after_kw")[str(model)] == pytest.approx(ps.optimize(model, max_moves=2).after.loss_kw)
    assert list(summary_of(out)[0])[: len(columns)] == columns


def test_earlier_results_outlive_a_failure_and_the_success_after_it(fleet):
    model, out = fleet
    folder, text = out / folder_name(str(model)), model.read_bytes()
    earlier = results_in(folder)
    for content, status in ((b"nonsense", "failed"), (text, "ok")):
        model.write_bytes(content)
        assert ps.batch(model, out=out, executor=Inline(), max_moves=2)["status"][0] == status
    assert contents(folder / "from-0.1.0") == earlier
    assert contents(out / "node8") == contents(STORED / "batch" / "node8")


def test_an_earlier_result_that_someone_edited_stays_where_it_is(fleet):
    _, out = fleet
    (out / "node8" / "moves.csv").write_bytes(b"signed off")
    earlier = contents(out / "node8")
    assert "--force" in ps.batch("node8", out=out, executor=Inline(), max_moves=2)["reason"][0]
    now = contents(out / "node8")
    assert b"not current" in now.pop("error.txt") and now == earlier
