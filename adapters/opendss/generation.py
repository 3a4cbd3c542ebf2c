"""The output of generators and PV over time, as the engine works it out."""

from typing import Any

import numpy as np


def outputs_kva(engine: Any, names: list[str], hours: np.ndarray) -> np.ndarray:
    """By element and step, with irradiance, temperature, efficiency and inverter limits, but no power flow.

    The engine must be in its time mode.
    """
    outputs = np.zeros((len(names), len(hours)), dtype=complex)
    if not names:
        return outputs
    engine.Solution.Solve()
    readers = []
    for name in names:
        kind = engine.PVsystems if name.startswith("PVSystem.") else engine.Generators
        kind.Name(name.partition(".")[2])
        readers.append((kind.Idx(), kind.Idx, kind.kW, kind.kvar))
    for column, hour in enumerate(hours.tolist()):
        engine.Solution.DblHour(hour)
        engine.YMatrix.LoadsNeedUpdating(True)
        engine.YMatrix.GetPCInjCurr()
        for row, (index, select, kw, kvar) in enumerate(readers):
            select(index)
            outputs[row, column] = complex(kw(), kvar())
    return outputs
