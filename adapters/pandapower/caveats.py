"""Warnings for whatever in a net's branches and settings is read otherwise than its owner may expect."""

from phaseswap_pp.adapters.pandapower import links
from phaseswap_pp.adapters.pandapower.controller_kinds import is_const_control, is_tap_control
from phaseswap_pp.adapters.pandapower.tables import Row, Tables

IMPEDANCE_SHUNTS = tuple(f"{part}{end}{sequence}_pu" for part in "gb" for end in "ft" for sequence in ("", "0"))
_MODEL_OPTIONS = {  # Each with the value that a study always uses.
    "calculate_voltage_angles": True, "consider_line_temperature": False, "neglect_open_switch_branches": False,
    "switch_rx_ratio": 2, "tdpf": False, "trafo_model": "t",
}  # fmt: skip


def warn_of_branches(tables: Tables, rows: list[Row], saved_by: str) -> None:
    def having(table: str, *columns: str) -> list[Row]:
        return [row for row in rows if row.table == table and any(row.number(column, 0.0) for column in columns)]

    tables.warn(having("line", "g0_us_per_km"), "g0_us_per_km is ignored, as runpp_3ph ignores it.")
    tables.warn(having("switch", "z_ohm"), "z_ohm counts in full. runpp_3ph takes a third of it.")
    tables.warn(having("trafo", "rn_ohm", "xn_ohm"), "rn_ohm and xn_ohm count in full. runpp_3ph takes a third.")
    tables.warn(having("impedance", *IMPEDANCE_SHUNTS), "the shunts count as given. runpp_3ph takes nine times that.")
    transformers = [row for row in rows if row.table == "trafo"]
    tables.warn(
        [row for row in transformers if links.ignores_tap(row)],
        'tap_pos is ignored, as in pandapower. To use it, set tap_neutral, tap_side and tap_changer_type ("Ratio").',
    )
    tables.warn(
        [row for row in transformers if links.windings(row)[1] == "zn"],
        "the zigzag's zero-sequence impedance is taken as vk0_percent. runpp_3ph's differs, and depends on net.sn_mva.",
    )
    version = [int(part) for part in saved_by.split(".")[:2] if part.isdigit()]
    if version and version < [3, 4]:
        assumed = {row for row, column in tables.assumed if column == "mag0_percent"}
        tables.warn(
            [row for row in transformers if links.is_earthed(row) and row not in assumed],
            "mag0_percent is read as a percentage, as pandapower now reads it. The version that saved this net read "
            "it as a plain ratio: multiply it by 100 if that was meant.",
        )


def warn_of_settings(tables: Tables) -> None:
    others = [row for row in tables.in_service("controller") if not (is_const_control(row) or is_tap_control(row))]
    tables.warn(others, "controllers are not run, nor rephased. Taps and set-points stay as the tables have them.")
    options = tables.net.get("user_pf_options")
    for name, value in options.items() if isinstance(options, dict) else ():
        if name in _MODEL_OPTIONS and value != _MODEL_OPTIONS[name]:
            tables.warnings.append(f"net.user_pf_options has {name} = {value}; a study uses {_MODEL_OPTIONS[name]}.")
