"""Searching and sorting short arrays. NumPy's own take seconds to compile."""

from ..jit import Floats, lean


@lean
def count_not_above(values: Floats, x: float) -> int:
    """How many of the increasing `values` are <= x."""
    low, high = 0, values.size
    while low < high:
        middle = (low + high) // 2
        if values[middle] <= x:
            low = middle + 1
        else:
            high = middle
    return low


@lean
def insertion_sort(values: Floats) -> None:
    """In place; quick if they are nearly in order."""
    for k in range(1, values.size):
        value, place = values[k], k
        while place > 0 and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value
