"""Vectors of eight doubles inside jitted code, for loops too short for the auto-vectoriser.

LLVM lowers them to whatever the processor has. Matrices are C-contiguous; bounds are not checked.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

LANES = 8
_VECTOR, _WORD = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)
_MATRIX, _INDEX, _FAST = types.float64[:, ::1], types.intp, ("contract",)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="elvekernel.lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType()


def _address(
    context: Any, builder: Any, matrix: Any, row: Any, column: Any, kind: Any = _MATRIX
) -> Any:
    view = context.make_array(kind)(context, builder, matrix)
    offset = builder.add(builder.mul(row, builder.extract_value(view.shape, 1)), column)
    return builder.gep(view.data, [offset])


def _load(context: Any, builder: Any, *place: Any) -> Any:
    pointer = builder.bitcast(_address(context, builder, *place), _VECTOR.as_pointer())
    return builder.load(pointer, align=8)


def _store(context: Any, builder: Any, value: Any, *place: Any) -> None:
    pointer = builder.bitcast(_address(context, builder, *place), _VECTOR.as_pointer())
    builder.store(value, pointer, align=8)


def _spread(builder: Any, scalar: Any) -> Any:
    zero = ir.Constant(_VECTOR, None)
    first = builder.insert_element(zero, scalar, _WORD(0))
    return builder.shuffle_vector(first, zero, ir.Constant(ir.VectorType(_WORD, LANES), None))


def _add_scaled(builder: Any, total: Any, scalar: Any, vector: Any) -> Any:
    return builder.fadd(
        total, builder.fmul(_spread(builder, scalar), vector, flags=_FAST), flags=_FAST
    )


def _type_load(typing: Any, matrix: Any, row: Any, column: Any) -> Any:
    """matrix[row, column : column + LANES]."""
    return _LANES(_MATRIX, _INDEX, _INDEX), lambda c, b, _, args: _load(c, b, *args)


def _type_load_single(typing: Any, matrix: Any, row: Any, column: Any) -> Any:
    """`load` from a matrix of single precision."""
    kind, narrow = types.float32[:, ::1], ir.VectorType(ir.FloatType(), LANES)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        pointer = builder.bitcast(
            _address(context, builder, args[0], args[1], args[2], kind), narrow.as_pointer()
        )
        return builder.fpext(builder.load(pointer, align=4), _VECTOR)

    return _LANES(kind, _INDEX, _INDEX), emit


def _type_store(typing: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    """The inverse of `load`."""
    signature = types.void(_MATRIX, _INDEX, _INDEX, _LANES)
    return signature, lambda c, b, _, args: _store(c, b, args[3], *args[:3])


def _type_scaled(typing: Any, scalar: Any, vector: Any) -> Any:
    """scalar × vector."""
    return _LANES(types.float64, _LANES), lambda c, b, _, args: b.fmul(_spread(b, args[0]), args[1])


def _type_add_scaled(typing: Any, total: Any, scalar: Any, vector: Any) -> Any:
    """total + scalar × vector."""
    return _LANES(_LANES, types.float64, _LANES), lambda c, b, _, args: _add_scaled(b, *args)


def _emit_tile(context: Any, builder: Any, signature: Any, args: Any) -> None:
    out, base, i, j, a, a_column, b, b_column, start, stop, subtract = args
    sums = [cgutils.alloca_once_value(builder, ir.Constant(_VECTOR, None)) for _ in range(LANES)]
    # With sixteen 256-bit registers only half of the tile's rows fit at a time.
    rows = LANES if "+avx512f" in context.codegen().magic_tuple()[2] else LANES // 2
    for top in range(0, LANES, rows):
        with cgutils.for_range(builder, stop, start=start) as loop:
            left = _address(context, builder, a, loop.index, a_column)
            right = _load(context, builder, b, loop.index, b_column)
            for r in range(top, top + rows):
                scalar = builder.load(builder.gep(left, [_WORD(r)]))
                builder.store(_add_scaled(builder, builder.load(sums[r]), scalar, right), sums[r])
    for r in range(LANES):
        row, total = builder.add(i, i.type(r)), builder.load(sums[r])
        remainder = builder.fsub(_load(context, builder, base, row, j), total)
        _store(context, builder, builder.select(subtract, remainder, total), out, row, j)


def _type_tile(
    typing: Any, out: Any, base: Any, i: Any, j: Any, a: Any, a_column: Any, b: Any, b_column: Any,
    start: Any, stop: Any, subtract: Any,
) -> Any:  # fmt: skip
    """Set the square tile of `out` at (i, j) to aᵀb over the rows from start to stop, or to that
    of `base` less this product."""
    arguments = (_MATRIX, _MATRIX, _INDEX, _INDEX, *(_MATRIX, _INDEX) * 2, _INDEX, _INDEX)
    return types.void(*arguments, types.boolean), _emit_tile


load: Any = intrinsic(_type_load)
load_single: Any = intrinsic(_type_load_single)
store: Any = intrinsic(_type_store)
scaled: Any = intrinsic(_type_scaled)
add_scaled: Any = intrinsic(_type_add_scaled)
tile: Any = intrinsic(_type_tile)
