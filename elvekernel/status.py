"""Why a result is missing, and what to know about one that is there. The numbers never change."""

from enum import IntEnum, IntFlag
from typing import Any

import numpy as np


class Status(IntEnum):
    """The outcome of one case, as a result's `status` holds it.

    With any but OK and POOR_FIT the case's results are NaN.

    Attributes
    ----------
    OK
        The result can be used.
    POOR_FIT
        Reduced χ² is above 1.3, and five standard deviations above 1. The values are kept.
    NO_PULSE
        Nothing stands `threshold_sigma` above the background and any light of the lightning.
    NOT_IN_VIEW
        The ring never enters the field of view while it shines.
    TOO_FEW_SAMPLES
        There are under four valid samples.
    BAD_INPUT
        This case's input has NaN or impossible values.
    NOT_CONVERGED
        The fit did not converge.
    OUT_OF_RANGE
        The answer lies beyond the rate table, the simulated strokes or the trial offsets.
    TOO_FLAT
        The bands' ratio hardly depends on E/N here.
    NOT_MONOTONIC
        Several values of E/N give this ratio.
    TOO_NOISY
        A band, or the ratio, is too uncertain to give E/N.
    NO_LIGHT
        A band is dark.
    PENDING
        A sweep has not reached this case.
    ABSORBED
        The air leaves too little of the light for a fit.
    NOT_SIMULATED
        The solver refused this case of a sweep, for instance as its field passes the rate table.
    NO_STROKE
        Neither the table nor a network's file gives this event's stroke.
    """

    OK = 0
    POOR_FIT = 1
    NO_PULSE = 2
    NOT_IN_VIEW = 3
    TOO_FEW_SAMPLES = 4
    BAD_INPUT = 5
    NOT_CONVERGED = 6
    OUT_OF_RANGE = 7
    TOO_FLAT = 8
    NOT_MONOTONIC = 9
    TOO_NOISY = 10
    NO_LIGHT = 11
    PENDING = 12
    ABSORBED = 13
    NOT_SIMULATED = 14
    NO_STROKE = 15


class Flag(IntFlag):
    """Caveats on a fit, as the bits of a result's `flags`. Several can hold at once.

    Attributes
    ----------
    LIGHTNING_CHANNEL
        The channel is not LBH, so the lightning itself shines in it.
    SEVERAL_PULSES
        The record holds other pulses than the one fitted.
    MISSING_SAMPLES
        Some samples are missing, and were left out.
    SPIKES_REMOVED
        Particle spikes were left out.
    CUT_OFF
        The record holds only a part of the pulse.
    RANK_BY_GCV
        No rank met the discrepancy principle, so generalised cross-validation chose one.
    AFTERGLOW
        There is light after the ring has left the field of view. It is not fitted.
    SATURATED
        Saturated samples were left out.
    BACKGROUND_SUBTRACTED
        The record's background had already been subtracted.
    DRIFT
        The background drifts.
    DOUBLET
        The source has two peaks.
    LOW_CHI2
        The scatter is less than photon noise: suspect the column, the units, the area or smoothing.
    RESAMPLED
        The record was resampled from irregular times.
    PARTIAL_TOTAL
        `photons` starts after the ring's birth, ends before the time asked for, or is empty.
    SLOW_TAIL
        There is light too late for an elve, which may have inflated the photons or the current.
    TOO_SLOW
        Much of the light is too slow for an elve, so the fitted stroke may be none.
    LIGHTNING_GAPS
        The lightning's record lacks a part of the fitted time, where it was taken to be dark.
    IN_CLOUD
        The source is more probably a pulse in the cloud than a ground stroke.
    FAMILY_UNCERTAIN
        The recording cannot tell a ground stroke from a pulse in the cloud.
    RECORDINGS_DISAGREE
        The recordings of a joint fit give different currents.
    RECORDING_LEFT_OUT
        A recording of a joint fit could not be used; `recording_status` says why.
    AMBIGUOUS_STROKE
        The network's stroke that was matched with the event is only the likeliest.
    STALE_ORBIT
        The observer was placed with orbital elements that are days from the event.
    AT_PRIORS_END
        The posterior piles up at an end of some assumption's prior.
    """

    LIGHTNING_CHANNEL = 1
    SEVERAL_PULSES = 2
    MISSING_SAMPLES = 4
    SPIKES_REMOVED = 8
    CUT_OFF = 16
    RANK_BY_GCV = 32
    AFTERGLOW = 64
    SATURATED = 128
    BACKGROUND_SUBTRACTED = 256
    DRIFT = 512
    DOUBLET = 1024
    LOW_CHI2 = 2048
    RESAMPLED = 4096
    UNRESOLVED = 8192
    PARTIAL_TOTAL = 16384
    SLOW_TAIL = 32768
    TOO_SLOW = 65536
    LIGHTNING_GAPS = 131072
    IN_CLOUD = 2**18
    FAMILY_UNCERTAIN = 2**19
    RECORDINGS_DISAGREE = 2**20
    RECORDING_LEFT_OUT = 2**21
    AMBIGUOUS_STROKE = 2**22
    STALE_ORBIT = 2**23
    AT_PRIORS_END = 2**24


def status_attributes() -> dict[str, Any]:
    """CF attributes of a `status` variable."""
    return {
        "units": "1",
        "flag_values": np.array(list(Status), np.int8),
        "flag_meanings": " ".join(status.name.lower() for status in Status),
    }


def flag_attributes() -> dict[str, Any]:
    """CF attributes of a `flags` variable."""
    return {
        "units": "1",
        "flag_masks": np.array(list(Flag), np.int32),
        "flag_meanings": " ".join(str(flag.name).lower() for flag in Flag),
    }


def tally(status: Any) -> str:
    """The cases that are not OK, in words: '2 no_pulse, 1 poor_fit'."""
    codes, counts = np.unique(np.asarray(status), return_counts=True)
    pairs = zip(codes, counts, strict=True)
    return ", ".join(f"{count} {Status(code).name.lower()}" for code, count in pairs if code)
