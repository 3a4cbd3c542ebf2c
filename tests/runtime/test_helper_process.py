import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from command_support import posix_only

import phaseswap_pp as ps
from phaseswap_pp.runtime import helper_process


def answer(function, *arguments):
    helper = helper_process.Helper("os")
    try:
        return helper.call(function, arguments, 60)
    finally:
        helper.stop()


def program(path, script):
    path.write_text(f"#!/bin/sh\n{script}\n", encoding="utf-8")
    path.chmod(0o755)
    return str(path)


def test_what_a_sitecustomize_or_the_function_prints_reaches_no_reply(tmp_path, monkeypatch):
    noise = (
        "import os, sys\nprint('Welcome', flush=True)\nprint('.')\nos.write(2, b'note')\nos.environ['GREETED'] = 'yes'"
    )
    (tmp_path / "sitecustomize.py").write_text(noise, encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert answer(os.getenv, "GREETED") == "yes"
    assert answer(os.write, 1, b"loud") == 4


@pytest.mark.parametrize("name", ["qgis-bin.exe", "", None])
def test_inside_a_host_the_python_of_the_install_is_found(tmp_path, monkeypatch, name):
    monkeypatch.setattr(sys, "executable", name and program(tmp_path / name, f"touch {tmp_path}/started"))
    assert answer(os.getpid) != os.getpid()
    assert not (tmp_path / "started").exists()


@pytest.fixture
def no_python(tmp_path, monkeypatch):
    for name in ("executable", "exec_prefix", "base_exec_prefix"):
        monkeypatch.setattr(sys, name, str(tmp_path / "qgis"))
    monkeypatch.setenv("PATH", str(tmp_path))


def test_with_no_python_the_refusal_names_the_remedy_which_works(request, monkeypatch):
    python = sys.executable
    request.getfixturevalue("no_python")
    with pytest.raises(ps.InputError, match=r"runs as .*qgis.*PHASESWAP_PYTHON"):
        answer(os.getpid)
    monkeypatch.setenv("PHASESWAP_PYTHON", python)
    assert answer(abs, -3) == 3


@posix_only
@pytest.mark.parametrize(
    ("script", "cause"), [("exit 3", "exit code 3"), ("exec sleep 60", "within"), (None, "be run")]
)
def test_a_program_that_is_no_python_is_refused(tmp_path, monkeypatch, script, cause):
    if cause == "within":
        monkeypatch.setattr(helper_process, "_GREETING_S", 0.1)
    monkeypatch.setenv("PHASESWAP_PYTHON", program(tmp_path / "python", script) if script else str(tmp_path / "gone"))
    with pytest.raises(ps.InputError, match=cause):
        answer(os.getpid)


def test_another_release_of_python_is_refused(monkeypatch):
    monkeypatch.setattr("phaseswap_pp.runtime.interpreter.VERSION", "3.99")
    with pytest.raises(ps.InputError, match=r"is Python 3\.\d+\. .* a Python 3\.99"):
        answer(Path.cwd)


def test_a_chore_is_done_once_while_the_main_thread_waits():
    done = []
    helper_process.while_waiting(lambda: done.append(threading.current_thread()))
    with ThreadPoolExecutor(1) as pool:
        pool.submit(helper_process.call, "time", time.sleep, 0.01).result()
    assert not done
    for _ in range(2):
        helper_process.call("time", time.sleep, 0.7)
    assert done == [threading.main_thread()]
