"""The pulses in a long record."""

import numpy as np
import xarray as xr

from ..._core.labels import Cases, provenance
from ...catalogue import resolve
from ...kernels.fitting.source import screen
from ...kernels.recordings import pulse_search as pulses
from ...photometers import Photometer, attributes
from ..source.settings import DEFAULT_THRESHOLD, pulse_options
from .counts import checked_signal, inherited, record


def find_pulses(
    signal: xr.DataArray,
    photometer: Photometer | str,
    *,
    threshold_sigma: float = DEFAULT_THRESHOLD,
    reject_spikes: bool = True,
) -> xr.Dataset:
    """The pulses along `pulse`, in order of time; in a batch, shorter lists end in NaN.

    A pulse is a run of samples whose excess over the local background has a Poisson significance
    of at least `threshold_sigma`. Gives `start_time_s`, `peak_time_s`, `end_time_s`, `height`
    above the background in the signal's units, `excess_counts` and `significance`.
    """
    channel = resolve(photometer)
    signal = checked_signal(signal, channel)
    cases = Cases({}, signal)
    options = pulse_options(threshold_sigma, None, reject_spikes)
    data = record(signal, channel, cases)
    found = {
        case: screen(data.counts[data.rows[case]], data.interval, options)[2]
        for case in np.flatnonzero(data.usable)
    }
    table = np.full((cases.size, max(map(len, found.values()), default=0), 7), np.nan)
    for case, rows in found.items():
        table[case, : len(rows)] = rows
    time = data.start + data.interval * table
    columns = {
        "start_time_s": (time[..., pulses.START], "s"),
        "peak_time_s": (time[..., pulses.PEAK], "s"),
        "end_time_s": (time[..., pulses.STOP] - data.interval, "s"),
        "height": (table[..., pulses.HEIGHT] * data.one_count[:, None], data.units),
        "excess_counts": (table[..., pulses.EXCESS], "counts"),
        "significance": (table[..., pulses.SIGNIFICANCE], "1"),
    }
    return xr.Dataset(
        {name: cases.label(v, "pulse", units=units) for name, (v, units) in columns.items()},
        cases.coords | {"pulse": xr.Variable("pulse", np.arange(table.shape[1]), {"units": "1"})},
        provenance(threshold_sigma=options.threshold, **attributes(channel), **inherited(signal)),
    )
