"""Light from a field's history, by an ODE solver and constants that are typed in afresh."""

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

C_LEVELS = np.array([0.5468, 0.3074, 0.1059, 0.0296, 0.0074])
C_LOSS = np.array([2.72e7, 2.73e7, 2.70e7, 2.66e7, 2.57e7])
C_TO_B3 = np.array([1.089e6, 4.88e6, 1.744e6, 2.94e6, 3.31e6])


def rate_function(fields, columns):
    """E/N -> (k_B, k_C, k_a, k_E, k_N2pB), from 45 Td up."""
    kept = fields > 45
    spline = CubicSpline(np.log(fields[kept]), np.log(np.transpose(columns)[kept]))
    return lambda field: np.exp(spline(np.log(field)))


def light(time, coefficients, air=1.119e20):
    """The four bands, for electrons that come and go. `coefficients` is a function of time."""
    n2, o2 = 0.8 * air, 0.2 * air
    matrix = np.zeros((9, 9))  # C(v=0..4), B(v=3), a, E, N2+(B, v=0)
    matrix[range(5), range(5)] = -(C_LOSS + 1.3e-17 * n2 + 3e-16 * o2)
    matrix[5, :6] = *C_TO_B3, -(1.211e5 + 5e-17 * n2 + 3e-16 * o2)
    matrix[6, 6] = -(1.8e4 + 1e-17 * n2 + 1e-16 * o2)
    matrix[7, 7], matrix[0, 7] = -(5.3e3 + 1e-17 * n2), 1e3 + 1e-17 * n2
    matrix[8, 8] = -(1.703e7 + 4e-16 * air)

    def change(t, n):
        b, c, a, e, ion = 1e40 * coefficients(t) * np.exp(-0.5 * ((t - 5e-4) / 1.5e-4) ** 2)
        return matrix @ n + np.r_[c * C_LEVELS, 0.1907 * b, 0.878 * a, e, ion / 0.713]

    n = solve_ivp(
        change,
        (0, time[-1]),
        np.zeros(9),
        "LSODA",
        time,
        jac=lambda *_: matrix,
        rtol=1e-7,
        atol=1e3,
    ).y
    bands = {
        "FPS": 6.46e4 * n[5],
        "SPS": 1.334e7 * n[0],
        "FNS": 1.214e7 * n[8],
        "LBH": 1.8e4 * n[6],
    }
    return xr.Dataset(
        {k: ("time", v, {"units": "photons s-1"}) for k, v in bands.items()}, {"time": time}
    )
