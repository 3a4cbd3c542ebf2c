import json
import os
import shutil
import time
from pathlib import Path

import pandas as pd
import pytest
from command_support import STORED_PLAN
from fleet_support import Inline, by_model, plan_in, small_feeder, summary_of

import phaseswap_pp as ps
from phaseswap_pp.fleet import job, worker
from phaseswap_pp.fleet.fingerprint import digest_as_read
from phaseswap_pp.fleet.summary import Row, print_summary, ranked
from phaseswap_pp.options import TABLES


@pytest.fixture
def master(tmp_path):
    return small_feeder(tmp_path.resolve() / "north")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def run(master, out):
    return lambda **options: ps.batch(master, out=out, executor=Inline(), **options).iloc[0]


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_summary_ranks_by_saving_with_failures_last(tmp_path, master, out):
    heavy, bad = small_feeder(master.parents[1] / "south", 600), master.parents[1] / "bad.dss"
    bad.write_text("New Circuit.c\nNew Line.x nonsense=1\n", encoding="utf-8")
    frame = ps.batch(
        [bad, master, "gone.dss", heavy], out=out, executor=Inline(), energy_price=0.1, lock="Load.nowhere"
    )
    assert list(frame["model"][:2]) == [str(heavy), str(master)]
    assert list(frame["status"]) == ["ok", "ok", "failed", "failed"]
    assert "bad.dss, line 2" in by_model(frame, "reason")[str(bad)]
    rows = summary_of(out)
    assert [row["rank"] for row in rows] == ["1", "2", "", ""]
    assert list(rows[0]) == list(frame.columns)
    for row in rows[:2]:
        alone = ps.optimize(row["model"], energy_price=0.1)
        assert float(row["saving_kw"]) == pytest.approx(alone.saving_kw, rel=1e-9)
        assert float(row["yearly_saving"]) == pytest.approx(alone.economics.yearly_saving, rel=1e-9)
        assert ps.load_plan(out / row["folder"] / "plan.json").moves.equals(alone.moves)
        assert "Load.nowhere matches nothing" in row["warnings"]
    assert ps.evaluate(out / rows[0]["folder"] / "rephased.dss").loss_kw == pytest.approx(frame["loss_after_kw"][0])


def test_only_the_changed_feeder_runs_again(master, out):
    other = small_feeder(master.parents[1] / "south", 400)
    glob = str(master.parents[1] / "**" / "[Mr]*.dss")  # This matches the results' rephased.dss too.
    first = ps.batch(glob, out=out, executor=Inline())
    kept = out / by_model(first, "folder")[str(master)]
    before = contents(kept)
    os.utime(master)
    small_feeder(other.parent, 500)
    second = ps.batch(glob, out=out, executor=Inline())
    assert by_model(second, "skipped") == {str(master): True, str(other): False}
    assert contents(kept) == before
    assert by_model(second, "saving_kw")[str(master)] == by_model(first, "saving_kw")[str(master)]
    assert by_model(second, "saving_kw")[str(other)] > by_model(first, "saving_kw")[str(other)]
    expanded_by_a_shell = [master, other, kept / "rephased.dss", out / "summary.csv"]
    assert list(ps.batch(expanded_by_a_shell, out=out, executor=Inline())["skipped"]) == [True, True]


