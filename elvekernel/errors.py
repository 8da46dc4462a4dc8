"""The exceptions and the warning that the package raises."""


class InputError(ValueError):
    """The input cannot be used. The message names the value, the cause and the remedy."""


class NoPulseError(InputError):
    """A record holds no pulse to fit."""


class ElveWarning(UserWarning):
    """A result was computed, but needs a look before it is used."""
