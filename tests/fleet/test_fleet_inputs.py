import re
from pathlib import Path

import pytest
from fleet_support import SMALL, small_feeder
from hypothesis import given
from hypothesis import strategies as st

from phaseswap_pp import InputError
from phaseswap_pp.adapters.models import BUILT_IN
from phaseswap_pp.fleet.feeders import folder_name, gather


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("north", "south/deep", "Süd [2] #1"):
        small_feeder(tmp_path / name)
    return Path.cwd()


def found(inputs):
    models = (feeder.model for feeder in gather(inputs, Path.cwd() / "out"))
    return [model if model in BUILT_IN else Path(model).relative_to(Path.cwd()).as_posix() for model in models]


def test_every_case_name_is_known(here):
    assert found([name.upper() for name in BUILT_IN]) == list(BUILT_IN)


def test_globs_are_expanded(here):
    assert found("n*/M*.dss") == ["north/Master.dss"]
    assert found("**/Master.dss") == ["Süd [2] #1/Master.dss", "north/Master.dss", "south/deep/Master.dss"]
    assert found(str(here / "south" / "**" / "Master.dss")) == ["south/deep/Master.dss"]


def test_a_path_that_exists_is_no_glob(here):
    assert found("Süd [2] #1/Master.dss") == ["Süd [2] #1/Master.dss"]


def test_duplicates_run_once(here):
    spellings = ["north/Master.dss", here / "north/Master.dss", "south/../north/Master.dss", "n*/Master.dss"]
    assert found([*spellings, "node8", "Node8"]) == ["north/Master.dss", "node8"]


def test_a_missing_model_is_left_for_its_own_row(here):
    assert found(["gone.dss", "gone.txt"]) == ["gone.dss", "gone.txt"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("entry", ["@lists [a]/all.txt", "lists [a]/all.txt", "lists [a]/all.lst"])
def test_a_list_is_read_from_its_own_folder(here, encoding, entry):
    lines = [
        "# The fleet",
        "",
        "..\\north\\Master.dss  # first",
        '"../Süd [2] #1/Master.dss"',
        " ../s*/*/M*.dss",
        "node8",
    ]
    (here / "lists [a]").mkdir()
    (here / entry.lstrip("@")).write_bytes("\r\n".join(lines).encode(encoding))
    assert found(entry) == ["north/Master.dss", "Süd [2] #1/Master.dss", "south/deep/Master.dss", "node8"]


@pytest.mark.parametrize(
    "script", [SMALL, "Redirect north/Master.dss", "red north/Master.dss\nsolve", "/*\nnorth/Master.dss\n*/\n" + SMALL]
)
def test_a_script_called_txt_is_no_list(here, script):
    (here / "run.txt").write_text(script, encoding="utf-8")
    assert found("run.txt") == ["run.txt"]


def test_a_listed_path_may_begin_like_a_command(here):
    small_feeder(here / "New York")
    (here / "all.txt").write_text("New York/Master.dss\ngone.dss", encoding="utf-8")
    assert found("all.txt") == ["New York/Master.dss", "gone.dss"]


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        (["node8", "*.json"], r"\*\.json matches no file"),
        ([], "No model is given"),
        ("", "not a path"),
        ("@gone.txt", "gone.txt does not exist"),
        ("@loop.lst", "names itself"),
        ("@empty.lst", "names no model"),
        ("@typo.lst", r"typo.lst, line 2: nroth/\*\.dss matches no file"),
        ({"bus": None}, "not a dict"),
        ([7], "not a int"),
        ("out/own.dss", "holds own.dss, which is an input"),
        ("out/*.dss", "outside the output folder"),
    ],
)
def test_bad_inputs_are_refused(here, inputs, words):
    (here / "out").mkdir()
    texts = {"loop.lst": "@loop.lst", "empty.lst": "# none", "typo.lst": "node8\nnroth/*.dss", "out/own.dss": SMALL}
    for name, text in texts.items():
        (here / name).write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=words):
        found(inputs)


def test_names_tell_masters_apart_and_stay_as_the_list_grows(here):
    (alone,) = gather("north/Master.dss", here / "out")
    names = dict(gather(["node8", "**/Master.dss"], here / "elsewhere"))
    assert names[alone.model] == alone.name
    assert [re.sub(r"-[0-9a-f]{8}$", "", name) for name in names.values()] == [
        "node8", "Süd_2_1-Master", "north-Master", "deep-Master",
    ]  # fmt: skip


_PARTS = st.sampled_from(["a", "A", "Master", "master", "con", "a.", "a:b", "é" * 200]) | st.text(
    "aA .-_?é", min_size=1
)


@given(st.sets(st.lists(_PARTS, min_size=1, max_size=3).map(lambda parts: Path("/", *parts, "Master.dss")), min_size=2))
def test_names_are_safe_and_distinct_on_a_case_blind_file_system(paths):
    names = [folder_name(str(path)) for path in paths]
    assert len({name.casefold() for name in names}) == len(paths)
    assert all(re.fullmatch(r"[\w-]{1,48}-[0-9a-f]{8}", name) for name in names)
