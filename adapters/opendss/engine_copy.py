"""Makes the saved text of a live engine a true copy of it.

`Save` replays the properties that commands have set. It misses what controls, load allocation and many of the API's
setters have changed. So the copy is compared with figures from the original, and mended or refused.
"""

import math
from dataclasses import replace

import numpy as np

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss.engine import Engine
from phaseswap_pp.adapters.opendss.script import Original, Script, quoted
from phaseswap_pp.errors import InputError, listing

ORIGIN = "The live engine's circuit"
USE_THE_MASTER = "Pass the path of the master instead."

_BAND = ("VMinpu", "VMaxpu", "Daily", "Yearly")
_RESPONSE = ("CVRWatts", "CVRVars", "ZIPV")
_SETTINGS = {  # In an order in which none undoes an earlier one.
    "Vsource": ("BasekV", "pu", "Angle"),
    "Line": ("Bus1", "Bus2", "Length", "NormAmps"),
    "Transformer": ("Conns", "kVs", "kVAs", "%Rs", "XHL", "XHT", "XLT", "Taps"),
    "AutoTrans": ("Taps",),
    "Capacitor": ("Bus1", "Conn", "kV", "kvar", "States"),
    "Reactor": ("Bus1", "kV", "kvar"),
    "Load": ("Bus1", "Conn", "kV", "Model", "Status", *_BAND, "Growth", *_RESPONSE, "NumCust", "kW", "kvar"),
    "Generator": ("Bus1", "Conn", "kV", "Model", "Status", *_BAND, "kVA", "kW", "PF"),
    "PVSystem": ("Bus1", *_BAND, "TDaily", "TYearly", "Irradiance", "Pmpp", "kVA", "PF", "kvar"),
    "Storage": ("Bus1", "%Stored", "State"),
    "RegControl": ("VReg", "Band", "PTRatio", "CTPrim", "R", "X", "MaxTapChange", "Reversible"),
    "CapControl": ("Type", "PTRatio", "CTRatio", "OnSetting", "OffSetting"),
}  # fmt: skip
_LINEAR = ("Line", "Transformer", "AutoTrans", "Capacitor", "Reactor", "Vsource")
_OTHER_LOSS = 2e-3  # More than the engine's default tolerance explains.


def describe(engine: Engine) -> Original:
    """It only reads, so it leaves out the admittances and the loss where they are stale."""
    is_built = not engine.YMatrix.SystemYChanged()
    settings, admittances = {}, {}
    for name in engine.Circuit.AllElementNames():
        kind = name.partition(".")[0]
        if kind in _SETTINGS:
            engine.Circuit.SetActiveElement(name)
            settings[name] = _settings(engine, kind)
            if is_built and kind in _LINEAR and engine.CktElement.Enabled():
                admittances[name] = _admittance(engine)
    is_solved = is_built and engine.Solution.Converged() and engine.Solution.Mode() == 0
    return Original(settings, admittances, engine.Circuit.Losses()[0] / 1000 if is_solved else None)


def _settings(engine: Engine, kind: str) -> tuple[str | None, ...]:
    found = {setting: engine.Properties.Value(setting) for setting in _SETTINGS[kind]}
    if kind == "PVSystem" and float(found["PF"]) != 1:
        found["kvar"] = None  # A result then, and not a setting.
    if kind == "Capacitor" and all(engine.CktElement.IsOpen(1, k + 1) for k in range(engine.CktElement.NumPhases())):
        found["States"] = found["States"].replace("1", "0")  # Or its control would close it.
    return tuple(found.values())


def _admittance(engine: Engine) -> tuple[float, ...]:
    y = dss.complex_array(engine.CktElement.YPrim())
    return float(abs(y.real).sum()), float(abs(y.imag).sum()), float(abs(y.sum()))


def mend(engine: Engine, script: Script) -> Script:
    """Edit the copy in `engine` until it is like the original, and give the script with those edits."""
    assert script.original is not None
    settings, admittances, _ = script.original
    edits = []
    for name in list(dss.of_classes(engine, _SETTINGS)):
        engine.Circuit.SetActiveElement(name)
        for setting, wanted in zip(_SETTINGS[name.partition(".")[0]], settings[name], strict=True):
            if wanted is not None and not _same(engine.Properties.Value(setting), wanted):
                text = wanted if wanted.startswith("[") else quoted(wanted or "none")
                edits.append(f"Edit {quoted(name)} {setting}={text}")
                engine.Text.Command(edits[-1])
        if name.startswith("CapControl."):  # Any edit makes its capacitor's present step the one that it starts from.
            edits.append(f"Edit {quoted(name)} Terminal={engine.Properties.Value('Terminal')}")
            engine.Text.Command(edits[-1])
    dss.build_admittances(engine)
    differing = []
    for name in dss.of_classes(engine, _LINEAR):
        if figures := admittances.get(name):
            floor = 1e-9 + 1e-12 * max(figures)
            differing += [name] * (not np.allclose(_admittance(engine), figures, rtol=1e-7, atol=floor))
    if differing:
        raise InputError(f"OpenDSS cannot make a true copy of {listing(differing)} in this engine. {USE_THE_MASTER}")
    return replace(script.followed_by(Script.of("\n".join(edits), ORIGIN)), original=None)


def _same(one: str, other: str) -> bool:
    try:
        return one.lower() == other.lower() or math.isclose(float(one), float(other), rel_tol=1e-12)
    except ValueError:
        return False


def loss_warnings(original: Original | None, loss_kw: float) -> list[str]:
    if original is None or original.loss_kw is None or math.isclose(original.loss_kw, loss_kw, rel_tol=_OTHER_LOSS):
        return []
    return [
        f"The engine's last solution loses {original.loss_kw:.5g} kW, but the copy that was studied loses "
        f"{loss_kw:.5g} kW. That is to be expected after an edit, or if that solution held the controls, as one from "
        "`apply` does: they act in the copy. Otherwise the copy lacks something that was set through the API: set it "
        "with an Edit command."
    ]
