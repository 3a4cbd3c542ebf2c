"""The same simulated readings, in any layout that a utility might export, give the same power at every step."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from profile_helpers import by_phase, kva, network_of, read, refused, single, warned

LOADS = ["north", "south"]
NETWORK = network_of(single("Load.north", 0, 3000), single("Load.south", 1, 1000))
TIMES = pd.date_range("2025-06-14", periods=96, freq="30min", name="time")
METERS = {"0071": "north", "0072": "north", "71": "south"}
MAP = pd.DataFrame({"meter": list(METERS), "load": list(METERS.values())})


def readings(ids=LOADS, seed=0):
    """A row for each meter and half hour. Both halves of an hour are alike, so that an hourly meter reads the same."""
    rng = np.random.default_rng(seed)
    rows = pd.MultiIndex.from_product([ids, TIMES], names=["meter", "time"]).to_frame(index=False)
    return rows.assign(kWh=rng.integers(-6, 16, len(rows) // 2).repeat(2) / 8)


def power_kw(rows, loads=None):
    on = rows.meter.map(loads) if loads else rows.meter
    return 2 * rows.groupby(["time", on]).kWh.sum().unstack()[LOADS].to_numpy()


def assert_reads(profiles, expected, network=NETWORK, **options):
    series, warnings = read(profiles, network, **options)
    np.testing.assert_allclose(kva(series).real, expected, atol=1e-9)
    assert (series.step_hours, series.start[:16]) == (0.5, "2025-06-14T00:00")
    return warnings


def two_ways(rows, header="direction", names=("import", "export")):
    parts = rows.kWh.clip(lower=0), (-rows.kWh).clip(lower=0)
    return pd.concat(rows.assign(kWh=part, **{header: name}) for name, part in zip(names, parts, strict=True))


def registers(rows):
    tariff = np.where(rows.time.dt.hour < 7, "night", "day")
    return two_ways(rows.assign(tariff=tariff))


def running_totals(rows):
    """Each is read at the end of its interval, after one opening reading."""
    rows = two_ways(rows).assign(time=lambda each: each.time + (each.time.iloc[1] - each.time.iloc[0]))
    opening = rows.drop_duplicates(["meter", "direction"]).assign(time=TIMES[0], kWh=5000.0)
    rows = pd.concat([opening, rows], ignore_index=True)
    return rows.assign(kWh=rows.groupby(["meter", "direction"]).kWh.cumsum()).rename(columns={"kWh": "Cumulative kWh"})


def units_in_rows(rows):
    rows = two_ways(rows, "Read Type", ("Active Import (Wh)", "Active Export (Wh)"))
    return rows.assign(kWh=1000 * rows.kWh).rename(columns={"kWh": "Read Value"})


VALUES = {
    "net": lambda rows: rows,
    "a column of units": lambda rows: rows.assign(unit="kWh").rename(columns={"kWh": "value"}),
    "two columns": lambda rows: rows.assign(
        **{"Import (kWh)": rows.kWh.clip(lower=0), "Export (kWh)": (-rows.kWh).clip(lower=0)}
    ).drop(columns="kWh"),
    "two rows": two_ways,
    "registers": registers,
    "units in rows": units_in_rows,
    "running totals": running_totals,
}


def day_rows(rows):
    value = next(name for name in rows if rows[name].dtype == float)
    rows = rows.assign(date=rows.time.dt.date, time=rows.time.dt.strftime("%H:%M"))
    labels = [name for name in rows if name not in (value, "time")]
    return rows.pivot(index=labels, columns="time", values=value).reset_index()


def numbered(rows):
    period = (rows.time - rows.time.dt.normalize()) // rows.time.drop_duplicates().sort_values().diff().min() + 1
    return rows.assign(date=rows.time.dt.strftime("%d/%m/%Y"), period=period).drop(columns="time")


CLOCKS = {
    "stamps": lambda rows: rows,
    "date and time": lambda rows: rows.assign(date=rows.time.dt.strftime("%d.%m.%Y"), time=rows.time.dt.time),
    "numbered": numbered,
    "a day to a row": day_rows,
}


def save(frame, path, form):
    if form == "parquet":
        frame.to_parquet(path := path.with_suffix(".parquet"))
    else:
        frame.to_csv(path := path.with_suffix(".csv"), index=False, sep=form[0], decimal=form[1])
    return path


@settings(max_examples=50)
@given(st.data())
def test_random_layouts_give_the_same_power(tmp_path_factory, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    mapped, values, clock, split = pick(False, True), pick(*VALUES), pick(*CLOCKS), pick("", "meter", "day")
    rows = readings(list(METERS) if mapped else LOADS, pick(*range(9)))
    expected, options = power_kw(rows, mapped and METERS), {"date_order": "dmy"}
    if values == "running totals":  # They cannot be cut into whole days.
        clock, split = pick("stamps", "date and time"), pick("", "meter")
    if clock == "a day to a row":
        values = "two rows" if values == "two columns" else values
        options |= {} if "unit" in values else {"profile_unit": "kwh"}
    if mapped:
        rows, options = pd.concat([rows, readings(["0099"])]), options | {"meter_map": MAP}
    if split == "meter" or clock in ("stamps", "date and time"):
        hourly = (rows.meter == rows.meter.iloc[0]) & pick(False, True)
        rows = rows.assign(kWh=rows.kWh * (1 + hourly))[~hourly | (rows.time.dt.minute == 0)]
    rows = pd.concat(VALUES[values](each) for _, each in rows.groupby("meter")).reset_index(drop=True)
    folder, form = tmp_path_factory.mktemp("export"), pick(",.", ";,", "\t.", "parquet")
    by = {"": lambda _: "all", "meter": "meter", "day": rows.time.dt.strftime("%Y-%m-%d")}[split]
    for name, part in rows.groupby(by):
        table = CLOCKS[clock](part).sample(frac=1, random_state=0).reset_index(drop=True)
        path = save(table.drop(columns=["meter"] * (split == "meter")), folder / name, form)
    assert_reads(folder if split else path, expected, **options)


def test_a_map_sums_meters_and_accounts_for_the_rest(tmp_path):
    network = network_of(*NETWORK.devices, single("Load.west", 2, 4000))
    (tmp_path / "map.csv").write_text("meter,load,multiplier\n0071,north,40\n0072,north,\n71,south,\n73,south,\n")
    rows = readings([*METERS, "0098", "0099"])
    scaled = rows.assign(kWh=rows.kWh.where(rows.meter != "0071", 40 * rows.kWh))
    expected = np.column_stack([power_kw(scaled, METERS), np.full(96, 4)])
    warnings = assert_reads(save(rows, tmp_path / "a", ",."), expected, network, meter_map=tmp_path / "map.csv")
    assert warned(warnings, "2 meters", "skipped: 0098, 0099")
    assert warned(warnings, "no data for 1 meter", "6.2 %", "73")
    assert warned(warnings, "no profile for Load.west", "50.0 %")


def test_a_column_of_the_map_that_is_not_used_is_named():
    assert warned(read(readings(list(METERS)), NETWORK, meter_map=MAP.assign(ratio=40))[1], "not used", '"ratio"')


def test_a_map_puts_meters_on_phases():
    rows, shop = readings(["m1", "m2"]), network_of(by_phase("Load.shop", [1000, 0, 1000]))
    phases = pd.DataFrame({"meter": ["m1", "m2"], "load": "shop", "phase": ["L3", "A"]})
    first, second = 2 * rows.kWh.to_numpy().reshape(2, -1)
    assert_reads(rows, np.column_stack([second, 0 * first, first]), shop, meter_map=phases)


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("meter,load\n0071,nroth\n71,south", "matches no load"),
        ("meter,load\n0071,north\n0071,south", "in the map twice"),
        ("meter,load\n5,north", "no meter of --meter-map"),
        ("meter,customer\n0071,north", '"meter" and "load"'),
        ("meter,load,phase\n0071,north,B", "is on A"),
    ],
)
def test_a_map_in_doubt_is_refused(text, phrase):
    with refused(phrase):
        read(readings(list(METERS)), NETWORK, meter_map=pd.read_csv(io.StringIO(text), dtype=str))


@pytest.mark.parametrize(
    ("header", "names"), [("Suunta", ("Kulutus", "Tuotanto")), ("方向", ("正向", "反向")), ("Kierunek", (1, 2))]
)
def test_a_direction_in_an_unknown_language(header, names):
    rows = readings()
    with refused(f'"{header}"', "--profile-column"):
        read(two_ways(rows, header, names), NETWORK)
    told = {"profile_column": [f"direction={header}"]}
    with refused(f'"{header}"', "--export-label"):
        read(two_ways(rows, header, names), NETWORK, **told)
    assert_reads(two_ways(rows, header, names), power_kw(rows), export_label=[str(names[1])], **told)


def test_columns_in_an_unknown_language():
    rows = readings()
    table = CLOCKS["date and time"](VALUES["two columns"](rows)).assign(unit="kWh")
    table.columns = names = ["Mittari", "Kello", "Osto", "Myynti", "Päivä", "Yksikkö"]
    with refused("--profile-column"):
        read(table, NETWORK)
    roles = list(map("{}={}".format, ["id", "time", "import", "export", "date", "unit"], names))
    assert_reads(table, power_kw(rows), profile_column=roles)


@pytest.mark.parametrize("header", ["Myynti (kWh)", "Myynti", "Verkkoon kWh"])
def test_an_export_column_in_an_unknown_language_is_not_passed_over(header):
    table = VALUES["two columns"](readings()).rename(columns={"Export (kWh)": header})
    with refused(header, "--profile-column"):
        read(table, NETWORK)


def test_a_workbook_with_a_sheet_of_reactive_power(tmp_path):
    active, reactive = (pd.DataFrame(power_kw(readings(seed=seed)), TIMES, LOADS) for seed in (0, 1))
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        active.to_excel(book, sheet_name="kW")
        reactive.to_excel(book, sheet_name="kvar")
    np.testing.assert_allclose(kva(read(tmp_path / "a.xlsx", NETWORK)[0]), active + 1j * reactive)


@pytest.mark.parametrize(("value", "said"), [(-999, "2 sentinels"), (99999, "2 sentinels"), (4321, "2 far beyond")])
def test_impossible_readings_are_gaps(value, said):
    rows = readings()
    rows.loc[[9, 10, 11, 150, 151, 152], "kWh"] = 1.0
    spoiled = rows.assign(kWh=rows.kWh.mask(rows.index.isin([10, 151]), value))
    assert warned(assert_reads(spoiled, power_kw(rows)), said, "gaps")


def test_real_export_is_no_gap():
    rows = readings()
    rows.loc[20:30, "kWh"] = -9.0
    assert not warned(assert_reads(rows, power_kw(rows)), "gaps")


@pytest.mark.parametrize(("encoding", "names"), [("cp1251", ["север", "юг"]), ("gbk", ["北区", "南区"])])
def test_other_encodings_are_read_or_refused_with_the_flag(tmp_path, encoding, names):
    network, rows = network_of(*(single(f"Load.{name}") for name in names)), readings()
    named = rows.assign(meter=rows.meter.map(dict(zip(LOADS, names, strict=True))))
    named.to_csv(tmp_path / "a.csv", index=False, encoding=encoding)
    with refused("--encoding"):
        read(tmp_path / "a.csv", network)
    assert_reads(tmp_path / "a.csv", power_kw(rows), network, encoding=encoding)


@pytest.mark.parametrize("header", ["K Wh", "usage_k_wh", "k.W.h", "Usage (Kilo Wh)", "kWh per 30 min", "1.8.0 [kWh]"])
def test_a_unit_that_is_split_keeps_its_prefix(header):
    assert_reads(readings().rename(columns={"kWh": header}), power_kw(readings()))


@pytest.mark.parametrize("header", ["kWh x1000", "Energy (0.1 kWh)", "10^3 Wh", "kWh/100", "thousand Wh"])
def test_a_unit_with_a_scale_is_refused(header):
    with refused(header, "may scale"):
        read(readings().rename(columns={"kWh": header}), NETWORK)


def test_columns_that_are_given_one_role_add_up():
    rows = readings()
    table = rows.assign(**{"Päivä kWh": rows.kWh / 4, "Yö kWh": 3 * rows.kWh / 4}).drop(columns="kWh")
    with refused("Päivä kWh", "Yö kWh", "--profile-column"):
        read(table, NETWORK)
    assert_reads(table, power_kw(rows), profile_column=["value=Päivä kWh", "value=Yö kWh"])


def test_an_export_label_that_marks_no_row_is_named():
    assert warned(read(readings(), NETWORK, export_label=["Myynti"])[1], "No row", "Myynti")


def test_a_long_run_of_an_unknown_sentinel_is_a_gap():
    rows = readings()
    rows.loc[9:40, "kWh"] = 1.0
    spoiled = rows.assign(kWh=rows.kWh.mask(rows.index.isin(range(10, 40)), -88888))
    assert warned(assert_reads(spoiled, power_kw(rows)), "30 far beyond")


def test_a_day_to_a_row_with_excels_dates():
    table = day_rows(readings()).assign(date=[45822, 45823] * 2)
    assert_reads(table, power_kw(readings()), profile_unit="kwh")


def test_a_damaged_nem12_record_does_not_give_its_days_to_another_meter(tmp_path):
    def meter(name, kwh, kind=200):
        return f"{kind},{name},E1,E1,E1,N1,M0,kWh,30,\n300,20250614,{f'{kwh},' * 48}A,,,20250616040000,\n"

    (path := tmp_path / "a.csv").write_text(f"100,NEM12,202506160400,A,B\n{meter('north', 1)}{meter('south', 2)}900")
    assert_reads(path, np.tile([2, 4], (48, 1)))
    path.write_text(f"100,NEM12,202506160400,A,B\n{meter('north', 1)}{meter('south', 2, kind='')}900")
    with refused("row 4", "NEM12"):
        read(path, NETWORK)


def test_nem12_null_intervals_are_gaps(tmp_path):
    day = f"300,20250614,1,0,0,{'1,' * 45}V,,,20250616040000,\n400,1,1,A,,\n400,2,3,N,,\n400,4,48,A,,"
    (path := tmp_path / "a.csv").write_text(f"100,NEM12,202506160400,A,B\n200,north,E1,E1,E1,N1,M0,kWh,30,\n{day}\n900")
    assert warned(assert_reads(path, np.tile([2, 1], (48, 1))), "2 missing values")


@pytest.mark.parametrize("header", ["H{}", "Hour {}", "{}"])
def test_a_day_to_a_row_with_numbered_columns(header):
    table = day_rows(readings())
    table.columns = ["meter", "date", *(header.format(k) for k in range(1, 49))]
    assert_reads(table, power_kw(readings()), profile_unit="kwh")


def test_a_running_total_that_is_reset_leaves_a_gap():
    rows = readings().assign(kWh=1.0)
    totals = running_totals(rows).query("direction == 'import'").drop(columns="direction")
    totals.loc[(totals.meter == "north") & (totals.time > TIMES[40]), "Cumulative kWh"] -= 5000
    assert warned(assert_reads(totals, power_kw(rows)), "1 missing value")
