"""A script means what it means to the plain engine: in the study, in the check and in rephased.dss."""

import contextlib
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_opendss import ENDING, TRUNK, Ours, Plain, checked_loss_kw, small, write

import phaseswap_pp as ps
from phaseswap_pp.adapters.opendss import jobs
from phaseswap_pp.errors import InputError

REGULATED = """New Transformer.reg phases=1 buses=[b.1 far.1] kvs=[7.2 7.2] kvas=[2000 2000] xhl=0.1 %loadloss=0.01
New RegControl.reg transformer=reg winding=2 vreg=124 band=1 ptratio=60
New LoadShape.day npts=4 interval=6 mult=[0.5 1 0.4 2]
New Load.far bus1=far.1 phases=1 kv=7.2 kw=600 pf=0.95 model=2 daily=day yearly=day
"""
PARTS = {
    "base.dss": f"{TRUNK}{REGULATED}Set MaxControlIter=100\n{ENDING}",
    "part.dss": "Edit Load.little kw=410",
    "sub/part.dss": "Edit Load.little kw=90",
    "sub/a b (2).dss": "Edit Load.big kw=330\nRedirect part.dss",
    "sub/day [1].csv": "2\n1\n0.5\n0.2\n",
}
SPELLINGS = {
    "by position": "Set loadmodel=powerflow 0.{n}",
    "after an unsafe option": "Set editor=none 1e-5 30 3600 powerflow 0.{n}",
    "in a solve": "Solve loadmodel=p 0.{n}",
    "abbreviated": "set loadmu=1.{n}\ned load.big kw={n}50",
    "after an empty value": 'Set loadmult=0.{n} year="" loadmult=2',
    "an element by position": "Edit Load.big 1 b.2 7.2 {n}00",
    "a property alone": "Load.little.kw={n}10\npf=0.8",
    "a query": "? Load.big.kw",
    "a selection": "Set object=Load.little",
    "a dump": "Dump Load.big",
    "reports": "Solve\nShow voltages\nExport currents\nSummary\nGet mode",
    "a switch": "Disable Load.little\nEnable Load.little",
    "a batch": "BatchEdit Load.l.* kw={n}20",
    "a variable": "var @kw={n}30 @name=Load.big\nEdit @name kw=@kw",
    "variables for files": "var @a=part @b=@a\nRedirect @b.dss",
    "a variable for a command": "var @do=Edit\n@do Load.big kw={n}40",
    "a block comment": "/* Clear\nSet loadmult=3 */ Set loadmult=4\n// Clear",
    "spaces and brackets": 'Redirect "{home}/sub/a b (2).dss" ! Clear',
    "a folder": 'cd "{home}/sub"\nredir [part.dss]',
    "a compile": "Compile ({home}/sub/part.dss)",
    "whichever part is here": "Redirect part.dss",
    "a data file": 'Edit LoadShape.day csvfile="{home}/sub/day [1].csv"\nSelect Load.far',
    "held controls": "Solve\nSet controlmode=off\nSet loadmult=1.{n}\nSolve",
    "a day": "Set mode=daily number={n} stepsize=6h\nSolve",
    "a mode in a variable": "var @m=yearly\nSolve mode=@m number={n}",
    "a mode by position": "Set stepsize=1h daily\nSolve number={n}",
    "a snapshot again": "Set mode=snap",
    "built again": 'Redirect "{home}/base.dss"',
}


