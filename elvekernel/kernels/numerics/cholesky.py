"""Small dense linear algebra on one register-blocked tile product.

At up to a hundred unknowns BLAS calls cost more than their arithmetic, and bring a thread pool.
Matrices are C-contiguous, with rows a multiple of `TILE` long.
"""

import math

import numpy as np

from ..jit import Floats, Integers, inline, kernel, lean, reduction
from .lanes import LANES, load, store, tile

TILE = LANES


@inline
def padded(size: int) -> int:
    """The next multiple of `TILE`."""
    return (size + TILE - 1) // TILE * TILE


@kernel
def aligned_zeros(rows: int, columns: int) -> Floats:
    """A matrix that begins on a cache line; a vector that straddles two costs two loads."""
    memory = np.zeros(rows * columns + TILE)
    skip = -np.int64(memory.ctypes.data // 8) % TILE
    return memory[skip : skip + rows * columns].reshape(rows, columns)


@reduction
def dot(a: Floats, b: Floats) -> float:
    """a · b over the length of a."""
    total = 0.0
    for k in range(a.size):
        total += a[k] * b[k]
    return total


@reduction
def multiply(matrix: Floats, x: Floats, out: Floats) -> None:
    """out = matrix @ x."""
    for i in range(out.size):
        total = 0.0
        for j in range(x.size):
            total += matrix[i, j] * x[j]
        out[i] = total


@lean
def gram(a: Floats, first_rows: Integers, rows: int, out: Floats) -> None:
    """The upper tiles of aᵀa over `rows` rows; each column of tiles is zero above its first row."""
    for i in range(0, out.shape[0], TILE):
        for j in range(i, out.shape[0], TILE):
            start = min(max(first_rows[i // TILE], first_rows[j // TILE]), rows)
            tile(out, out, i, j, a, i, a, j, start, rows, False)


@inline
def _factor_tile(r: Floats, top: int, inverses: Floats) -> bool:
    """Cholesky factor of a diagonal tile in place, and its inverse. Below the diagonal is junk."""
    for p in range(top, top + TILE):
        if not r[p, p] > 0.0:
            return False
        inverse, row = 1.0 / r[p, p], load(r, p, top)
        for q in range(p + 1, top + TILE):
            store(r, q, top, load(r, q, top) - inverse * r[p, q] * row)
        store(r, p, top, math.sqrt(inverse) * row)
    for p in range(top + TILE - 1, top - 1, -1):
        row = load(inverses, inverses.shape[0] - TILE + p - top, 0)
        for q in range(top + TILE - 1, p, -1):
            row = row - r[p, q] * load(inverses, q, 0)
        store(inverses, p, 0, 1.0 / r[p, p] * row)
    return True


@kernel
def inverses_space(size: int) -> Floats:
    """For `cholesky`: room for the inverses of the diagonal tiles, and below it a unit tile."""
    space = aligned_zeros(size + TILE, TILE)
    for p in range(TILE):
        space[size + p, p] = 1.0
    return space


@lean
def cholesky(matrix: Floats, r: Floats, inverses: Floats) -> bool:
    """The upper triangle of R with RᵀR = matrix; False if that is not positive definite."""
    size = r.shape[0]
    for i in range(0, size, TILE):
        for j in range(i, size, TILE):
            tile(r, matrix, i, j, r, i, r, j, 0, i, True)
        if not _factor_tile(r, i, inverses):
            return False
        for j in range(i + TILE, size, TILE):
            tile(r, r, i, j, inverses, 0, r, j, i, i + TILE, False)
    return True


@lean
def log_determinant(r: Floats, count: int) -> float:
    """Of the leading count × count block of RᵀR."""
    total = 0.0
    for start in range(0, count, TILE):
        product = 1.0
        for j in range(start, min(start + TILE, count)):
            product *= r[j, j]
        total += 2.0 * math.log(product)
    return total


@lean
def back_substitute(r: Floats, column: int, out: Floats) -> None:
    """Solve R x = R[:, column] for the unknowns before that column."""
    for i in range(column - 1, -1, -1):
        total = r[i, column]
        for j in range(column - 1, i, -1):
            total -= r[i, j] * out[j]
        out[i] = total / r[i, i]


@kernel
def invert_factor(r: Floats, inverses: Floats, count: int, out: Floats) -> None:
    """The inverse of the leading count × count block of RᵀR."""
    size = r.shape[0]
    lower = aligned_zeros(size, size)
    for i in range(0, size, TILE):
        for p in range(i, i + TILE):
            lower[p, p] = 1.0
        for j in range(0, i + TILE, TILE):
            tile(lower, lower, i, j, r, i, lower, j, j, i, True)
            tile(lower, lower, i, j, inverses, 0, lower, j, i, i + TILE, False)
    for i in range(0, size, TILE):
        for j in range(0, size, TILE):
            tile(out, out, i, j, lower, i, lower, j, min(max(i, j), count), count, False)
