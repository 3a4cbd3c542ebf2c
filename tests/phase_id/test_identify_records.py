"""Phases from a list of meters and their simulated voltages, with no model."""

import pandas as pd
import pytest
from command_support import phaseswap, refusal
from simulated_field import by_meter, metered, shuffled, simulate, street

import phaseswap_pp as ps

WRONG = {"house4": "A", "house8": "A"}


def listed(phases, **columns):
    return pd.DataFrame({"meter": phases.index, "phase": phases.to_numpy(), **columns})


def identified(records, volts):
    return ps.identify(records=records, voltages=volts).set_index("element")


def changes(rows):
    return rows.found[rows.found != rows.recorded].to_dict()


def test_the_command_corrects_a_list(field, volts, tmp_path):
    listed(field.recorded).to_csv(tmp_path / "list.csv", index=False)
    volts.drop(columns="house0").to_csv(tmp_path / "volts.csv")
    files = ["--records", tmp_path / "list.csv", "--voltages", tmp_path / "volts.csv", "--out", tmp_path / "out"]
    rows = pd.DataFrame(phaseswap("identify", *files, "--json").json["phases"]).set_index("element")
    assert changes(rows) == WRONG
    assert (rows.sure["house0"], rows.note["house0"]) == (False, "it has no voltages")
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"phases.csv", "phases.html"}


def test_a_meter_with_no_record_is_placed(field, volts):
    rows = identified(listed(field.true.mask(field.true.index == "house6", "")), volts)
    assert changes(rows[rows.sure]) == {"house6": "A"}


@pytest.mark.parametrize("record", ["", "A"])
def test_groups_that_no_record_names_are_numbered(field, volts, record):
    rows = identified(listed(field.true).assign(phase=record), volts)
    placed = rows[rows.sure]
    assert placed.found.str.fullmatch("group [123]").all()
    assert len(placed) >= 6
    assert len(set(zip(placed.found, field.true[placed.index], strict=True))) == placed.found.nunique()


def test_a_three_phase_meter_names_the_groups(field, volts):
    channels = volts[["house6", "house7", "house5"]].set_axis(["shop L1", "shop L2", "shop L3"], axis=1)
    rest = volts.drop(columns=["house6", "house7", "house5"])
    rows = identified(listed(field.true[rest.columns]).assign(phase=""), rest.join(channels))
    placed = rows[rows.sure]
    assert len(placed) >= 4
    assert placed.found.equals(field.true[placed.index].rename("found").rename_axis("element"))


def test_each_transformer_is_studied_alone(master, field, volts):
    other = simulate(master, "head", 2, steps=336, step_hours=0.5, wrong={"Load.house6": 1})
    records = [listed(field.recorded, transformer="T1"), listed(other.recorded.add_prefix("x"), transformer="T2")]
    rows = identified(pd.concat(records), volts.join(metered(other, 2, noise=0.002)[0].add_prefix("x")))
    assert changes(rows) == WRONG | {"xhouse6": "B"}


@pytest.mark.parametrize("phases", ["ABC", "AABBC", "ABABABABC", "ABABABAB", "AAAAAAAA"])
def test_small_streets_end_no_worse_than_their_records(tmp_path, phases):
    field = simulate(street(tmp_path, phases), "head", 0, steps=336, step_hours=0.5, wrong={})
    recorded = field.true.mask(field.true.index == "house1", "C")
    rows = ps.identify(records=listed(recorded), voltages=metered(field, 0, noise=0.002)[0])
    found, sure = by_meter(rows, recorded, field.true)
    assert set(found.index[found != field.true]) <= {"house1"}
    assert not (sure & (found != field.true)).any()


def test_shuffled_voltages_prove_nothing(field, volts):
    rows = identified(listed(field.recorded), shuffled(volts, 0))
    assert not rows.sure.any()
    assert changes(rows) == {}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("meter,phase\nhouse1,A\nhouse1,B\n", "another row"),
        ("meter,phase\nhouse1,Q\n", "Q"),
        ("meter\nhouse1\n", "phase"),
        ("meter,phase\nnobody,A\n", "house0"),
    ],
)
def test_refusals(volts, tmp_path, text, said):
    volts.to_csv(tmp_path / "volts.csv")
    (tmp_path / "list.csv").write_text(text, encoding="utf-8")
    assert said in refusal("identify", "--records", tmp_path / "list.csv", "--voltages", tmp_path / "volts.csv")