def assert_read_as_plain(folder, text):
    for name, content in PARTS.items():
        write(folder, content, name)
    master = write(folder, f"Redirect base.dss\n{text}\n".replace("{home}", str(folder)))
    ours = Ours(master)
    script, expected = ours.model.script, pytest.approx(ours.loss_kw(), rel=1e-6)
    assert checked_loss_kw(script) == expected
    assert checked_loss_kw(replace(script, verbatim=False)) == expected
    ours.deliver(folder / "out", ours.board.unchanged())
    assert Plain(master, reports=folder).hold().loss_kw == expected
    assert Plain(folder / "out" / "rephased.dss").hold().loss_kw == expected


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_with_a_continuation_after_it(tmp_path, spelling):
    more = "" if spelling == "built again" else "~ kw=777"
    assert_read_as_plain(tmp_path, f"{SPELLINGS[spelling].replace('{n}', '4')}\n{more}")


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from(list(SPELLINGS)), st.integers(1, 9), st.booleans()), min_size=2, max_size=7))
def test_generated_scripts(tmp_path_factory, steps):
    texts = (SPELLINGS[name].replace("{n}", str(n)) + f"\nm kvar={n}0" * more for name, n, more in steps)
    assert_read_as_plain(tmp_path_factory.mktemp("generated"), "\n".join(texts))


def test_clear_ends_a_time_mode(tmp_path):
    assert_read_as_plain(tmp_path, f"Set mode=daily\nSolve\n{PARTS['base.dss']}Set controlmode=off loadmult=1.4\nSolve")


def test_a_long_run_is_passed_over_with_a_warning(tmp_path):
    ours = Ours(small(tmp_path, f"{REGULATED}Solve mode=yearly number=100000000 controlmode=time"))
    assert "line 11: the run of 100,000,000 steps was passed over" in ours.network.warnings[0]
    expected = pytest.approx(Plain(small(tmp_path / "plain", f"{REGULATED}Set maxcontroliter=99")).hold().loss_kw)
    assert (ours.loss_kw(), checked_loss_kw(ours.model.script)) == (expected, expected)


@pytest.mark.parametrize("mode", ["harmonics", "dynamics", "faultstudy", "m2", "autoadd"])
def test_a_study_of_another_kind_is_passed_over(tmp_path, mode):
    ours = Ours(write(tmp_path, f"{TRUNK}{ENDING}Solve mode={mode}"))
    expected = pytest.approx(Plain(small(tmp_path / "plain")).hold().loss_kw)
    with contextlib.chdir(tmp_path):
        engine = ours.model.rephased(ours.board, ours.board.unchanged())
    assert (ours.loss_kw(), checked_loss_kw(ours.model.script), engine.Circuit.Losses()[0] / 1000) == (expected,) * 3
    assert sorted(path.name for path in tmp_path.iterdir()) == ["Master.dss", "plain"]


def test_a_continuation_of_what_a_report_ends_on_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 8: this line continues whichever element"):
        Ours(small(tmp_path, "Save circuit\n~ kw=5"))


def test_controls_that_need_more_rounds_than_the_script_allows_get_them(tmp_path):
    ours = Ours(small(tmp_path, f"{REGULATED}~ kw=900\nEdit RegControl.reg maxtapchange=1\nSet MaxControlIter=3"))
    ours.deliver(tmp_path / "out", ours.board.unchanged())
    assert Plain(tmp_path / "out" / "rephased.dss").hold().loss_kw == pytest.approx(ours.loss_kw())
    assert checked_loss_kw(ours.model.script) == pytest.approx(ours.loss_kw())


@pytest.mark.parametrize("report", ["", "Show voltages"])
@pytest.mark.parametrize(("right", "wrong"), [("kw=600", "kw=601"), ("Set loadmult=0.8", "Set genmult=0.8")])
def test_a_fault_planted_in_our_reading_fails_the_check(tmp_path, monkeypatch, report, right, wrong):
    master, in_helper = small(tmp_path, f"Set loadmult=0.8\n{report}"), jobs.in_helper

    def misreading(job, source, *more):
        if job is jobs.read and isinstance(source, Path):
            script = in_helper(jobs.flatten, source)
            source = replace(script, commands=tuple((text.replace(right, wrong), *at) for text, *at in script.commands))
        return in_helper(job, source, *more)

    plan = ps.optimize(master, max_moves=1)
    assert ps.verify(master, plan).passed
    monkeypatch.setattr(jobs, "in_helper", misreading)
    verification = ps.verify(master, plan)
    assert not verification.passed
    assert any("The base loss is" in problem for problem in verification.problems)
