"""A small study, which compiles or loads every kernel. `setup.py` runs it with only the build's requirements."""

from phaseswap_pp.options import Options
from phaseswap_pp.study.optimize import optimize


def rehearse() -> None:
    optimize("node25", Options(threads=1, verify=False, iterations=1))