def test_a_shape_changed_within_the_same_size_and_time_is_noticed(master, run):
    first, shape = run(shapes="daily"), master.with_name("day.csv")
    stamp = shape.stat()
    shape.write_text("0.9\n1\n", encoding="utf-8")
    os.utime(shape, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert run(shapes="daily").loss_before_kw > first.loss_before_kw


def test_options_the_version_missing_results_and_force_each_cause_a_run(out, run):
    folder = out / run().folder
    assert run(threads=2, timeout=50).skipped
    assert run(max_moves=1).moves == 1
    (folder / "report.html").unlink()
    assert not run(max_moves=1).skipped
    record = json.loads((folder / "batch.json").read_bytes())
    record["study"]["version"] = "0.0.1"
    (folder / "batch.json").write_text(json.dumps(record), encoding="utf-8")
    assert not run(max_moves=1).skipped
    assert not run(max_moves=1, force=True).skipped
    assert run(max_moves=1).skipped


@pytest.mark.parametrize("as_file", [True, False])
def test_changed_profiles_cause_a_run(tmp_path, monkeypatch, run, as_file):
    monkeypatch.chdir(tmp_path)

    def run_with(kw):
        times = pd.date_range("2025-01-01", periods=2, freq="h", name="time")
        frame = pd.DataFrame({f"l{n}": [kw, 200.0] for n in range(3)}, index=times)
        frame.to_csv("meters.csv")
        return run(profiles="meters.csv" if as_file else frame, profile_unit="kw")

    first = run_with(100.0)
    assert run_with(100.0).skipped
    assert run_with(300.0).loss_before_kw > first.loss_before_kw


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("form", ["file", "folder", "frame"])
def test_every_table_reaches_the_study_and_its_change_causes_a_run(tmp_path, monkeypatch, out, name, form):
    """The study is a stand-in that runs in this process, so that the tables can hold anything."""
    (tmp_path / "data").mkdir()
    monkeypatch.chdir(tmp_path)
    received = []

    def study(model, options, results, *, on_read, **others):
        received.append(getattr(options, name))
        on_read(())
        results.mkdir()
        shutil.copy(STORED_PLAN, results)

    def is_skipped(rows, file="data/a.csv"):
        frame = pd.DataFrame({"load": rows})
        frame.to_csv(file)
        for path in (file, "data"):
            os.utime(path, (0, 0))
        table = {"file": "data/a.csv", "folder": Path("data"), "frame": frame}[form]
        options = {"profiles": pd.DataFrame({"kw": [1]})} | {name: table}
        return ps.batch("node8", out=out, executor=Inline(), **options)["skipped"][0]

    monkeypatch.setattr("phaseswap_pp.study.optimize.optimize", study)
    monkeypatch.setattr(worker, "_in_helper", job.perform)
    assert [is_skipped(["a"]), is_skipped(["a"]), is_skipped(["b"])] == [False, True, False]
    assert is_skipped(["b"], "data/b.csv") == (form != "folder")
    assert all(isinstance(table, pd.DataFrame) if form == "frame" else Path(table).is_absolute() for table in received)


def test_a_file_saved_while_the_model_is_read_is_never_taken_as_unchanged(master):
    now = time.time()
    os.utime(master, (now - 5, now - 5))
    assert digest_as_read(str(master), now - 10) is None
    assert digest_as_read(str(master), now - 1)


def test_a_failed_rerun_sets_the_old_results_aside_whole(master, out, run):
    folder = out / run().folder
    old = {f"outdated/{name}": content for name, content in contents(folder).items() if name != "batch.json"}
    master.with_name("Loads.dss").unlink()
    for _ in range(2):
        row = run()
        assert row.status == "failed" and pd.isna(row.saving_kw)
        now = contents(folder)
        assert b"Loads.dss" in now.pop("error.txt") and now.pop("batch.json")
        assert now == old
    small_feeder(master.parent)
    assert run().status == "ok"
    assert not (folder / "error.txt").exists() and not (folder / "outdated").exists()


def test_what_the_batch_did_not_write_is_replaced_only_by_force(master, out, run):
    folder = out / run().folder
    (folder / "moves.csv").write_bytes(b"signed off")
    (folder / "notes.txt").write_bytes(b"mine")
    row = run()
    assert row.skipped and "moves.csv" in row.warnings
    small_feeder(master.parent, 500)
    row = run()
    assert row.status == "failed" and "moves.csv" in row.reason and "--force" in row.reason
    assert (folder / "moves.csv").read_bytes() == b"signed off"
    assert "not current" in (folder / "error.txt").read_text(encoding="utf-8")
    assert run(force=True).status == "ok"
    assert b"Load.l" in (folder / "moves.csv").read_bytes()
    assert (folder / "notes.txt").read_bytes() == b"mine"


@pytest.mark.parametrize("name", ["plan.json", "batch.json"])
def test_a_damaged_plan_or_record_is_not_trusted(out, run, name):
    path = out / run().folder / name
    path.write_bytes(path.read_bytes()[:50])
    assert "--force" in run().reason


def test_another_summary_is_replaced_only_by_force(out, run):
    out.mkdir()
    (out / "summary.csv").write_bytes(b"budget,2026\n")
    with pytest.raises(ps.InputError, match="--force"):
        run()
    assert contents(out) == {"summary.csv": b"budget,2026\n"}
    assert run(force=True).model == summary_of(out)[0]["model"]


def test_results_that_the_model_now_reads_stay(master, out, run):
    moves = out / run().folder / "moves.dss"
    before = moves.read_bytes()
    master.write_text(master.read_text(encoding="utf-8") + f'Redirect "{moves}"\nSolve\n', encoding="utf-8")
    assert "part of the model" in run(force=True).reason
    assert moves.read_bytes() == before


def test_missed_limits_get_no_rank_also_when_skipped(run):
    for skipped in (False, True):
        row = run(vmin=1.05)
        assert (row.status, row.skipped) == ("limits not met", skipped)
        assert pd.isna(row["rank"]) and row.reason


def test_a_failed_check_shows_no_figures(out, run):
    plan = plan_in(out / run().folder)
    good = Row(model="b", folder="b").with_plan(plan)
    plan["verification"] |= {"passed": False, "problems": ["The losses differ"]}
    first, last = ranked([Row(model="a", folder="a").with_plan(plan), good])
    assert (first.model, first.checked) == ("b", True)
    assert (last.status, last.rank, last.saving_kw, last.reason) == ("check failed", None, None, "The losses differ.")


def test_a_plan_that_fails_with_the_controls_acting_is_not_ok():
    plan = json.loads(STORED_PLAN.read_bytes())
    plan["verification"]["controls"] = {"holds": False, "problems": ["The voltage leaves the band"]}
    row = Row(model="a", folder="a").with_plan(plan)
    assert (row.status, row.reason) == ("check failed", "The voltage leaves the band.")


@pytest.mark.parametrize("stored", [{}, {"over_shapes": None}, {"over_shapes": {"saving_percent": -112.67}}], ids=str)
def test_the_saving_over_the_shapes_is_shown_where_there_is_one(tmp_path, capsys, stored):
    row = Row(model="a", folder="a").with_plan(json.loads(STORED_PLAN.read_bytes()) | stored)
    print_summary([row], tmp_path)
    shown, expected = capsys.readouterr().out, -112.67 if stored.get("over_shapes") else None
    assert row.shapes_saving_percent == expected
    assert ("-112.67" in shown) == ("--shapes" in shown) == bool(expected)
