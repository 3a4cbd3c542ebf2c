import socket
import sys
import threading

import pytest
from feeder_generator import random_feeder
from fleet_support import Mishap, Unlucky, by_model, is_gone, plan_in, wait_until

import phaseswap_pp as ps
from phaseswap_pp.fleet import cluster

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=0,
    )


@pytest.fixture(scope="module")
def client():
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        local_cluster(2) as running,
        distributed.Client(running, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture
def models(tmp_path):
    paths = [tmp_path.resolve() / f"feeder{seed}.dss" for seed in range(3)]
    for seed, path in enumerate(paths):
        path.write_text(random_feeder(seed, 4), encoding="utf-8")
    return [*map(str, paths), "node8"]


def assert_as_serial(frame, out):
    assert set(frame["status"]) == {"ok"}
    for row in frame.itertuples():
        stored, serial = plan_in(out / row.folder), ps.optimize(row.model, seed=3).to_dict()
        assert stored["moves"] and stored["verification"]["passed"]
        assert [stored[key] for key in ("moves", "before", "after")] == [
            serial[k] for k in ("moves", "before", "after")
        ]


def test_a_cluster_gives_the_plans_of_a_serial_run(tmp_path, monkeypatch, client, models):
    monkeypatch.chdir(tmp_path)  # The workers have another working folder.
    frame = ps.batch(["*.dss", "node8"], out="out", scheduler=client.scheduler.address, seed=3)
    assert sorted(frame["model"]) == sorted(models)
    assert_as_serial(frame, tmp_path / "out")


def test_a_worker_killed_in_the_middle_of_a_study_costs_nothing(tmp_path, client, models):
    once = Mishap("kill the worker", tmp_path / "killed", then=models[0])
    executor = Unlucky(client.get_executor(pure=False), {models[0]: {"model": once}})
    frame = ps.batch(models, out=tmp_path / "out", executor=executor, seed=3)
    assert len(frame) == len(models)
    assert_as_serial(frame, tmp_path / "out")
    wait_until(lambda: is_gone(once.pid))


def test_a_feeder_that_kills_every_worker_is_named_and_the_others_finish(tmp_path, client, models):
    always = Mishap("kill the worker", tmp_path / "killed")
    executor = Unlucky(client.get_executor(pure=False), {models[0]: {"model": always}})
    frame = ps.batch(models, out=tmp_path / "out", executor=executor)
    assert by_model(frame, "status") == dict.fromkeys(models, "ok") | {models[0]: "failed"}
    assert "Each worker that took this feeder died" in by_model(frame, "reason")[models[0]]


def test_a_cluster_without_workers_is_not_waited_on_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "DESERTED_S", 0.1)
    with local_cluster(0) as empty, distributed.Client(empty, set_as_default=False) as connected:
        assert "had no worker" in ps.batch("node8", out=tmp_path, executor=connected)["reason"][0]


def test_a_lost_scheduler_fails_what_is_left(tmp_path):
    with local_cluster(0) as empty:

        def close():
            wait_until(lambda: empty.scheduler.tasks)
            empty.close()

        threading.Thread(target=close, daemon=True).start()
        frame = ps.batch("node8", out=tmp_path, scheduler=empty.scheduler_address)
    assert frame["status"][0] == "failed" and "was lost" in frame["reason"][0]


def test_a_scheduler_that_does_not_answer_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(ps.InputError, match="No Dask scheduler answers"):
            ps.batch("node8", out=tmp_path / "out", scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert not (tmp_path / "out").exists()


def test_missing_dask_names_the_extra(tmp_path, monkeypatch, client):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ps.InputError, match=r"phaseswap-pp\[dask\]"):
        ps.batch("node8", out=tmp_path, scheduler=client.scheduler.address)
