"""What the records need from the engine. It runs in the helper process, which has no pandas."""

from phaseswap_pp.adapters.opendss import engine as dss
from phaseswap_pp.adapters.opendss.script import Script
from phaseswap_pp.errors import InputError


def nominal_powers(script: Script, names: list[str]) -> dict[str, complex]:
    """The kW and kvar of each load to be divided, before any multiplier."""
    powers = {}
    with dss.scratch_engine(script) as engine:
        for name in names:
            if not name.startswith("Load."):
                raise InputError(f"The records divide {name}, which is no Load. Give it one row.")
            engine.Loads.Name(name.partition(".")[2])
            powers[name] = complex(engine.Loads.kW(), engine.Loads.kvar())
            for shape in filter(None, [engine.Loads.Daily(), engine.Loads.Yearly(), engine.Loads.Duty()]):
                engine.LoadShape.Name(shape)
                if engine.LoadShape.UseActual():
                    raise InputError(
                        f"The records divide {name}, but its shape {shape} is in kW, so each customer would draw the "
                        "whole. Give the shape as multipliers, or the load one row."
                    )
    return powers
