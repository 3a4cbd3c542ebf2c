"""Which loads and laterals to move to another phase, in what order, and what that saves.

The names in `__all__` are the whole public interface. Every other module of the package is private.
"""

from importlib import import_module as _import_module
from pathlib import Path as _Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from phaseswap_pp import charts
    from phaseswap_pp.api import apply, batch, connect, evaluate, identify, inspect, load_plan, optimize, verify
    from phaseswap_pp.errors import InputError
    from phaseswap_pp.results.plan import Plan
    from phaseswap_pp.results.records import State, Verification

del TYPE_CHECKING

__version__ = "0.2.0"
__all__ = [
    "InputError", "Plan", "State", "Verification", "apply", "batch", "charts", "connect", "evaluate", "identify",
    "inspect", "load_plan", "optimize", "verify",
]  # fmt: skip
_HOMES = {
    "InputError": "errors", "Plan": "results.plan", "State": "results.records", "Verification": "results.records",
}  # fmt: skip

# In a checkout, `adapters` and `validation` lie beside this package rather than in it.
if not (_Path(__file__).parent / "adapters").is_dir():
    __path__.append(str(_Path(__file__).parent.parent))


def __getattr__(name: str) -> object:
    """Loads a name when it is first used, so that `--help` imports no engine."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name == "charts":
        return _import_module(f"{__name__}.charts")
    return getattr(_import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
