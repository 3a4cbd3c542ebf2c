"""Imported by a helper process, and by nothing else: compiles the annealing into numba's cache, and leaves."""

import numpy as np

from phaseswap_pp.search.annealing import Effort, anneal
from phaseswap_pp.search.table import Table

_ONE_POINT = Table(
    reference=np.zeros(1, np.int8),
    points=np.arange(1),
    first=np.array([0, 2]),
    single=np.zeros(2),
    pair=np.zeros((2, 2)),
    partners=np.zeros((1, 1), int),
    scale=1.0,
    phasor=np.zeros(0, complex),
    shift=np.zeros((2, 0), complex),
    low=np.zeros(0),
    high=np.zeros(0),
    aims=0,
)
anneal(_ONE_POINT, _ONE_POINT.reference[None], 1, np.ones(1), Effort(1, 1, 1), np.random.default_rng(0))
raise SystemExit
