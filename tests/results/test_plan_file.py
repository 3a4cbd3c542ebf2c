import contextlib
import json
import pickle
from dataclasses import replace

import pytest
from command_support import FEEDER, STORED_PLAN, phaseswap
from hypothesis import given, settings
from hypothesis import strategies as st

import phaseswap_pp as ps

TEXT = STORED_PLAN.read_text(encoding="utf-8")
DERIVED = ("saving_kw", "saving_percent", "moves_for_90_percent")


def places(value, path=()):
    inner = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, each in inner:
        yield (*path, key)
        yield from places(each, (*path, key))


def agree(said, read):
    """What was read is what the file says, wherever both have a key."""
    if isinstance(said, dict) and isinstance(read, dict):
        return all(agree(said[key], read[key]) for key in said.keys() & read.keys())
    if isinstance(said, list) and isinstance(read, list):
        return len(said) == len(read) and all(map(agree, said, read))
    if type(said) is int and type(read) is float:
        return float(said) == read
    return said == read and type(said) is type(read)


def assert_right_or_refused(path):
    try:
        plan = ps.load_plan(path)
    except ps.InputError as error:
        assert str(path) in str(error)
        return
    said = json.loads(path.read_bytes().decode("utf-8-sig", errors="replace").rstrip("\0\x1a"))
    read = json.loads(plan.to_json())
    assert agree({key: value for key, value in said.items() if key not in (*DERIVED, "version")}, read)
    assert len(plan.moves) == len(said["moves"])
    with contextlib.suppress(ps.InputError):
        assert ps.evaluate("node8", plan).loss_kw > 10


def test_a_stored_plan_of_version_1_opens_whole():
    """That file stands for every plan that users hold. Never write it again."""
    plan, stored = ps.load_plan(STORED_PLAN), json.loads(TEXT)
    assert set(places(stored)) <= set(places(plan.to_dict()))
    assert agree(stored, plan.to_dict())
    assert ps.verify("node8", plan).passed


def test_saving_and_pickling_keep_everything(tmp_path):
    plan = ps.optimize(FEEDER, shapes="daily", steps=2, tradeoff=1, max_moves=2, energy_price=0.1, move_cost=90)
    plan.save(tmp_path / "new" / "plan.json")
    for copied in (ps.load_plan(tmp_path / "new" / "plan.json"), pickle.loads(pickle.dumps(plan))):
        assert copied == plan
        assert copied.to_json() == plan.to_json()
        assert copied.moves.equals(plan.moves)


def test_a_model_whose_file_name_is_not_text(tmp_path):
    replace(ps.load_plan(STORED_PLAN), model="caf\udce9.dss").save(tmp_path / "plan.json")
    assert ps.load_plan(tmp_path / "plan.json").model == "caf?.dss"


def test_the_fewest_keys_are_enough(tmp_path):
    def only(record, keys):
        return {key: record[key] for key in keys.split()}

    full = json.loads(TEXT)
    state = "loss_kw loss_by_phase_kw v_min_pu v_max_pu vuf_max_percent neutral_current_a"
    least = only(full, "format version connections warnings") | {
        "before": only(full["before"], state),
        "after": only(full["after"], state),
        "moves": [only(move, "element kind bus from to loss_kw") for move in full["moves"]],
        "verification": only(full["verification"], "passed loss_before_kw loss_after_kw"),
        "search": only(full["search"], "method seed evaluations seconds"),
    }
    (path := tmp_path / "plan.json").write_text(json.dumps(least), encoding="utf-8")
    plan = ps.load_plan(path)
    assert plan.moves.dropna(axis=1).to_dict("records") == least["moves"]
    assert least["moves"][0]["element"] in plan._repr_html_()
    assert phaseswap("verify", "node8", "--plan", path).code == 0


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_plan_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "plan.json").write_text(TEXT.replace('"node8"', '"café"'), encoding=encoding, newline="\r\n")
    assert ps.load_plan(tmp_path / "plan.json") == replace(ps.load_plan(STORED_PLAN), model="café")


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ('"version": 1', '"version": 2', "Upgrade"),
        ('"phaseswap-plan"', '"other"', "not a plan"),
        ('"buses": 8', '"buses": 8, "buses": 9', "twice"),
        ('"buses": 8', '"buses": NaN', "NaN"),
        ('"buses": 8', '"buses": 1' + "0" * 400, "no usable number"),
        ('"buses": 8', '"buses": ' + "[" * 100_000, "nested"),
        ('"max_vuf": 2.0', '"max_vuf": 1e999', "no usable number"),
        ('"passed": true', '"passed": "no"', "verification.passed"),
        ('"unmet": []', '"unmet": ["a voltage"]', "as met, and as unmet"),
        ('"kind": "bus"', '"kind": "pole"', "unknown kind"),
    ],
    ids=lambda text: text[:24],
)
def test_damage_is_named(tmp_path, old, new, reason):
    (tmp_path / "plan.json").write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(ps.InputError, match=reason):
        ps.load_plan(tmp_path / "plan.json")


GONE = object()
PLACES = [place for place in places(json.loads(TEXT)) if "convergence" not in place[:-1]]
WORDS = st.sampled_from(["", "A", "AB", "CAB", "bus", "load", "lateral", "Bus.2", "Load.4", "\0", "x" * 300])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | WORDS,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["profiles", "steps", "shapes"]), inner)
    ),
    max_leaves=3,
)


@settings(max_examples=400)
@given(place=st.sampled_from(PLACES) | st.just(("options",)), value=st.just(GONE) | WORDS | VALUES)
def test_any_changed_value_is_read_rightly_or_refused(tmp_path, place, value):
    holder = stored = json.loads(TEXT)
    for key in place[:-1]:
        holder = holder[key]
    if value is GONE:
        del holder[place[-1]]
    else:
        holder[place[-1]] = value
    (tmp_path / "plan.json").write_text(json.dumps(stored), encoding="utf-8")
    assert_right_or_refused(tmp_path / "plan.json")


@settings(max_examples=200)
@given(
    at=st.integers(0, len(TEXT)),
    lost=st.integers(0, 3) | st.integers(0, len(TEXT)),
    added=st.text(st.characters(max_codepoint=127), max_size=3),
)
def test_any_changed_text_is_read_rightly_or_refused(tmp_path, at, lost, added):
    (tmp_path / "plan.json").write_text(TEXT[:at] + added + TEXT[at + lost :], encoding="utf-8")
    assert_right_or_refused(tmp_path / "plan.json")
