"""Finds the true phases from meter voltages: of a model's loads and laterals, or of a list of meters."""

import os
from dataclasses import replace
from pathlib import Path

from phaseswap_pp.adapters.models import Model, open_model
from phaseswap_pp.adapters.opendss.model import OpenDSSModel
from phaseswap_pp.adapters.opendss.script import comment
from phaseswap_pp.adapters.paper import PaperModel
from phaseswap_pp.adapters.profiles import read_voltages
from phaseswap_pp.adapters.small_table import read_phase_list
from phaseswap_pp.errors import InputError
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.options import Options, Source, Table, flag
from phaseswap_pp.phase_id.listed_phases import Listed, listed_phases
from phaseswap_pp.phase_id.model_phases import model_phases
from phaseswap_pp.phase_id.readings import line_up
from phaseswap_pp.results.phases import Identification
from phaseswap_pp.runtime import results_folder
from phaseswap_pp.runtime.threads import serial_blas
from phaseswap_pp.study.corrections import corrected
from phaseswap_pp.study.warning_log import warn

FILES = ("corrections.dss", "corrected.json", "phases.html", "phases.csv")
_NEED_A_MODEL = ("profiles", "meter_map", "shapes", "steps", "assume_zero_sequence")
_WITHOUT_PROFILES = (
    "Without --profiles, the phases come from the correlation of the voltages alone. That is weaker: it needs more "
    "days of data to be sure."
)


def identify(source: "Source | None", options: Options, out: Path | None, *, force: bool) -> Identification:
    if options.voltages is None:
        raise InputError("Give the meters' voltages, with --voltages.")
    results_folder.check_folder(out, (), force=force, names=FILES)
    _spare_inputs(options, out)
    model = None if source is None else open_model(source, options)
    if model is None:
        found = _of_list(options, options.voltages)
    else:
        results_folder.check_folder(out, model.sources, force=force, names=FILES)
        found = of_model(model, options, options.voltages)
        found = replace(found, warnings=tuple(dict.fromkeys((*model.network.warnings, *found.warnings))))
    warn(*found.warnings)
    if out is not None:
        results_folder.write_folder(out, _files(found, model), FILES)
    return found


def of_model(model: Model, options: Options, voltages: Table) -> Identification:
    if isinstance(model, PaperModel):
        raise InputError(f"{model.name} has its phases from the paper. Give --voltages with a model of a real feeder.")
    # A model's own shapes are typical days, not what was drawn while the voltages were read.
    demand = None if options.profiles is None else model.network.series
    readings = line_up(read_voltages(voltages, options, model.network), demand)
    with serial_blas():
        found = model_phases(model.name, model.network, readings)
    return replace(found, warnings=(*found.warnings, *[_WITHOUT_PROFILES] * (demand is None)))


def _of_list(options: Options, voltages: Table) -> Identification:
    if options.records is None:
        raise InputError("Give a model as INPUT, or --records with the columns meter and phase.")
    records: dict[str, Listed] = {}
    for entry in read_phase_list(options.records, "records", "meter", ["transformer"]):
        listed = Listed(**entry.cells)
        if records.setdefault(listed.meter.casefold(), listed) != listed:
            raise InputError(f"{entry.where}: meter {listed.meter} has another row, which differs. Keep one.")
    readings = line_up(read_voltages(voltages, options, None, [each.meter for each in records.values()]), None)
    name = os.fspath(options.records) if isinstance(options.records, str | os.PathLike) else ""
    with serial_blas():
        found = listed_phases(name, list(records.values()), readings)
    unused = [f"{flag(each)} is not used, since it needs a model." for each in _NEED_A_MODEL if each in options.given()]
    return replace(found, warnings=(*unused, *found.warnings))


def _spare_inputs(options: Options, out: Path | None) -> None:
    """A list of records may well be called phases.csv."""
    for name, table in options.given().items():
        if out is not None and isinstance(table, str) and Path(table) in (out.absolute() / each for each in FILES):
            raise InputError(f"The results would replace {table}, given as {flag(name)}. Give --out another folder.")


def _files(found: Identification, model: Model | None) -> dict[str, bytes]:
    from phaseswap_pp.report.phases import phases_csv, phases_html

    files, network = dict[str, bytes](), None
    if model is not None:
        model = corrected(model, found.corrections)
        files, network = _model_files(model), model.network
    return files | {"phases.html": phases_html(found, network).encode(), "phases.csv": phases_csv(found)}


def _model_files(model: Model) -> dict[str, bytes]:
    if isinstance(model, OpenDSSModel):
        heading = comment("Corrections of the records from phaseswap-pp. Redirect this file after the master.")
        text = "".join(f"{line}\n" for line in (heading, *model.corrections))
        return {"corrections.dss": text.encode(model.master.encoding, errors="replace")}
    board = Switchboard(model.network, [])
    return {"corrected.json": model.files(board, board.unchanged(), [])["rephased.json"]}
