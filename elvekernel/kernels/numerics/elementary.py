"""Branch-free elementary functions. Unlike calls into libm, loops over these vectorise, and they
take lanes as well as numbers."""

import math
from typing import Any

from ..jit import inline
from .lanes import where_less

_SERIES_REACH, _MOST_DOUBLINGS = 40.0 / 256.0, 8


@inline
def arcsin_of_root(w: float) -> float:
    """asin(sqrt(w)) for 0 <= w <= 1/2, to 1e-15: a Chebyshev fit of asin(sqrt(w)) / sqrt(w)."""
    w2 = w * w
    odd = 0.7052735073244606 * w2 + 3.9651660247789384
    even = -2.4213345116985456 * w2 - 3.974232006625551
    odd = odd * w2 + 2.733327968715509
    even = even * w2 - 1.3361380175788322
    odd = odd * w2 + 0.4950065878219168
    even = even * w2 - 0.12408231204352452
    odd = odd * w2 + 0.03675841815436629
    even = even * w2 + 0.007444628520337835
    odd = odd * w2 + 0.014425198539078435
    even = even * w2 + 0.01731559954431618
    odd = odd * w2 + 0.022374245713577247
    even = even * w2 + 0.03038186720347429
    odd = odd * w2 + 0.04464285887635292
    even = even * w2 + 0.07499999997954958
    odd = odd * w2 + 0.166666666666762
    even = even * w2 + 0.9999999999999999
    return math.sqrt(w) * (odd * w + even)


@inline
def angle_between(before: Any, after: Any) -> tuple[Any, Any]:
    """The angle whose sin² and cos² are as `before` to `after`, and the lesser of those two."""
    lesser = min(before, after) / max(before + after, 1e-300)
    angle = arcsin_of_root(lesser)
    return where_less(after, before, 0.5 * math.pi - angle, angle), lesser


@inline
def doublings_for(x: float) -> int:
    """How many doublings `decayed_share` needs up to x."""
    count, reach = 0, _SERIES_REACH
    while count < _MOST_DOUBLINGS and x > reach:
        count, reach = count + 1, 2.0 * reach
    return count


@inline
def decayed_share(x: float, doublings: int = _MOST_DOUBLINGS) -> float:
    """1 - exp(-x) for x >= 0, to 1e-15: a Taylor series at a fraction of x, then doublings."""
    y = min(x * (1.0 / (1 << doublings)), _SERIES_REACH)
    y2 = y * y
    value = 1.0 / 362880.0 - y * (1.0 / 3628800.0)
    value = value * y2 + (1.0 / 5040.0 - y * (1.0 / 40320.0))
    value = value * y2 + (1.0 / 120.0 - y * (1.0 / 720.0))
    value = value * y2 + (1.0 / 6.0 - y * (1.0 / 24.0))
    value = y * (value * y2 + (1.0 - 0.5 * y))
    for _ in range(doublings):
        value = value * (2.0 - value)
    return value


@inline
def sine(x: float) -> float:
    """sin(x) for 0 <= x <= π/2, to 1e-15: its Taylor series."""
    y = x * x
    value = 1.0 / 355687428096000.0 - y * (1.0 / 121645100408832000.0)
    value = 1.0 / 1307674368000.0 - y * value
    value = 1.0 / 6227020800.0 - y * value
    value = 1.0 / 39916800.0 - y * value
    value = 1.0 / 362880.0 - y * value
    value = 1.0 / 5040.0 - y * value
    value = 1.0 / 120.0 - y * value
    value = 1.0 / 6.0 - y * value
    return x * (1.0 - y * value)
