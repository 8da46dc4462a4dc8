"""Vectors of eight doubles inside jitted code, for loops too short for the auto-vectoriser.

They take + - * /, `min`, `max` and `math.sqrt`, among themselves and with floats. LLVM lowers them
to whatever the processor has. Matrices are C-contiguous; bounds are not checked.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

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
    kind = _MATRIX if matrix.mutable else _MATRIX.copy(readonly=True)  # a module's constant
    return _LANES(kind, _INDEX, _INDEX), lambda c, b, _, args: _load(c, b, *args, kind)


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


def _type_where_less(typing: Any, a: Any, b: Any, if_less: Any, otherwise: Any) -> Any:
    """`if_less` where a < b, for lanes or for numbers."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", args[0], args[1]), args[2], args[3])

    return a(a, a, a, a), emit


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _fold(combine: Callable[[Any, Any, Any], Any]) -> Any:
    """The signature and code of a function that combines all lanes into a number."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        vector = args[0]
        for distance in (4, 2, 1):
            order = ir.Constant(ir.VectorType(_WORD, LANES), [k ^ distance for k in range(LANES)])
            vector = combine(builder, vector, builder.shuffle_vector(vector, vector, order))
        return builder.extract_element(vector, _WORD(0))

    return types.float64(_LANES), emit


def _type_total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""
    return _fold(lambda builder, a, b: builder.fadd(a, b))


def _type_greatest(typing: Any, vector: Any) -> Any:
    """The greatest lane."""
    return _fold(_greater)


def _define(function: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    """Extend a function of two arguments to lanes; one of them may be a number."""
    pairs = [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *(x if x.type == _VECTOR else _spread(builder, x) for x in args))

    type_callable(function)(lambda _: lambda a, b: _LANES if (a, b) in pairs else None)
    for pair in pairs:
        lower_builtin(function, *pair)(lower)


_define(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=_FAST))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FAST))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=_FAST))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_define(min, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define(max, _greater)
type_callable(math.sqrt)(lambda _: lambda x: _LANES if x == _LANES else None)


@lower_builtin(math.sqrt, _LANES)
def _sqrt(context: Any, builder: Any, _: Any, args: Any) -> Any:
    kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{LANES}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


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
        row, product = builder.add(i, i.type(r)), builder.load(sums[r])
        remainder = builder.fsub(_load(context, builder, base, row, j), product)
        _store(context, builder, builder.select(subtract, remainder, product), out, row, j)


def _type_tile(
    typing: Any,
    out: Any,
    base: Any,
    i: Any,
    j: Any,
    a: Any,
    a_column: Any,
    b: Any,
    b_column: Any,
    start: Any,
    stop: Any,
    subtract: Any,
) -> Any:
    """Set the square tile of `out` at (i, j) to aᵀb over the rows from start to stop, or to that
    of `base` less this product."""
    arguments = (_MATRIX, _MATRIX, _INDEX, _INDEX, *(_MATRIX, _INDEX) * 2, _INDEX, _INDEX)
    return types.void(*arguments, types.boolean), _emit_tile


load: Any = intrinsic(_type_load)
load_single: Any = intrinsic(_type_load_single)
store: Any = intrinsic(_type_store)
where_less: Any = intrinsic(_type_where_less)
total: Any = intrinsic(_type_total)
greatest: Any = intrinsic(_type_greatest)
tile: Any = intrinsic(_type_tile)
