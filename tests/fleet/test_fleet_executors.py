import _thread
import multiprocessing
import signal
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from fleet_support import Inline, Mishap, Unlucky, by_model, is_gone, summary_of, wait_until

import phaseswap_pp as ps

pytestmark = pytest.mark.slow  # Each starts several processes.


def test_a_hang_a_crash_and_a_fault_are_each_one_failed_row(tmp_path):
    hang = Mishap("hang", tmp_path / "hang")
    changes = {
        "node25": {"model": hang, "timeout": 2.0},
        "node37": {"model": Mishap("crash", tmp_path / "crash")},
        "node25-delta": {"model": Mishap("fault", tmp_path / "fault")},
        "node37-delta": {"version": "0.0.1"},
    }
    with ThreadPoolExecutor(2) as threads:
        frame = ps.batch([*changes, "node8"], out=tmp_path / "out", executor=Unlucky(threads, changes))
    assert by_model(frame, "status") == {"node8": "ok"} | dict.fromkeys(changes, "failed")
    reasons = by_model(frame, "reason")
    assert "within 2 s. Raise --timeout" in reasons["node25"] and is_gone(hang.pid)
    assert "died with exit code 9" in reasons["node37"]
    assert reasons["node25-delta"].endswith("ZeroDivisionError: by design")
    assert "Traceback" in (tmp_path / "out/node25-delta/error.txt").read_text(encoding="utf-8")
    assert "Install 0.0.1 there" in reasons["node37-delta"]


def test_the_timeout_reaches_the_study_and_a_failed_feeder_runs_again(tmp_path):
    assert "within 0.001 s" in ps.batch("node8", out=tmp_path, executor=Inline(), timeout=0.001)["reason"][0]
    assert ps.batch("node8", out=tmp_path, executor=Inline())["status"][0] == "ok"


def test_ctrl_c_keeps_what_is_finished_and_ends_the_running_study(tmp_path):
    hang, out = Mishap("hang", tmp_path / "hang"), tmp_path / "out"

    def interrupt():
        wait_until(hang.trace.exists)
        _thread.interrupt_main()

    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts deaf to it.
    threading.Thread(target=interrupt, daemon=True).start()
    with ThreadPoolExecutor(1) as threads, pytest.raises(KeyboardInterrupt):
        ps.batch(["node8", "node25", "node37"], out=out, executor=Unlucky(threads, {"node25": {"model": hang}}))
    assert [row["status"] for row in summary_of(out)] == ["ok", "not run", "not run"]
    assert is_gone(hang.pid)
    assert ps.batch("node8", out=out, executor=Inline())["skipped"][0]


def test_local_processes_take_over_from_a_broken_process_pool(tmp_path, caplog):
    killer = Mishap("kill the worker", tmp_path / "killer")
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        executor = Unlucky(pool, {"node25": {"model": killer}})
        frame = ps.batch(["node8", "node25", "node8-delta"], out=tmp_path / "out", executor=executor)
    assert list(frame["status"]) == ["ok"] * 3
    assert "take over: node25, node8-delta." in caplog.text
    wait_until(lambda: is_gone(killer.pid))


def test_an_executor_that_takes_no_work_fails_each_row(tmp_path):
    threads = ThreadPoolExecutor()
    threads.shutdown()
    assert "after shutdown" in ps.batch("node8", out=tmp_path, executor=threads)["reason"][0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"workers": 0}, "--workers is 0"),
        ({"workers": 1.5}, "--workers is 1.5"),
        ({"timeout": float("nan")}, "--timeout is nan"),
        ({"timeout": 0}, "--timeout is 0"),
        ({"executor": "threads"}, "concurrent.futures"),
        ({"executor": Inline(), "workers": 2}, "Give one"),
        ({"scheduler": ""}, "Give an address"),
        ({"method": "magic"}, "--method is 'magic'"),
        ({"profiles": "gone.csv"}, "gone.csv does not exist"),
        ({"profiles": [1, 2]}, "holds no profiles"),
    ],
)
def test_bad_options_are_refused_before_any_work(tmp_path, options, words):
    with pytest.raises(ps.InputError, match=words):
        ps.batch("node8", out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
