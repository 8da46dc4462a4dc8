"""Maxwell's equations in the time τ since the pulse's front passed (docs/fast_solver.md).

Times are lengths, and H is multiplied by the impedance of free space. The front reaches the radius
r at T(r), and s = dT/dr. With D the derivative by r at fixed τ,

    d/dτ Er = -dH/dz - Jr
    d/dτ (Ez + s H) = D H + H / r - Jz
    d/dτ (H + s Ez) = D Ez - dEr/dz

The pulse hardly changes from column to column, so the columns can be kilometres apart. In height
the grid is Yee's. In radius the outgoing wave Ez - H and the incoming one Ez + H are each carried
along by upwind interpolation. Arrays are (column, cell), and Er lies on a cell's upper face.
"""

from typing import NamedTuple

from ..jit import Floats, inline, lean
from ..numerics.lanes import LANES, load, store

REACH = 3  # columns to either side that the interpolation takes in
KEPT_COLUMNS = 8  # of the two waves
_LAST = KEPT_COLUMNS - 1
# The rows of `Grid.vertical`: 1 / a cell's height; 1 / the way to the next cell; 1 just below the
# plasma, where the stroke's field enters; and 1 where a difference of fourth order has room.
VERTICAL_ROWS = 4
PER_CELL, PER_FACE, INLET, INNER = range(VERTICAL_ROWS)


class Grid(NamedTuple):
    """In metres. One lane of empty cells lies below the ground, and one above the top.

    Cells from `plasma` up hold the whole field. Those below hold only what the plasma scatters.
    """

    radius: Floats  # (column,)
    width: Floats
    sine: Floats  # s
    cosine: Floats
    vertical: Floats  # (VERTICAL_ROWS, cell)
    plasma: int
    top: int


class Fields(NamedTuple):
    """The state. The plasma's arrays begin at `Grid.plasma`.

    By the trapezoidal rule, a step's current takes `keep` J + `gain` (E + E') from the field. E'
    is the new field as it would be in vacuum.
    """

    er: Floats
    ez: Floats
    h: Floats
    outgoing: Floats  # (KEPT_COLUMNS, cell), in the middle of the step
    incoming: Floats
    jr: Floats
    jz: Floats
    keep_r: Floats
    gain_r: Floats
    keep_z: Floats
    gain_z: Floats
    carry: Floats  # (column, wave, 2 REACH): see `set_carry`


@inline
def _rise_of_h(grid: Grid, f: Fields, i: int, j: int, sharpening: float) -> float:
    """Across a face. Its third difference cancels the grid's dispersion to fourth order."""
    below, above = load(f.h, i, j), load(f.h, i, j + 1)
    lower = load(grid.vertical, INNER, j - 1) * (below - load(f.h, i, j - 1))
    upper = load(grid.vertical, INNER, j + 1) * (load(f.h, i, j + 2) - above)
    middle = load(grid.vertical, INNER, j) * (above - below)
    rise: float = above - below - sharpening * (lower - 2.0 * middle + upper)
    return rise


@inline
def _step_er(grid: Grid, f: Fields, i: int, step: float, incident_h: float) -> None:
    for j in range(LANES, grid.plasma, LANES):
        below = load(f.h, i, j) + incident_h * load(grid.vertical, INLET, j)
        change = step * load(grid.vertical, PER_FACE, j) * (below - load(f.h, i, j + 1))
        store(f.er, i, j, load(f.er, i, j) + change)
    last, per_step = grid.top - 1, 2.0 / step
    courant, highest = step * grid.vertical[PER_CELL, last], f.er[i, last]
    sharpening = (1.0 - (courant / grid.cosine[i]) ** 2) / 12.0
    for j in range(grid.plasma, grid.top, LANES):
        k, field = j - grid.plasma, load(f.er, i, j)
        free, current = field - courant * _rise_of_h(grid, f, i, j, sharpening), load(f.jr, i, k)
        taken = load(f.keep_r, i, k) * current + load(f.gain_r, i, k) * (field + free)
        store(f.er, i, j, free - taken)
        store(f.jr, i, k, per_step * taken - current)
    loss = courant / grid.cosine[i]  # the top lets a wave out that is parallel to the front
    f.er[i, last] = (highest * (1.0 - loss) + 2.0 * courant * f.h[i, last]) / (1.0 + loss)


@inline
def _move(f: Fields, i: int, j: int, ez_change: float, h_change: float) -> None:
    """Change Ez and H, and keep the two waves as they are half-way."""
    ez, h = load(f.ez, i, j), load(f.h, i, j)
    store(f.ez, i, j, ez + ez_change)
    store(f.h, i, j, h + h_change)
    ez, h = ez + 0.5 * ez_change, h + 0.5 * h_change
    store(f.outgoing, i & _LAST, j, ez - h)
    store(f.incoming, i & _LAST, j, ez + h)


