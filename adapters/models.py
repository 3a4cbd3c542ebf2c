"""Opens whatever a user may pass as a model."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, cast

import numpy as np

from phaseswap_pp.adapters.held_controls import with_control_mode
from phaseswap_pp.adapters.opendss import live
from phaseswap_pp.adapters.opendss.model import OpenDSSModel
from phaseswap_pp.adapters.opendss.shapes import Clock
from phaseswap_pp.adapters.paper import PaperModel
from phaseswap_pp.cases import PAPER_CASES, load_case
from phaseswap_pp.errors import InputError
from phaseswap_pp.network.model import Network
from phaseswap_pp.network.series import Series
from phaseswap_pp.network.swap_points import Switchboard
from phaseswap_pp.options import Inputs, Source, Table
from phaseswap_pp.runtime import input_limits
from phaseswap_pp.runtime.stages import stage

if TYPE_CHECKING:
    from pandapower import pandapowerNet

    from phaseswap_pp.adapters.opendss.engine import Engine
    from phaseswap_pp.adapters.pandapower.model import PandapowerModel

EUROPEAN_LV = "european-lv"
BUILT_IN = (*PAPER_CASES, EUROPEAN_LV)
_PICKLES = (".p", ".pkl", ".pickle")


class Model(Protocol):
    name: str
    network: Network
    default_moves: tuple[str, ...]
    sources: tuple[str, ...]  # The files that it was read from.
    shapes: str  # The `--shapes` that would use its own load shapes, if it has any.

    def own_series(self) -> Series: ...

    def rephased(self, board: Switchboard, choice: np.ndarray) -> "pandapowerNet | Engine": ...

    def files(self, board: Switchboard, choice: np.ndarray, steps: list[str]) -> dict[str, bytes]: ...


@stage("Reading the model")
def open_model(source: Source, inputs: Inputs) -> Model:
    model = _open(source, inputs)
    of_profiles: tuple[str, ...] = ()
    if inputs.profiles is not None:
        from phaseswap_pp.adapters.profiles import with_profiles

        said, model.network = model.network.warnings, with_profiles(model.network, inputs)
        of_profiles = model.network.warnings[len(said) :]
    if inputs.records is not None:
        model = with_records(model, inputs.records, of_profiles)
    net = None if isinstance(model, OpenDSSModel | PaperModel) else cast("PandapowerModel", model)
    if net and inputs.profiles is None and inputs.shapes != "none":
        net.use_controllers(inputs.step_hours, required=inputs.shapes is not None)
    series = model.network.series
    if series is None and (inputs.steps or inputs.step_minutes):
        raise InputError("--steps and --step-minutes need a time series. Add --shapes or --profiles.")
    if series is not None and inputs.steps:
        if inputs.steps > series.steps:
            raise InputError(f"--steps is {inputs.steps:,}, but the profiles have {series.steps:,}.")
        model.network = replace(model.network, series=replace(series, values=series.values[: inputs.steps]))
    if net and series is not None:
        net.check_return_paths()
    if net:
        net.use_tap_controls(acting=inputs.controls == "act")
    model.network = with_control_mode(model.network, inputs.controls)
    return model


def with_records(model: Model, table: Table, notes: Sequence[str] = ()) -> Model:
    """A copy of the model in which each load is on the phases that the records give. It keeps `notes` as warnings."""
    from phaseswap_pp.adapters.records import read_records, shared_series

    if isinstance(model, PaperModel):
        raise InputError(f"{model.name} has its phases from the paper. Leave out --records.")
    old, warnings = model.network, list(notes)
    records = read_records(table, old, warnings)
    placed: Model
    if isinstance(model, OpenDSSModel):
        from phaseswap_pp.adapters.opendss.records import place_in_circuit

        placed, origins = place_in_circuit(model, records, warnings)
    else:
        from phaseswap_pp.adapters.pandapower.records import place_in_net

        placed, origins = place_in_net(cast("PandapowerModel", model), records, warnings)
    new, series = placed.network, placed.network.series
    if old.series is not None and old.series.from_file:
        series = shared_series(old.series, old, new, origins)
    placed.network = replace(new, series=series, warnings=(*new.warnings, *warnings))
    return placed


def _open(source: Source, inputs: Inputs) -> Model:
    clock = Clock(inputs.shapes, inputs.step_hours, inputs.steps) if inputs.shapes in ("daily", "yearly") else None
    if isinstance(source, str) and source.lower() in PAPER_CASES:
        if clock:
            raise InputError(f"{source} has no shapes. Give --profiles instead.")
        return PaperModel(load_case(source.lower()))
    if isinstance(source, str) and source.lower() == EUROPEAN_LV:
        return _pandapower(None, inputs)
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        input_limits.check_file(
            path, if_absent=f"Give a .dss master, a pandapower file, or one of {', '.join(BUILT_IN)}."
        )
        if path.suffix.lower() in _PICKLES:
            raise InputError(f"{path} is a pickle, which can run any code as it loads. Save the net with `to_json`.")
        if path.suffix.lower() in (".json", ".xlsx"):
            return _pandapower(path, inputs)
        if path.suffix.lower() not in (".dss", ".txt"):
            raise InputError(
                f"{path} is not a kind of model that is read. Give a .dss master, or a pandapower .json or .xlsx."
            )
        return OpenDSSModel(path.absolute(), str(path), clock)
    if isinstance(source, Mapping) and "bus" in source:
        return _pandapower(source, inputs)
    if live.is_engine(source):
        return OpenDSSModel(live.script_of(source), "", clock)
    raise InputError(
        f"A {type(source).__name__} is no model. Pass a pandapower net, a path, a case name or an OpenDSSDirect engine."
    )


def _pandapower(source: "Path | pandapowerNet | None", inputs: Inputs) -> Model:
    from phaseswap_pp.adapters.pandapower import net_files
    from phaseswap_pp.adapters.pandapower.model import PandapowerModel

    if source is None:
        net, name, saved_by = net_files.european_lv(), EUROPEAN_LV, ""
    elif isinstance(source, Path):
        (net, saved_by), name = net_files.open_net(source), str(source)
    else:
        net, name, saved_by = source, "", str(source.get("version"))
    model = PandapowerModel(net, name, inputs.assume_zero_sequence, saved_by, has_records=inputs.records is not None)
    model.sources = (str(source.absolute()),) if isinstance(source, Path) else ()
    return model
