"""The eigenvalues of a symmetric matrix, with eigenvectors only for those that turn out to matter.

Householder reflections make it tridiagonal, and the implicit QR method diagonal. Both are recorded,
so that they can be undone on a few unit vectors; forming all vectors would be most of the work.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Floats, Integers, kernel, lean
from .cholesky import aligned_zeros, dot, padded
from .lanes import LANES, load, store

_SWEEPS = 8  # for each eigenvalue, on average; under two are usual


class Eigensystem(NamedTuple):
    """The values, and the transformations that found them."""

    values: Floats  # in no order
    reflectors: Floats  # row k holds the unit vector of step k, from column k + 1 on
    rotations: Floats  # (rotation, 2) cosine and sine
    planes: Integers  # each turns this index and the next
    converged: bool


@kernel
def _tridiagonalise(matrix: Floats, size: int, diagonal: Floats, off: Floats) -> None:
    """Each pass over the rows applies one reflection, and multiplies by the next reflector.

    Whole vectors are updated, which is harmless: a reflector is zero in the columns that are done.
    """
    width, (u, w, product) = padded(size), (0, 1, 2)
    work = aligned_zeros(3, width)
    for k in range(size):
        row = matrix[k]
        for j in range(k, size):
            row[j] -= work[u, k] * work[w, j] + work[w, k] * work[u, j]
        diagonal[k] = row[k]
        row[: k + 1] = 0.0
        row[size:] = 0.0
        length = math.sqrt(dot(row, row))
        off[k] = -math.copysign(length, row[k + 1]) if length > 0.0 else 0.0
        if length > 0.0:
            row[k + 1] -= off[k]
            scale = 1.0 / math.sqrt(2.0 * length * abs(row[k + 1]))
            for j in range(k + 1, size):
                row[j] *= scale
        for j in range((k + 1) // LANES * LANES, width, LANES):
            old_u, old_w = load(work, u, j), load(work, w, j)
            even = odd = 0.0 * old_u  # two sums, so that neither waits for itself
            for i in range(k + 1, size):
                part = load(matrix, i, j) - work[u, i] * old_w - work[w, i] * old_u
                store(matrix, i, j, part)
                even, odd = odd, even + row[i] * part
            store(work, product, j, even + odd)
        along = dot(work[product], row)
        for j in range(k + 1, size):
            work[u, j], work[w, j] = row[j], 2.0 * (work[product, j] - along * row[j])
        work[u, k] = work[w, k] = 0.0


@lean
def _diagonalise(d: Floats, e: Floats, vector: Floats, rotations: Floats, planes: Integers) -> int:
    """Returns the number of rotations, which are also applied to `vector`; -1 if they run out."""
    count, floor = 0, 0.0
    for k in range(d.size):
        floor = max(floor, 1e-16 * abs(d[k]))
    # The large values come first, so the small ones at the end are split off first.
    for last in range(d.size - 1, 0, -1):
        while abs(e[last - 1]) > floor:
            first = last - 1
            while first > 0 and abs(e[first - 1]) > floor:
                first -= 1
            if count + last - first > planes.size:
                return -1
            half = 0.5 * (d[last - 1] - d[last])
            root = math.copysign(math.sqrt(half * half + e[last - 1] ** 2), half)
            x, z = d[first] - d[last] + e[last - 1] ** 2 / (half + root), e[first]
            for k in range(first, last):
                norm2 = x * x + z * z
                r = math.sqrt(norm2)
                c, s = (x / r, z / r) if norm2 > 0.0 else (1.0, 0.0)
                if k > first:
                    e[k - 1] = r
                g = s * (d[k + 1] - d[k]) + 2.0 * c * e[k]
                d[k], d[k + 1] = d[k] + s * g, d[k + 1] - s * g
                x = e[k] = c * g - e[k]
                if k + 1 < last:
                    z, e[k + 1] = s * e[k + 1], c * e[k + 1]
                a, b = vector[k], vector[k + 1]
                vector[k], vector[k + 1] = c * a + s * b, c * b - s * a
                rotations[count, 0], rotations[count, 1], planes[count] = c, s, k
                count += 1
    return count


@kernel
def _reflect(reflector: Floats, vector: Floats) -> None:
    along = 2.0 * dot(vector, reflector)
    for j in range(vector.size):
        vector[j] -= along * reflector[j]


@kernel
def decompose(matrix: Floats, vector: Floats) -> Eigensystem:
    """Of the leading block of `matrix`, which is as large as `vector` and is overwritten. `vector`
    is replaced by its components along the eigenvectors."""
    size = vector.size
    values, off = np.empty(size), np.empty(size)
    _tridiagonalise(matrix, size, values, off)
    for k in range(size - 1):
        _reflect(matrix[k, k + 1 :], vector[k + 1 :])
    room = _SWEEPS * size * size // 2
    rotations, planes = np.empty((room, 2)), np.empty(room, np.int64)
    count = _diagonalise(values, off, vector, rotations, planes)
    return Eigensystem(values, matrix, rotations[:count], planes[:count], count >= 0)


@kernel
def eigenvectors(system: Eigensystem, chosen: Integers) -> Floats:
    """(chosen, size), for these indices into the values."""
    size, lanes = system.values.size, padded(chosen.size)
    columns, out = aligned_zeros(size, lanes), np.empty((chosen.size, size))
    for q in range(chosen.size):
        columns[chosen[q], q] = 1.0
    for n in range(system.planes.size - 1, -1, -1):
        k, c, s = system.planes[n], system.rotations[n, 0], system.rotations[n, 1]
        for j in range(0, lanes, LANES):
            a, b = load(columns, k, j), load(columns, k + 1, j)
            store(columns, k, j, c * a - s * b)
            store(columns, k + 1, j, c * b + s * a)
    for k in range(size - 2, -1, -1):
        for j in range(0, lanes, LANES):
            along = 0.0 * load(columns, 0, j)
            for i in range(k + 1, size):
                along = along + system.reflectors[k, i] * load(columns, i, j)
            for i in range(k + 1, size):
                store(columns, i, j, load(columns, i, j) - 2.0 * system.reflectors[k, i] * along)
    for q in range(chosen.size):
        for j in range(size):
            out[q, j] = columns[j, q]
    return out
