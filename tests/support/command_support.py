"""Runs the command, in this process or in one of its own, and makes the models that it is tried on."""

import contextlib
import io
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from phaseswap_pp import cli

ROOT = Path(__file__).parents[2]
FEEDER = ROOT / "examples" / "feeder" / "Master.dss"
STORED_PLAN = ROOT / "tests" / "results" / "format_1" / "plan.json"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, terminals or file names")


class Ran(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def phaseswap(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as end:
        cli.run([str(argument) for argument in arguments])
    return Ran(end.value.code, out.getvalue(), err.getvalue())


def refusal(*arguments):
    """The one message of a command that must refuse."""
    ran = phaseswap(*arguments)
    lines = [line for line in ran.err.splitlines() if not line.startswith(("Warning: ", "Compiling"))]
    assert (ran.code, ran.out, len(lines)) == (2, "", 1), ran
    assert lines[0].startswith("Error: ")
    return lines[0]


def start(*arguments, prelude="", env=None, **streams):
    """The command in a process of its own, after the Python statements in `prelude`."""
    script = f"{prelude}\nfrom phaseswap_pp.cli import main\nmain()"
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | (env or {})
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    command = [sys.executable, "-P", "-c", script, *map(str, arguments)]
    return subprocess.Popen(command, env=environment, text=True, **streams)


def finish(process):
    try:
        out, err = process.communicate(timeout=600)
    finally:
        process.kill()
    return Ran(process.returncode, out, err)


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def edited(plan, folder, change):
    """The path of a copy of the plan that `change` has been at."""
    stored = plan.to_dict()
    change(stored)
    (folder / "edited.json").write_text(json.dumps(stored), encoding="utf-8")
    return folder / "edited.json"


def terrace(group="Dyn"):
    """A transformer and two cables, with one-phase, two-phase, three-phase and delta customers, and PV."""
    import pandapower as pp

    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_buses(net, 4, [20.0, 0.4, 0.4, 0.4])
    pp.create_ext_grid(net, 0, s_sc_max_mva=200.0, rx_max=0.2, x0x_max=1.5, r0x0_max=0.3)
    zero = {"vk0_percent": 4, "vkr0_percent": 1.2, "mag0_percent": 900, "mag0_rx": 0.2, "si0_hv_partial": 0.8}
    pp.create_transformer_from_parameters(net, 0, 1, 0.4, 20, 0.41, 1.2, 4, 0.6, 0.3, 150, vector_group=group, **zero)
    zero = {"r0_ohm_per_km": 1.1, "x0_ohm_per_km": 0.35, "c0_nf_per_km": 150.0}
    for near in (1, 2):
        pp.create_line_from_parameters(net, near, near + 1, 0.1, 0.32, 0.08, 260, 0.4, **zero)
    for bus, kw, kind in (
        (2, (9, 0, 0), "wye"), (2, (6, 3, 0), "wye"), (2, (8, 0, 0), "delta"),
        (3, (7, 0, 0), "wye"), (3, (11, 2, 1), "wye"), (3, (9, 1, 4), "wye"),
    ):  # fmt: skip
        pp.create_asymmetric_load(net, bus, *(power / 1000 for power in kw), type=kind)
    pp.create_asymmetric_sgen(net, 3, 0, 0.004, 0)
    return net
