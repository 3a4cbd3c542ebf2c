"""The output of generators and PV over time, as the engine works it out."""

import numpy as np

from phaseswap_pp.adapters.opendss.engine import Engine


def outputs_kva(engine: Engine, names: list[str], hours: np.ndarray) -> np.ndarray:
    """By element and step, with irradiance, temperature, efficiency, inverter limits and dispatch.

    The engine must be in its time mode.
    """
    outputs = np.zeros((len(names), len(hours)), dtype=complex)
    if not names:
        return outputs
    engine.Solution.Solve()
    readers, is_dispatched = [], False
    for name in names:
        kind = engine.PVsystems if name.startswith("PVSystem.") else engine.Generators
        kind.Name(name.partition(".")[2])
        readers.append((kind.Idx(), kind.Idx, kind.kW, kind.kvar))
        is_dispatched |= name.startswith("Generator.") and float(engine.Properties.Value("DispValue")) > 0
    for column, hour in enumerate(hours.tolist()):
        if is_dispatched:  # Only a solve moves on the load level and the price, and it ticks first.
            engine.Solution.DblHour(hour - engine.Solution.StepSize() / 3600)
            engine.Solution.Solve()
        engine.Solution.DblHour(hour)
        engine.YMatrix.LoadsNeedUpdating(True)
        engine.YMatrix.GetPCInjCurr()
        for row, (index, select, kw, kvar) in enumerate(readers):
            select(index)
            outputs[row, column] = complex(kw(), kvar())
    return outputs
