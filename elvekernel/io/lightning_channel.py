"""The 337 nm channel beside a signal, which shows the lightning's light."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import xarray as xr

from .._core.remarks import collecting
from ..catalogue import resolve
from ..errors import InputError
from .atomic import PathLike
from .signals import read_signal

_NAMED_337 = re.compile(r"(?<![\d.])337(?!\d)|^PHOT1_photon_flux$")


def read_lightning(
    files: Sequence[PathLike], signal: xr.DataArray, reading: Mapping[str, Any]
) -> xr.DataArray | None:
    """From the files and the keywords of `read_signal` that gave the signal.

    None if they hold no such channel that can be read, or if the signal is that channel.
    """
    # Units that were given are the signal's, and this column may state others.
    for units in dict.fromkeys([None, reading.get("units")]):
        with collecting(), suppress(InputError):  # reading the signal has given the warnings
            found = read_signal(
                files, **{**reading, "channel": resolve("ASIM/337"), "units": units}
            )
            name = str(found.attrs.get("input_channel", ""))
            is_another = name != signal.attrs.get("input_channel")
            return found if is_another and _NAMED_337.search(name) else None
    return None