@inline
def _step_upwards(grid: Grid, f: Fields, i: int, step: float, incident_er: float) -> None:
    """Ez and H, as if the column stood alone."""
    sine, slant, per_step = grid.sine[i], 1.0 / grid.cosine[i] ** 2, 2.0 / step
    for j in range(LANES, grid.plasma, LANES):
        above = load(f.er, i, j) - incident_er * load(grid.vertical, INLET, j)
        curl = step * load(grid.vertical, PER_CELL, j) * (load(f.er, i, j - 1) - above)
        _move(f, i, j, -sine * slant * curl, slant * curl)
    courant = step * grid.vertical[PER_CELL, grid.plasma]
    for j in range(grid.plasma, grid.top, LANES):
        k, curl = j - grid.plasma, courant * (load(f.er, i, j - 1) - load(f.er, i, j))
        free, current = -sine * slant * curl, load(f.jz, i, k)
        driving = 2.0 * load(f.ez, i, j) + free
        taken = load(f.keep_z, i, k) * current + load(f.gain_z, i, k) * driving
        store(f.jz, i, k, per_step * taken - current)
        change = free - slant * taken
        _move(f, i, j, change, curl - sine * change)


@lean
def set_carry(grid: Grid, step: float, carry: Floats) -> None:
    """The weights that give the change of each wave in a step from its values in the columns.

    They are Lagrange's, for the place that the wave comes from, beginning `REACH` columns upwind.
    Unlike a plain difference, this is stable at any vertical wavelength.
    """
    for i in range(carry.shape[0]):
        for wave in range(2):
            slowness = 1.0 + grid.sine[i] if wave else 1.0 - grid.sine[i]
            place = REACH - step / (slowness * grid.width[i])
            for k in range(2 * REACH):
                above = below = 1.0
                for other in range(2 * REACH):
                    if other != k:
                        above, below = above * (place - other), below * (k - other)
                carry[i, wave, k] = 0.5 * slowness * (above / below - (k == REACH))


@inline
def _carried(wave: Floats, weights: tuple[float, ...], i: int, j: int, way: int) -> float:
    """For a wave that goes outwards (`way` 1) or inwards (-1)."""
    change: float = weights[0] * load(wave, (i - REACH * way) & _LAST, j)
    for k in range(1, 2 * REACH):
        change = change + weights[k] * load(wave, (i + (k - REACH) * way) & _LAST, j)
    return change


@inline
def _step_outwards(grid: Grid, f: Fields, i: int, step: float) -> None:
    """What the neighbouring columns add to Ez and H."""
    sine, slant, per_step = grid.sine[i], 1.0 / grid.cosine[i] ** 2, 2.0 / step
    spreading, a, b = 0.5 * step / grid.radius[i], f.carry[i, 0], f.carry[i, 1]
    out_weights = a[0], a[1], a[2], a[3], a[4], a[5]  # as numbers, they stay in registers
    in_weights = b[0], b[1], b[2], b[3], b[4], b[5]
    for j in range(LANES, grid.top, LANES):
        outward = _carried(f.outgoing, out_weights, i, j, 1)
        inward = _carried(f.incoming, in_weights, i, j, -1)
        twice_h = load(f.incoming, i & _LAST, j) - load(f.outgoing, i & _LAST, j)
        faraday = inward - outward
        change = slant * (spreading * twice_h + outward + inward - sine * faraday)
        if j >= grid.plasma:
            k = j - grid.plasma
            taken = load(f.gain_z, i, k) * change
            store(f.jz, i, k, load(f.jz, i, k) + per_step * taken)
            change = change - slant * taken
        store(f.ez, i, j, load(f.ez, i, j) + change)
        store(f.h, i, j, load(f.h, i, j) + faraday - sine * change)


@inline
def _copy_waves(grid: Grid, f: Fields, source: int, target: int, mirrored: bool) -> None:
    for j in range(LANES, grid.top, LANES):
        outgoing, incoming = (
            load(f.outgoing, source & _LAST, j),
            load(f.incoming, source & _LAST, j),
        )
        store(f.outgoing, target & _LAST, j, incoming if mirrored else outgoing)
        store(f.incoming, target & _LAST, j, outgoing if mirrored else incoming)


@inline
def _sampled(curves: Floats, i: int, position: float) -> float:
    k = int(position)
    value: float = curves[i, k] + (position - k) * (curves[i, k + 1] - curves[i, k])
    return value


@lean
def advance(
    grid: Grid,
    f: Fields,
    incident: Floats,
    columns: int,
    steps: tuple[float, float],
    samples: tuple[float, float],
) -> None:
    """Step Er, and then Ez and H, in the inner `columns`. `steps` and `samples` are for these two.

    `incident` (2, column, sample) holds the stroke's own Er on the plasma's lower face and its H
    half a cell below. `samples` are the places in it of the steps' middles.
    """
    (er_step, step), (now, later) = steps, samples
    for i in range(columns + REACH + 1):  # each part trails the last, whose stores have then landed
        if i < columns:
            _step_er(grid, f, i, er_step, _sampled(incident[1], i, now))
        if 1 <= i <= columns:
            _step_upwards(grid, f, i - 1, step, _sampled(incident[0], i - 1, later))
        if 1 <= i <= REACH:
            _copy_waves(grid, f, i - 1, -i, True)  # across the axis
        if i > columns:
            _copy_waves(grid, f, columns - 1, i - 1, False)
        if i > REACH:
            _step_outwards(grid, f, i - REACH - 1, step)
