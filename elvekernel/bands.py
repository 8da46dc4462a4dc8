"""The emitting states and their constants, each with its source.

No original paper was at hand: "via" names the public code or table in which a figure was read.
"""

from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from numpy.typing import NDArray

N2_FRACTION, O2_FRACTION = 0.8, 0.2  # of air, as in the rate tables


@dataclass(frozen=True, kw_only=True)
class Band:
    """An emission band and its upper state.

    wavelength_nm: a typical photon's.
    band_rate_hz: the Einstein coefficient of this band, which gives the state's density.
    radiative_rate_hz: the sum over all bands from the state, which gives its loss.
    quenching_n2_m3_s, quenching_o2_m3_s: rate coefficients of collisional loss.
    level_share: the share of the electronic state's excitations that end in the emitting levels.
    """

    wavelength_nm: float
    band_rate_hz: float
    radiative_rate_hz: float
    quenching_n2_m3_s: float
    quenching_o2_m3_s: float
    level_share: float

    def loss_rate(self, air_density_m3: NDArray[np.floating] | float) -> NDArray[np.floating]:
        """Radiative plus collisional loss, in 1/s."""
        quenching = N2_FRACTION * self.quenching_n2_m3_s + O2_FRACTION * self.quenching_o2_m3_s
        return np.asarray(self.radiative_rate_hz + quenching * air_density_m3)


# Einstein coefficients of FPS, SPS and FNS are derived from the vibronic moments of Chauveau et
# al. 2002 (JQSRT 72, 503). Franck-Condon factors from X(v=0) are those of Khakoo et al. 2005
# (PRA 71, 062703), via elmolcs.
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
