"""`simulate_halo`: the quasi-electrostatic field of the charge that a stroke removes."""

import math
from typing import Any

import numpy as np
import xarray as xr

from .._core.blas import one_blas_thread
from .._core.checks import number
from ..bands import Constants
from ..errors import InputError
from ..kernels.jit import Floats
from ..kernels.plasma import quasi_static
from ..kernels.plasma.electrons import interpolate_drift
from ..kernels.plasma.maxwell import CHARGE_OVER_PERMITTIVITY
from ..kernels.plasma.quasi_static import Nodes
from ..spectroscopy.rates import Rates
from .atmosphere import Atmosphere
from .maxwell import PERMITTIVITY
from .medium import Medium
from .recorder import Bins, Recorder, Schedule, checked_probes
from .stroke import LEAST_DECAY_OVER_RISE

_TOP, _FAR, _CORE = 100e3, 2000e3, 70e3  # of the plasma; of the grid; within which it is fine
_LARGEST_GROWTH = 0.2  # of the electron density in one step
_MOST_STEPS = 64  # in an output interval, for an avalanche
_DELAY_BINS = 192  # of the emitting volume
_LEAST_TICK = 10e-6  # its narrowest bin of delay
# The field is smooth but for its height in the plasma, so other cells are larger, by these factors:
# in radius on the axis, in height below the plasma, and in height just above it.
_WIDER, _TALLER_BELOW, _TALLER_ABOVE = 6.0, 4.0, 5.0
_NODES_ABOVE = 40
# The time step resolves the current's decay, and shrinks with the cells: 10 µs for 500 m.
_STEPS_PER_DECAY, _SECONDS_PER_METRE = 20.0, 2e-8


def _nodes(cell: float, floor: float) -> Nodes:
    """Fine where the halo is, and stretched so far that the boundaries do not matter."""
    angle = math.atan(_FAR / _CORE)
    radius = _CORE * np.tan(np.linspace(0.0, angle, math.ceil(angle * _CORE / (_WIDER * cell)) + 1))
    low = np.linspace(0.0, floor, math.ceil(floor / (_TALLER_BELOW * cell)), endpoint=False)
    middle = np.linspace(floor, _TOP, math.ceil((_TOP - floor) / cell) + 1)
    high = _TOP - _TALLER_ABOVE * cell + np.geomspace(_TALLER_ABOVE * cell, _FAR, _NODES_ABOVE)[1:]
    faces = np.r_[0.0, 0.5 * (radius[1:] + radius[:-1])]
    return Nodes(radius, np.r_[low, middle, high], np.pi * np.diff(faces**2), low.size)


class _Solver:
    """The potential and the electrons, step by step."""

    def __init__(self, medium: Medium, nodes: Nodes, charge_altitude: float) -> None:
        self.nodes, z = nodes, nodes.height
        self.layers = slice(nodes.floor, int(np.searchsorted(z, _TOP)))
        self.gas = medium.gas(z[self.layers], np.gradient(z)[self.layers])
        columns = nodes.area.size
        self.electrons = np.tile(medium.atmosphere.electrons(z[self.layers] / 1e3), (columns, 1))
        self.root, self.drag, self.growth = np.zeros((3, *self.electrons.shape))
        self.potential, self.change, self.relaxation = np.zeros((3, z.size, columns + 1))
        self.band = np.empty(((z.size - 2) * columns, columns + 1))
        # The charge is shared between two nodes on the axis, so that its moment is exact.
        position = np.interp(charge_altitude, z, np.arange(z.size))
        self.unit_load = np.zeros((z.size - 2, columns))
        self.unit_load[:, 0] = np.maximum(1.0 - np.abs(np.arange(1, z.size - 1) - position), 0.0)

    def _rates_at(self, potential: Floats) -> None:
        quasi_static.fill_roots(self.nodes, self.gas, potential, self.root)
        for column in zip(self.root, self.drag, self.growth, strict=True):
            interpolate_drift(self.gas, *column)

    def advance(self, recorder: Recorder, start: float, step: float, charge: float) -> None:
        """Add `charge`. The conductivity is that of the step's middle, by extrapolation."""
        from scipy.linalg import solveh_banded

        self._rates_at(self.potential + 0.5 * step * self.change)
        electrons = self.electrons * np.exp(0.5 * step * self.growth)
        self.relaxation[self.layers, :-1] = (
            CHARGE_OVER_PERMITTIVITY * step * electrons / self.drag
        ).T
        self.relaxation[self.layers.stop :] = self.relaxation[self.layers.stop - 1]
        self.relaxation[:, -1] = self.relaxation[:, -2]
        load = (self.unit_load * (charge / PERMITTIVITY)).ravel()
        quasi_static.assemble(self.nodes, self.relaxation, self.potential, self.band, load)
        new = np.zeros_like(self.potential)
        solution = solveh_banded(
            self.band.T, load, overwrite_ab=True, overwrite_b=True, lower=True, check_finite=False
        )
        new[1:-1, :-1] = solution.reshape(self.unit_load.shape)
        self.middle = 0.5 * (self.potential + new)
        self.potential, self.change = new, (new - self.potential) / step
        self._rates_at(self.middle)
        quasi_static.react(
            self.nodes,
            self.gas,
            recorder.tally,
            self.root,
            self.growth,
            self.electrons,
            step,
            start + 0.5 * step,
        )


