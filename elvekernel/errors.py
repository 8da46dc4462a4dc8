"""The exceptions and the warning that the package raises."""

NO_CLOSED_FORM = (
    "The kernel cannot be computed to its tolerance for this view. That happens where the ring is "
    "seen only after it has spread for thousands of km, or from just above it. Check offset_km "
    "and observer_altitude_km, or end the emission sooner."
)


class InputError(ValueError):
    """The input cannot be used. The message names the value, the cause and the remedy."""


class NoPulseError(InputError):
    """A record holds no pulse to fit."""


class ElveWarning(UserWarning):
    """A result was computed, but needs a look before it is used."""
