"""Saved nets: JSON from pandapower 2 and 3, Excel, and files that are not safe to load."""

import json
import sys

import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl, DiscreteTapControl
from pandapower.timeseries import DFData, OutputWriter
from sample_nets import Solved, assert_agreement, cable, plain_runpp_kw, street

from phaseswap_pp.errors import InputError


def tapped_street():
    net = street(tap_side="hv", tap_neutral=0, tap_pos=-1, tap_step_percent=2.5, tap_changer_type="Ratio")
    net.asymmetric_load.loc[0, "name"] = "007"
    net.bus.loc[3, "geo"] = '{"coordinates": [7.5, 48.0], "type": "Point"}'
    cable(net, 1, 3, in_service=False)
    return net


@pytest.fixture(scope="module")
def loss_kw():
    return pytest.approx(plain_runpp_kw(tapped_street()), rel=1e-6)


@pytest.fixture(scope="module")
def saved():
    return pp.to_json(tapped_street())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_json(encoding, saved, loss_kw, tmp_path):
    text = json.dumps(json.loads(saved), ensure_ascii=False, indent=1)
    (path := tmp_path / "réseau nord.JSON").write_text(text, encoding=encoding, newline="\r\n")
    solved = Solved(path)
    assert solved.loss_kw == loss_kw
    assert [device.alias for device in solved.network.devices] == ["007", "Café", "Farm"]


def as_version_2(net):
    """The parsed JSON that pandapower 2.14 writes: other tap, load and coordinate columns, and fewer tables."""
    net.trafo = net.trafo.drop(columns=["tap_changer_type", "tap_dependency_table"], errors="ignore")
    net.trafo["tap_phase_shifter"] = False
    old = {"const_z_p_percent": "const_z_percent", "const_i_p_percent": "const_i_percent"}
    net.load = net.load.drop(columns=["const_z_q_percent", "const_i_q_percent"]).rename(columns=old)
    net.bus, net.line = net.bus.drop(columns="geo"), net.line.drop(columns="geo")
    net["bus_geodata"] = pd.DataFrame({"x": [7.5], "y": [48.0], "coords": [None]}, index=[3])
    net["line_geodata"] = pd.DataFrame(columns=["coords"])
    net.version, net.format_version = "2.14.11", "2.14.0"
    parsed = json.loads(pp.to_json(net))
    parsed["_object"] = {key: value for key, value in parsed["_object"].items() if "dc" not in key and "vsc" not in key}
    return parsed


@pytest.mark.parametrize("geopandas", [False, True])
def test_json_of_version_2(geopandas, loss_kw, tmp_path):
    parsed = as_version_2(tapped_street())
    if geopandas:
        features = [{"id": "3", "type": "Feature", "properties": {"x": 7.5, "y": 48.0}, "geometry": None}]
        parsed["_object"]["bus_geodata"] = {
            "_module": "geopandas.geodataframe", "_class": "GeoDataFrame", "dtype": {}, "crs": None,
            "_object": json.dumps({"type": "FeatureCollection", "features": features}), "columns": ["x", "y"],
        }  # fmt: skip
    (path := tmp_path / "old.json").write_text(json.dumps(parsed), encoding="utf-8")
    solved = assert_agreement(path)
    assert solved.loss_kw == loss_kw
    assert solved.network.buses[3].xy == (7.5, 48.0)
    assert "mag0_percent is read as a percentage" in solved.notes


def test_version_2_keeps_its_voltage_dependent_loads(tmp_path):
    net = tapped_street()
    pp.create_load(net, 3, 0.03, 0.01, const_z_p_percent=70, const_z_q_percent=70)
    expected = Solved(net).loss_kw
    (path := tmp_path / "old.json").write_text(json.dumps(as_version_2(net)), encoding="utf-8")
    assert Solved(path).loss_kw == pytest.approx(expected, rel=1e-9)


def test_a_net_that_has_been_worked_with(loss_kw, tmp_path):
    net = tapped_street()
    DiscreteTapControl(net, 0, 0.9, 1.1)
    OutputWriter(net, range(2))
    pp.create_group(net, "line", [[0, 1]])
    pp.runpp(net, numba=False)
    pp.to_json(net, str(path := tmp_path / "net.json"))
    solved = Solved(path)
    assert solved.loss_kw == loss_kw
    assert solved.model.rephased(solved.board, solved.random_choice(0)).res_bus.empty


def edited_workbook(tmp_path, edit, net=None):
    pp.to_excel(net or tapped_street(), str(path := tmp_path / "net.xlsx"))
    book = openpyxl.load_workbook(path)
    edit(book)
    book.save(path)
    return path


def as_text(book):
    for sheet in book:
        for cell in (cell for row in sheet.iter_rows() for cell in row if cell.value is not None):
            cell.value = f"{str(cell.value).upper() if isinstance(cell.value, bool) else cell.value} "


