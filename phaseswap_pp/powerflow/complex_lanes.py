"""Complex numbers and sparse products, a lane to a solve."""

from typing import Any

import numpy as np

from phaseswap_pp.powerflow.arrays import Rows
from phaseswap_pp.powerflow.lanes import load, spread, store
from phaseswap_pp.runtime.compilation import inlined

Vector = Any  # Exists only inside compiled code.


@inlined
def get(array: np.ndarray, index: int) -> tuple[Vector, Vector]:
    return load(array, 2 * index), load(array, 2 * index + 1)


@inlined
def put(array: np.ndarray, index: int, real: Vector, imag: Vector) -> None:
    store(array, 2 * index, real)
    store(array, 2 * index + 1, imag)


@inlined
def add(array: np.ndarray, index: int, real: Vector, imag: Vector) -> None:
    old_real, old_imag = get(array, index)
    put(array, index, old_real + real, old_imag + imag)


@inlined
def product(matrix: Rows, row: int, vector: np.ndarray) -> tuple[Vector, Vector]:
    rr = ii = ri = ir = spread(0.0)
    for entry in range(matrix.start[row], matrix.start[row + 1]):
        real, imag = get(vector, matrix.column[entry])
        rr = rr + matrix.real[entry] * real
        ii = ii + matrix.imag[entry] * imag
        ri = ri + matrix.real[entry] * imag
        ir = ir + matrix.imag[entry] * real
    return rr - ii, ri + ir