def simulate_halo(
    charge_moment_c_km: float,
    *,
    charge_altitude_km: float = 10.0,
    rise_time_s: float = 10e-6,
    decay_time_s: float = 500e-6,
    atmosphere: Atmosphere | None = None,
    rates: Rates = "phelps",
    constants: Constants | None = None,
    duration_s: float = 4e-3,
    output_step_s: float = 10e-6,
    cell_km: float = 0.5,
    map_step_s: float | None = None,
    probes_km: Any = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Simulate the light of the halo that a charge moment change makes.

    See docs/models.md.

    Parameters
    ----------
    charge_moment_c_km : float
        Charge times its altitude; positive if positive charge is lowered.
    charge_altitude_km : float
        Where the charge is taken from.
    rise_time_s, decay_time_s : float
        Of the bi-exponential current that removes the charge; see `Stroke`.
    atmosphere : Atmosphere, optional
        The air and the ionosphere. By default those of a typical night.
    rates : str, path-like or xarray.Dataset
        The electrons' rate coefficients: "phelps", "ist-lisbon", a BOLSIG+ file, or a table like
        that of `rate_table`.
    constants : Constants, optional
        The kinetic constants, in place of the defaults.
    duration_s : float
        From time zero, the stroke's start. The field spreads at once in this model.
    output_step_s : float
        The time between the result's samples.
    cell_km : float
        The cells' height in the ionosphere. The rest of the grid scales with it.
    map_step_s : float, optional
        Keep maps in radius and altitude this often.
    probes_km : array_like, optional
        Pairs (radius, altitude) at which to record the electric field.
    progress : bool, optional
        Show a progress bar. By default on a terminal only.

    Returns
    -------
    xarray.Dataset
        The same variables as from `simulate_elve`.
    """
    medium = Medium.checked(atmosphere, rates, constants)
    moment = number("charge_moment_c_km", charge_moment_c_km, -1e4, 1e4, "Give it in C km.")
    height = number("charge_altitude_km", charge_altitude_km, 1, 25, "Give it in km.")
    rise = number("rise_time_s", rise_time_s, 1e-7, 0.01, "Give it in seconds.")
    decay = number(
        "decay_time_s", decay_time_s, LEAST_DECAY_OVER_RISE * rise, 0.1, "It exceeds rise_time_s."
    )
    interval = number("output_step_s", output_step_s, 1e-6, 1e-3, "Give it in seconds.")
    duration = number("duration_s", duration_s, 3 * interval, 0.1, "Give it in seconds.")
    cell = 1e3 * number("cell_km", cell_km, 0.05, 1.0, "Give it in km.")
    nodes = _nodes(cell, 1e3 * medium.floor_km(_TOP / 1e3))
    solver, probes = _Solver(medium, nodes, 1e3 * height), checked_probes(probes_km, 500, 150)
    places = [
        (int(np.abs(nodes.radius - r).argmin()), max(int(np.abs(nodes.height - z).argmin()), 1))
        for r, z in probes
    ]
    edges = np.sqrt(np.r_[0.0, np.cumsum(nodes.area)] / np.pi)
    altitude, columns = nodes.height[solver.layers], np.arange(nodes.area.size)
    least = math.ceil(interval / min(decay / _STEPS_PER_DECAY, _SECONDS_PER_METRE * cell) - 1e-9)
    bins = Bins(columns, edges, max(interval / least, _LEAST_TICK), _DELAY_BINS)
    schedule = Schedule(interval, duration, map_step_s)
    recorder = Recorder(medium, solver.gas, altitude, bins, schedule)

    def charge(t: float) -> float:
        """Left in the cloud by time t: minus the integral of the bi-exponential current."""
        integral = decay * math.expm1(-t / decay) - rise * math.expm1(-t / rise)
        return moment / height * integral / (decay - rise)

    probed = np.zeros((recorder.count, len(places), 2))
    with one_blas_thread():
        for k in recorder.intervals(0, progress, "halo"):
            steps = max(math.ceil(solver.growth.max() * interval / _LARGEST_GROWTH), least)
            if steps > _MOST_STEPS * least:
                raise InputError(
                    f"charge_moment_c_km={moment:g} starts an avalanche at "
                    f"{1e3 * k * interval:.2f} ms that "
                    "the model cannot follow: a sprite. Lower it, or end the run before then."
                )
            for start in interval * (k + np.arange(steps) / steps):
                end = start + interval / steps
                solver.advance(recorder, start, end - start, charge(end) - charge(start))
                for p, place in enumerate(places):
                    field = quasi_static.field_at(nodes, solver.middle, *place)
                    probed[k, p] += np.array(field) / steps
            if recorder.close_interval(k):
                recorder.add_map(solver.root**2, solver.electrons)
    return recorder.dataset(
        "halo",
        np.array([[nodes.radius[i], nodes.height[j]] for i, j in places]),
        probed,
        charge_moment_c_km=moment,
        charge_altitude_km=height,
        rise_time_s=rise,
        decay_time_s=decay,
        cell_km=cell_km,
        duration_s=duration,
    )
