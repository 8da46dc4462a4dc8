"""Small dense linear algebra on one register-blocked tile product.

At about a hundred unknowns BLAS calls cost more than their arithmetic, and bring a thread pool.
Matrices are C-contiguous, with rows a multiple of `TILE` long.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from .jit import Floats, Integers, inline, kernel, reduction

TILE = 8


def _emit_tile(context: Any, builder: Any, signature: Any, args: Any) -> None:
    """LLVM lowers the eight-wide vectors to whatever the processor has."""
    out, i, j, a, a_column, b, b_column, start, stop, subtract = args
    vector, word = ir.VectorType(ir.DoubleType(), TILE), ir.IntType(32)
    broadcast = ir.Constant(ir.VectorType(word, TILE), None)
    zero, fast = ir.Constant(vector, None), ("contract",)

    def address(position: int, array: Any, row: Any, column: Any) -> Any:
        view = context.make_array(signature.args[position])(context, builder, array)
        offset = builder.add(builder.mul(row, builder.extract_value(view.shape, 1)), column)
        return builder.gep(view.data, [offset])

    sums = [cgutils.alloca_once_value(builder, zero) for _ in range(TILE)]
    # With sixteen 256-bit registers only half of the tile's rows fit at a time.
    rows = TILE if "+avx512f" in context.codegen().magic_tuple()[2] else TILE // 2
    for top in range(0, TILE, rows):
        with cgutils.for_range(builder, stop, start=start) as loop:
            left = address(3, a, loop.index, a_column)
            right = builder.bitcast(address(5, b, loop.index, b_column), vector.as_pointer())
            right = builder.load(right, align=8)
            for r in range(top, top + rows):
                scalar = builder.load(builder.gep(left, [word(r)]))
                lanes = builder.insert_element(zero, scalar, word(0))
                lanes = builder.shuffle_vector(lanes, zero, broadcast)
                product = builder.fmul(lanes, right, flags=fast)
                builder.store(builder.fadd(builder.load(sums[r]), product, flags=fast), sums[r])
    for r in range(TILE):
        target = address(0, out, builder.add(i, i.type(r)), j)
        target = builder.bitcast(target, vector.as_pointer())
        total = builder.load(sums[r])
        remainder = builder.fsub(builder.load(target, align=8), total)
        builder.store(builder.select(subtract, remainder, total), target, align=8)


def _type_tile(
    typing: Any, out: Any, i: Any, j: Any, a: Any, a_column: Any, b: Any, b_column: Any,
    start: Any, stop: Any, subtract: Any,
) -> Any:  # fmt: skip
    """Set the tile of `out` at (i, j) to, or reduce it by, aᵀb over the rows start to stop."""
    matrix, index = types.float64[:, ::1], types.intp
    arguments = (matrix, index, index, matrix, index, matrix, index, index, index, types.boolean)
    return types.void(*arguments), _emit_tile


_tile: Any = intrinsic(_type_tile)


@inline
def padded(size: int) -> int:
    """The next multiple of `TILE`."""
    return (size + TILE - 1) // TILE * TILE


@reduction
def dot(a: Floats, b: Floats) -> float:
    """a · b over the length of a."""
    total = 0.0
    for k in range(a.size):
        total += a[k] * b[k]
    return total


@kernel
def gram(a: Floats, first_rows: Integers, rows: int, out: Floats) -> None:
    """The upper tiles of aᵀa over `rows` rows; each column of tiles is zero above its first row."""
    for i in range(0, out.shape[0], TILE):
        for j in range(i, out.shape[0], TILE):
            start = min(max(first_rows[i // TILE], first_rows[j // TILE]), rows)
            _tile(out, i, j, a, i, a, j, start, rows, False)


@inline
def _factor_tile(r: Floats, top: int, inverses: Floats) -> bool:
    """Cholesky factor of a diagonal tile in place, and its inverse."""
    for p in range(TILE):
        pivot = r[top + p, top + p]
        if not pivot > 0.0:
            return False
        scale = 1.0 / math.sqrt(pivot)
        for c in range(TILE):
            r[top + p, top + c] = r[top + p, top + c] * scale if c >= p else 0.0
        for q in range(p + 1, TILE):
            factor = r[top + p, top + q]
            for c in range(TILE):
                r[top + q, top + c] -= factor * r[top + p, top + c]
        inverses[top + p, p] = scale
    for p in range(TILE - 2, -1, -1):
        for c in range(p + 1, TILE):
            total = 0.0
            for q in range(p + 1, c + 1):
                total += r[top + p, top + q] * inverses[top + q, c]
            inverses[top + p, c] = -total * inverses[top + p, p]
    return True


@kernel
def cholesky(r: Floats, inverses: Floats) -> bool:
    """Replace the upper triangle of M by R with RᵀR = M; False if M is not positive definite.

    `inverses` (size, TILE) starts as zeros and receives the inverses of R's diagonal tiles.
    """
    size = r.shape[0]
    for i in range(0, size, TILE):
        for j in range(i, size, TILE):
            _tile(r, i, j, r, i, r, j, 0, i, True)
        if not _factor_tile(r, i, inverses):
            return False
        for j in range(i + TILE, size, TILE):
            _tile(r, i, j, inverses, 0, r, j, i, i + TILE, False)
    return True


@kernel
def back_substitute(r: Floats, column: int, out: Floats) -> None:
    """Solve R x = R[:, column] for the leading `out.size` unknowns."""
    for i in range(out.size - 1, -1, -1):
        out[i] = (r[i, column] - dot(out[i + 1 :], r[i, i + 1 :])) / r[i, i]


@kernel
def invert_factor(r: Floats, inverses: Floats, count: int, out: Floats) -> None:
    """The inverse of the leading count × count block of RᵀR."""
    size = r.shape[0]
    lower = np.zeros((size, size))
    for i in range(0, size, TILE):
        for p in range(i, i + TILE):
            lower[p, p] = 1.0
        for j in range(0, i + TILE, TILE):
            _tile(lower, i, j, r, i, lower, j, j, i, True)
            _tile(lower, i, j, inverses, 0, lower, j, i, i + TILE, False)
    for i in range(0, size, TILE):
        for j in range(0, size, TILE):
            _tile(out, i, j, lower, i, lower, j, min(max(i, j), count), count, False)