def with_titles(book):
    for sheet in book:
        sheet.insert_rows(3)
        sheet.insert_rows(1, 2)
        sheet["A1"] = "Exported for the north district"
    book.create_sheet("Notes", 0)["B2"] = "Checked"


def rearranged(book):
    for sheet in (book["bus"], book["line"]):
        for cell in sheet[1][1:]:
            cell.value = cell.value.replace("_", " ").title()
        sheet.move_range(f"A1:A{sheet.max_row}", cols=sheet.max_column)


def untouched(book):
    pass


@pytest.mark.parametrize("edit", [untouched, as_text, with_titles, rearranged])
def test_excel(edit, loss_kw, tmp_path):
    solved = assert_agreement(edited_workbook(tmp_path, edit))
    assert solved.loss_kw == loss_kw
    assert [device.alias for device in solved.network.devices] == ["007", "Café", "Farm"]
    assert solved.network.buses[3].xy == (7.5, 48.0)
    choice = solved.random_choice(0)
    net = pp.from_json_string(solved.model.files(solved.board, choice, [])["rephased.json"].decode())
    assert plain_runpp_kw(net) == pytest.approx(solved.losses_with(choice)[0], rel=1e-6)


def test_excel_with_a_profile(tmp_path):
    net = tapped_street()
    ConstControl(net, "asymmetric_load", "p_a_mw", [0], ["x"], DFData(pd.DataFrame({"x": [0.001, 0.02]})))
    path = edited_workbook(tmp_path, untouched, net)
    assert Solved(path).losses_kw == pytest.approx(Solved(net).losses_kw, rel=1e-9)


def test_excel_names_a_cell_that_is_no_number(tmp_path):
    def spoil(book):
        column = [cell.value for cell in book["line"][1]].index("length_km")
        book["line"][3][column].value = "100 m"

    with pytest.raises(InputError, match=r"net\.line 1 has length_km = 100 m"):
        Solved(edited_workbook(tmp_path, spoil))


@pytest.fixture
def foreign(tmp_path, monkeypatch):
    """The JSON of an object from a harmless module that must never be imported."""
    (tmp_path / "foreign_module.py").write_text("class Thing: ...", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    yield '{"_module": "foreign_module", "_class": "Thing", "_object": "{}"}'
    assert sys.modules.pop("foreign_module", None) is None


def table(content):
    return json.dumps({"_module": "pandas.core.frame", "_class": "DataFrame", "_object": content, "orient": "split"})


def controller(content):
    module = "pandapower.control.controller.const_control"
    return json.dumps({"_module": module, "_class": "ConstControl", "_object": content})


@pytest.mark.parametrize(
    "wrap",
    [
        lambda text: text,
        lambda text: text.replace("_module", "\\u005fmodule", 1),
        lambda text: f'{{"key": {text}, "key": 1}}',
        lambda text: table(f'{{"columns": ["object"], "index": [0], "data": [[{text}]]}}'),
        lambda text: controller(f'{{"data_source": {text}}}'),
        lambda text: controller(f'{{"data_source": {text}, cut short'),
    ],
    ids=["plain", "escaped", "repeated key", "in a table", "in a controller", "in broken text"],
)
def test_a_foreign_class_is_refused_before_it_is_imported(wrap, foreign, saved, tmp_path):
    text = saved.replace('"_object": {', f'"_object": {{"extra": {wrap(foreign)},', 1)
    (path := tmp_path / "net.json").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=r"names foreign_module\.Thing, which is not a data type"):
        Solved(path)


def test_a_foreign_class_in_a_workbook(foreign, tmp_path):
    def add(book):
        book.create_sheet("controller").append([None, "object"])
        book["controller"].append([0, foreign])

    with pytest.raises(InputError, match=r"names foreign_module\.Thing"):
        Solved(edited_workbook(tmp_path, add))


def test_a_table_may_not_point_to_another_file(saved, tmp_path):
    (other := tmp_path / "other.json").write_text('{"columns": [], "index": [], "data": []}', encoding="utf-8")
    text = saved.replace('"_object": {', f'"_object": {{"extra": {table(str(other))},', 1)
    (path := tmp_path / "net.json").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="points outside the file"):
        Solved(path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("net.p", "anything", "is a pickle, which can run any code"),
        ("net.json", "", "is not valid JSON"),
        ("net.json", '{"bus": [', "is not valid JSON"),
        ("net.json", '{"moves": []}', "is not a pandapower net"),
        ("net.json", '{"bus": 3}', "pandapower cannot read|is not a table"),
        ("net.json", "[" * 100_000, "nested more than 64 deep"),
        ("net.json", '{"a":' * 70 + "1" + "}" * 70, "nested more than 64 deep"),
        ("net.xlsx", "bus;line", "is not an Excel workbook"),
    ],
    ids=lambda value: value[:20],
)
def test_files_that_are_no_net(name, content, message, tmp_path):
    (path := tmp_path / name).write_text(content, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        Solved(path)
