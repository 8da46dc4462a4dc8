"""Statuses and flags in words: an error for a single case, a warning for a batch."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from ..._core.remarks import warn
from ...errors import ElveWarning, InputError, NoPulseError
from ...status import Flag, Status, tally

_CAVEATS = {
    Flag.LIGHTNING_CHANNEL: (
        "the parent lightning also shines in this channel, and can contaminate it unless the "
        "stroke was out of the field or behind the limb. Only LBH channels are safe"
    ),
    Flag.SEVERAL_PULSES: (
        "the record holds several pulses, and the most significant was fitted. List them with "
        "find_pulses, and choose one with pulse= (--pulse)"
    ),
    Flag.SPIKES_REMOVED: "one-sample spikes were left out; reject_spikes=False keeps them",
    Flag.CUT_OFF: "the pulse is cut off by an end of the record; see invert's visible_fraction",
    Flag.AFTERGLOW: (
        "light goes on after the ring has left the field. A halo or a second stroke may add to "
        "the late source, or the offset is larger than assumed"
    ),
    Flag.SLOW_TAIL: (
        "there is light too late for an elve, which may have inflated the photons or the current. "
        "If it follows the lightning, give that channel as lightning="
    ),
    Flag.TOO_SLOW: (
        "much of the light is too slow for an elve, so this may be the lightning's light and the "
        "current may mean nothing"
    ),
    Flag.LIGHTNING_GAPS: (
        "the lightning's record lacks a part of the fitted time, where it was taken to be dark"
    ),
    Flag.SATURATED: "saturated samples were left out, so the peak rests on its flanks",
    Flag.BACKGROUND_SUBTRACTED: (
        "the signal has negative samples. Its background was subtracted, and is estimated from "
        "the noise"
    ),
    Flag.DRIFT: "the background drifts, and a straight line was taken out",
    Flag.DOUBLET: (
        "the source has two peaks. If this is a doublet, the second ring was born later than the "
        "fit assumes"
    ),
    Flag.PARTIAL_TOTAL: (
        "the total `photons` starts after the ring's birth or ends before the time asked for, as "
        "too little of the ring is seen then; it is NaN if no time is left. Compare totals only "
        "over the same photons_start_s and photons_end_s"
    ),
    Flag.RANK_BY_GCV: "no rank met the discrepancy rule, so GCV chose it",
    Flag.LOW_CHI2: (
        "the likelihood fit's reduced χ² is far below one: the samples scatter less than photon "
        "noise, so the intervals do not hold. Check the column, its units and the effective area, "
        "and whether the signal was smoothed or is free of noise"
    ),
    Flag.UNRESOLVED: (
        "the counts fix too little of the source to tell one peak from two, so source_std holds "
        "only if it is one smooth pulse"
    ),
    Flag.RESAMPLED: (
        "the signal was resampled, so its samples are not independent counts: χ², the "
        "significance and the intervals mean little"
    ),
    Flag.IN_CLOUD: (
        "the source is probably a pulse in the cloud, whose current means little: use the "
        "radiated field"
    ),
    Flag.FAMILY_UNCERTAIN: (
        "the recording cannot tell a ground stroke from a pulse in the cloud, so the result rests "
        "on the prior in_cloud; family_current_ka and family_field_v_m have each one's own"
    ),
    Flag.AT_PRIORS_END: (
        "the posterior piles up at an end of a prior, so the truth may lie beyond it and outside "
        "the intervals. Look at information_bits and the posterior's draws, and widen that prior"
    ),
    Flag.RECORDINGS_DISAGREE: (
        "the recordings give different currents, as recording_current_ka shows, and the interval "
        "was widened. assumptions='vary' allows for each one's calibration"
    ),
    Flag.RECORDING_LEFT_OUT: "a recording could not be used; recording_status says why",
}
_POOR = (
    "Check the geometry, the effective area, any given birth or background, and whether the pulse "
    "is one elve."
)


class FitWarning(ElveWarning):
    """Says no more than the result's `status` and `flags` do."""


def _warn(message: str) -> None:
    """From the line that called the public function."""
    warn(message, FitWarning, stacklevel=4)


def failure(fit: xr.Dataset, pulse: int | None) -> InputError | None:
    """The error for a result in which no case was fitted."""
    status = fit.status.values
    if (status <= Status.POOR_FIT).any():
        return None
    if (status == Status.NO_PULSE).any():
        found, threshold = int(fit.pulse_count.max()), fit.attrs["threshold_sigma"]
        if pulse is not None and pulse >= found > 0:
            return NoPulseError(f"pulse={pulse}, but the record has {found}, counted from 0.")
        if found:
            return NoPulseError(
                "No pulse was found where birth_time_s puts the light, though the record has "
                f"{found}. Give the birth on the record's clock, or leave it out to have it fitted."
            )
        slow = " and light of the lightning's shape" if "lightning_factor" in fit else ""
        return NoPulseError(
            f"No pulse was found: nothing stands {threshold:g}σ above the background{slow}. Check "
            "the channel, its units and the effective area, or lower threshold_sigma."
        )
    if (status == Status.ABSORBED).any():
        return InputError(
            f"The air blinds this channel: only {float(fit.transmittance.max()):.1g} of its light "
            "from the ring's centre arrives. Check offset_km, or use a longer wavelength."
        )
    if (status == Status.TOO_FEW_SAMPLES).any():
        return InputError("The pulse spans fewer than 4 valid samples. Give a longer record.")
    if (status == Status.OUT_OF_RANGE).any():
        ends = "currents (50 to 630 kA) or of the trial offsets"
        if fit.attrs.get("assumptions") == "vary":
            ends = "simulated fields, which serve ground strokes of about 12 to 120 V/m"
        return InputError(
            f"The best fit lies at an end of the {ends}. Check the units, the effective area, the "
            "geometry and any given birth."
        )
    return InputError(f"No case could be fitted ({tally(status)}). Check signal and geometry.")


def caveat(flag: Flag) -> str:
    """What a flag means, as a clause."""
    return _CAVEATS[flag]


def caveats(flags: Any, wanted: Iterable[Flag]) -> Iterator[str]:
    """A sentence for each of the wanted flags that some case has."""
    resampled = (flags & Flag.RESAMPLED) > 0  # which explains a low χ²
    flags = np.where(resampled, flags & ~int(Flag.LOW_CHI2), flags)
    for flag in wanted:
        if count := np.count_nonzero(flags & flag):
            text = _CAVEATS[flag]
            if flags.ndim:
                yield f"In {count} of {flags.size} cases {text}."
            else:
                yield f"{text[0].upper()}{text[1:]}."


def report(fit: xr.Dataset, pulse: int | None) -> None:
    """Raise if a single case failed; else warn of poor and failed fits and caveats, once each."""
    if not fit.status.dims and (error := failure(fit, pulse)):
        raise error
    status, flags = fit.status.values, fit["flags"].values
    if status.ndim == 0 and status == Status.POOR_FIT:
        _warn(f"Poor fit: reduced χ² is {float(fit.chi2_reduced.max()):.3g}. {_POOR}")
    elif status.any():
        advice = f" {_POOR}" if (status == Status.POOR_FIT).any() else ""
        _warn(f"Of {status.size} cases: {tally(status)}. See `status`.{advice}")
    for text in caveats(flags, [f for f in _CAVEATS if f != Flag.SEVERAL_PULSES or pulse is None]):
        _warn(text)
