"""The emitting states and their constants, each with its source.

No original paper was at hand: "via" names the public code or table in which a figure was read.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._core.checks import number, one_of
from .errors import InputError

N2_FRACTION, O2_FRACTION = 0.8, 0.2  # of air, as in the rate tables
_MOST_QUENCHING = 1e-12  # m³/s: far above any real coefficient, so a greater one is in cm³/s


@dataclass(frozen=True, kw_only=True)
class Band:
    """An emission band of nitrogen, and its upper state.

    `BANDS` holds four: "FPS", the (3,1) band of the first positive system of N2; "SPS", the (0,0)
    band of its second positive system; "FNS", the (0,0) band of the first negative system of N2+;
    and "LBH", all the Lyman-Birge-Hopfield bands.

    Parameters
    ----------
    wavelength_nm : float
        A typical photon's.
    band_rate_hz : float
        The Einstein coefficient of this band, which gives the state's density.
    radiative_rate_hz : float
        The sum over all bands from the state, which gives its loss.
    quenching_n2_m3_s, quenching_o2_m3_s : float
        Rate coefficients of collisional loss.
    level_share : float
        The share of the electronic state's excitations that end in the emitting levels.
    """

    wavelength_nm: float
    band_rate_hz: float
    radiative_rate_hz: float
    quenching_n2_m3_s: float
    quenching_o2_m3_s: float
    level_share: float

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name.startswith("quenching"):
                number(name, value, 0.0, _MOST_QUENCHING, "Use SI units.")
            else:
                high = 1.0 if name == "level_share" else 1e12
                number(name, value, 0.0, high, "Use SI units.", positive=True)

    def loss_rate(self, air_density_m3: NDArray[np.floating] | float) -> NDArray[np.floating]:
        """The rate at which the upper state is lost, by radiation and by collisions.

        Parameters
        ----------
        air_density_m3 : float or numpy.ndarray
            Molecules per m³.

        Returns
        -------
        numpy.ndarray
            In 1/s.
        """
        quenching = N2_FRACTION * self.quenching_n2_m3_s + O2_FRACTION * self.quenching_o2_m3_s
        return np.asarray(self.radiative_rate_hz + quenching * air_density_m3)


# Einstein coefficients of FPS, SPS and FNS are derived from the vibronic moments of Chauveau et
# al. 2002 (JQSRT 72, 503). Franck-Condon factors from X(v=0) are those of Khakoo et al. 2005
# (PRA 71, 062703), via elmolcs.
#: The four emission bands by name, each a `Band`: "FPS", "SPS", "FNS" and "LBH".
BANDS = MappingProxyType(
    {
        # N2(B, v=3) -> A(v=1). Quenching: Kossyi et al. 1992, via afivo-streamer.
        "FPS": Band(
            wavelength_nm=762.0,
            band_rate_hz=6.46e4,
            radiative_rate_hz=1.211e5,
            quenching_n2_m3_s=5e-17,
            quenching_o2_m3_s=3e-16,
            level_share=0.1907,
        ),
        # N2(C, v=0) -> B(v=0). Quenching: Pancheshnyi et al. 2005, via afivo-streamer.
        "SPS": Band(
            wavelength_nm=337.1,
            band_rate_hz=1.334e7,
            radiative_rate_hz=2.72e7,
            quenching_n2_m3_s=1.3e-17,
            quenching_o2_m3_s=3e-16,
            level_share=0.5468,
        ),
        # N2+(B, v=0) -> X(v=0). Quenching: via empmodel. Franck-Condon factor: via gridaurora.
        "FNS": Band(
            wavelength_nm=391.4,
            band_rate_hz=1.214e7,
            radiative_rate_hz=1.703e7,
            quenching_n2_m3_s=4e-16,
            quenching_o2_m3_s=4e-16,
            level_share=0.8911,
        ),
        # All of N2(a) -> X. Rates: Liu & Pasko 2004, via LFDTD.jl. Levels above v=6 dissociate
        # (via NCAR GLOW). The wavelength is the paper's.
        "LBH": Band(
            wavelength_nm=180.0,
            band_rate_hz=1.8e4,
            radiative_rate_hz=1.8e4,
            quenching_n2_m3_s=1e-17,
            quenching_o2_m3_s=1e-16,
            level_share=0.878,
        ),
    }
)

_C_DISTRIBUTIONS = {
    "franck-condon": (0.5468, 0.3074, 0.1059, 0.0296, 0.0074),  # Khakoo et al. 2005, via elmolcs
    "paper": (0.69, 0.15, 0.12, 0.03, 0.01),  # Pérez-Invernón et al. 2018, section 4.1.1
}


@dataclass(frozen=True, kw_only=True)
class Constants:
    """The constants of the kinetics. Give only those that are to change.

    Parameters
    ----------
    FPS, SPS, FNS, LBH : Band or mapping
        A band, or those of its figures that differ from `BANDS`.
    c_distribution : {"franck-condon", "paper"} or five floats
        The populations of N2(C, v=0..4).
    c_to_b3_hz : five floats
        Einstein coefficients from those levels to N2(B, v=3); Chauveau et al. 2002.
    chi : float
        k(E) / k(C, all v), the ratio of those states' excitation rates, where the field is not
        known; the paper's value.
    e_radiative_rate_hz : float
        All radiative loss of N2(E). Recalled, unverified.
    e_to_c_hz : float
        The part of it that goes to N2(C, v=0). Recalled, unverified.
    e_to_c_n2_m3_s : float
        The same transfer by collision with N2; Fresnet 2002, via afivo-streamer.
    """

    FPS: Any = BANDS["FPS"]
    SPS: Any = BANDS["SPS"]
    FNS: Any = BANDS["FNS"]
    LBH: Any = BANDS["LBH"]
    c_distribution: Any = "franck-condon"
    c_to_b3_hz: Any = (1.089e6, 4.88e6, 1.744e6, 2.94e6, 3.31e6)
    chi: float = 0.02
    e_radiative_rate_hz: float = 5.3e3
    e_to_c_hz: float = 1e3
    e_to_c_n2_m3_s: float = 1e-17

    def __post_init__(self) -> None:
        for name, default in BANDS.items():
            band = getattr(self, name)
            if isinstance(band, Mapping):
                for key in band:
                    one_of(f"{name} figure", key, [field.name for field in fields(Band)])
                object.__setattr__(self, name, replace(default, **band))
            elif not isinstance(band, Band):
                raise InputError(
                    f"{name}={band!r} is not a Band. Give one, or a mapping of figures."
                )
        if isinstance(self.c_distribution, str):
            chosen = one_of("c_distribution", self.c_distribution, _C_DISTRIBUTIONS)
            object.__setattr__(self, "c_distribution", _C_DISTRIBUTIONS[chosen])
        for name in ("c_distribution", "c_to_b3_hz"):
            values = getattr(self, name)
            if np.shape(values) != (5,):
                raise InputError(f"{name}={values!r} is not five numbers. Give one for each v.")
            object.__setattr__(self, name, tuple(number(name, value, 0.0) for value in values))
        number("c_distribution[0]", self.c_distribution[0], positive=True)
        number("chi", self.chi, 0.0, 1.0)
        total = number("e_radiative_rate_hz", self.e_radiative_rate_hz, positive=True)
        number("e_to_c_hz", self.e_to_c_hz, 0.0, total, "It is a part of e_radiative_rate_hz.")
        number("e_to_c_n2_m3_s", self.e_to_c_n2_m3_s, 0.0, _MOST_QUENCHING, "Use SI units.")


def checked_constants(constants: Constants | None) -> Constants:
    """The user's constants, or the defaults."""
    if not isinstance(constants, Constants | None):
        raise InputError(
            f"constants is a {type(constants).__name__}. Give an elvekernel.Constants."
        )
    return constants or Constants()


def without_air(altitude_km: NDArray[np.floating]) -> NDArray[np.floating]:
    """The air density that turns quenching off: zero, but NaN where the altitude is missing."""
    return np.where(np.isnan(altitude_km), np.nan, 0.0)


def cascade_to_b3(constants: Constants, air_density_m3: Any) -> tuple[Any, Any]:
    """N2(B, v=3) made per N2(C, v=0): by all levels that are excited with it, and by it alone."""
    rate = np.dot(constants.c_to_b3_hz, constants.c_distribution) / constants.c_distribution[0]
    loss = constants.SPS.loss_rate(air_density_m3)
    return rate / loss, constants.c_to_b3_hz[0] / loss


def e_state_rates(constants: Constants, air_density_m3: Any) -> tuple[Any, Any]:
    """The rates at which N2(E) is lost, and at which it becomes N2(C, v=0), in 1/s."""
    collisions = constants.e_to_c_n2_m3_s * N2_FRACTION * air_density_m3
    return constants.e_radiative_rate_hz + collisions, constants.e_to_c_hz + collisions
