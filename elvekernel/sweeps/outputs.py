"""What a sweep can put out (docs/sweeps.md)."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from .._core.checks import one_of
from .._core.units import FLUX, RATE
from ..errors import InputError
from ..status import Status, flag_attributes, status_attributes


class Step(IntEnum):
    """The part of a case that makes an output."""

    FORWARD, NOISE, INVERSION, FIELD, CURRENT = range(5)


class Output(NamedTuple):
    """One variable of the result."""

    step: Step
    units: str
    axis: str | None = None
    dtype: Any = np.float64
    fill: float = np.nan


OUTPUTS = {
    "first_light_s": Output(Step.FORWARD, "s"),
    "transmittance": Output(Step.FORWARD, "1"),
    "peak_flux": Output(Step.FORWARD, FLUX),
    "peak_counts": Output(Step.FORWARD, "counts"),
    "total_counts": Output(Step.FORWARD, "counts"),
    "signal_to_noise": Output(Step.FORWARD, "1"),
    "solver_warned": Output(Step.FORWARD, "1", dtype=np.int8, fill=0),
    "signal": Output(Step.FORWARD, FLUX, "time"),
    "true_source": Output(Step.FORWARD, RATE, "emission_time"),
    "counts": Output(Step.NOISE, "counts", "time"),
    "detected": Output(Step.INVERSION, "1", dtype=np.int8, fill=0),
    "significance": Output(Step.INVERSION, "1"),
    "source_error": Output(Step.INVERSION, "1"),
    "photons_error": Output(Step.INVERSION, "1"),
    "birth_error_s": Output(Step.INVERSION, "s"),
    "rank": Output(Step.INVERSION, "1"),
    "regularisation": Output(Step.INVERSION, "1"),
    "chi2_reduced": Output(Step.INVERSION, "1"),
    "flags": Output(Step.INVERSION, "1", dtype=np.int32, fill=0),
    "source": Output(Step.INVERSION, RATE, "emission_time"),
    "source_std": Output(Step.INVERSION, RATE, "emission_time"),
    "visible_fraction": Output(Step.INVERSION, "1", "emission_time"),
    "field": Output(Step.FIELD, "Td"),
    "field_std": Output(Step.FIELD, "Td"),
    "true_field": Output(Step.FIELD, "Td"),
    "field_status": Output(Step.FIELD, "1", dtype=np.int8, fill=Status.BAD_INPUT),
    "fitted_current_ka": Output(Step.CURRENT, "kA"),
    "current_error": Output(Step.CURRENT, "1"),
    "current_status": Output(Step.CURRENT, "1", dtype=np.int8, fill=Status.BAD_INPUT),
    "status": Output(Step.FORWARD, "1", dtype=np.int8, fill=Status.PENDING),
}
NEED_COUNTS = ("peak_counts", "total_counts", "signal_to_noise")
SINCE_FIRST_RELEASE = {"transmittance", "solver_warned"}  # which its stores lack
_GROUPS = ("summary", "forward", "waveforms", "current")


def chosen_outputs(
    wanted: Any, *, counted: bool, methods: set[str], blind: bool, grouped: bool, halo: bool
) -> list[str]:
    """From names and groups of names. A group leaves out what the sweep has no use for."""
    words = [one_of("outputs", w, (*_GROUPS, *OUTPUTS)) for w in np.ravel(np.array(wanted, object))]
    last = Step.FIELD if grouped else Step.INVERSION
    if "forward" in words and "summary" not in words:
        last = Step.FORWARD
    useful = {"rank": "hanson" in methods, "regularisation": "poisson" in methods}
    useful |= {"birth_error_s": blind} | dict.fromkeys(NEED_COUNTS, counted)
    if halo:
        of_rings = ["true_source", *(k for k, v in OUTPUTS.items() if v.step > Step.NOISE)]
        if refused := [word for word in words if word in (*of_rings, "current")]:
            raise InputError(
                f"outputs={refused[0]!r} belongs to an elve's ring, and the source is a halo. Give "
                "'forward', 'waveforms' or 'counts'."
            )
        useful |= dict.fromkeys(of_rings, False)

    def groups_of(output: Output) -> set[str]:
        if output.step == Step.CURRENT:
            return {"current"}
        if output.step > last:
            return set()
        if output.axis:
            return {"waveforms"}
        return {"summary", "forward"} if output.step == Step.FORWARD else {"summary"}

    return [
        name
        for name, output in OUTPUTS.items()
        if name in (*words, "status") or (useful.get(name, True) and groups_of(output) & set(words))
    ]


def attributes_of(name: str) -> dict[str, Any]:
    """Of a variable."""
    if name.endswith("status"):
        return status_attributes()
    return flag_attributes() if name == "flags" else {"units": OUTPUTS[name].units}
