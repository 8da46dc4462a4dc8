"""Why a result is missing, and what to know about one that is there. The numbers never change."""

from enum import IntEnum, IntFlag
from typing import Any

import numpy as np


class Status(IntEnum):
    """The outcome of one case. With any but OK and POOR_FIT its results are NaN."""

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


class Flag(IntFlag):
    """Caveats on a fit; several can hold at once."""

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
