"""Runs the examples, and the Python in the docs."""

import re
import runpy
import shutil
import sys
from dataclasses import fields
from pathlib import Path

import pytest

import phaseswap_pp as ps
from phaseswap_pp.options import Options, flag
from phaseswap_pp.results import records

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)


@pytest.fixture
def run_python(tmp_path, monkeypatch, capsys):
    """Runs a script beside a copy of the examples, and gives what it prints."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)

    def run(script):
        monkeypatch.setattr(sys, "argv", [script])
        runpy.run_path(str(tmp_path / script), run_name="__main__")
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_python_of_a_page_runs(page, tmp_path, run_python):
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    printed = run_python("page.py")
    assert bool(printed) == any("print(" in block for block in blocks(page, "python"))


@pytest.mark.parametrize(
    ("example", "printed"),
    [
        ("opendss_feeder.py", "kW"),
        ("pandapower_net.py", "kW"),
        ("paper_tables.py", "76.1357"),
        ("rooftop_solar.py", "from 1.117 to 1.078 pu"),
    ],
)
@pytest.mark.slow
def test_an_example_runs(example, printed, run_python):
    assert printed in run_python(f"examples/{example}")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", text(page))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_names_every_option_and_public_name():
    wanted = [flag(field.name).replace("--verify", "--no-verify") for field in fields(Options)] + ps.__all__
    assert [name for name in wanted if name not in text(ROOT / "docs" / "reference.md")] == []


def test_the_page_on_the_plan_names_every_key():
    stored = [record for record in records.Record.__subclasses__() if record.__module__ == records.__name__]
    keys = {field.name.strip("_") for record in stored for field in fields(record)}
    keys |= ps.optimize("node8", verify=False).to_dict().keys()
    assert [key for key in keys if f"`{key}`" not in text(ROOT / "docs" / "plan.md")] == []
