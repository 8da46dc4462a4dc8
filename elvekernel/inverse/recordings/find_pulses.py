"""The pulses in a long record."""

import numpy as np
import xarray as xr

from ..._core.checks import number, whole_number
from ..._core.labels import Cases, provenance
from ...catalogue import resolve
from ...kernels.recordings.pulse_search import PULSE, PulseOptions, screen
from ...photometers import Photometer, attributes
from .counts import checked_signal, inherited, record
from .lightning import checked_lightning, light_of, template_of

DEFAULT_THRESHOLD = 6.0


def pulse_options(threshold_sigma: float, pulse: int | None, reject_spikes: bool) -> PulseOptions:
    """The checked keywords that find the pulse."""
    chosen = -1 if pulse is None else whole_number("pulse", pulse, 0, 10**9)
    threshold = number("threshold_sigma", threshold_sigma, 1.0)
    return PulseOptions(threshold, chosen, bool(reject_spikes))


def find_pulses(
    signal: xr.DataArray,
    photometer: Photometer | str,
    *,
    threshold_sigma: float = DEFAULT_THRESHOLD,
    reject_spikes: bool = True,
    lightning: xr.DataArray | None = None,
) -> xr.Dataset:
    """The pulses along `pulse`, in order of time; in a batch, shorter lists end in NaN.

    A pulse is a run of samples whose excess over the local background has a significance
    of at least `threshold_sigma`.

    Parameters
    ----------
    signal
        A recording on `time`, with `units`.
    photometer
        The channel that recorded it, or its name in the catalogue.
    threshold_sigma
        The least significance of a pulse.
    reject_spikes
        Leave out one-sample particle hits.
    lightning
        Another channel of the same event, as for `invert`. Light of its shape is no pulse.

    Returns
    -------
    xarray.Dataset
        `start_time_s`, `peak_time_s`, `end_time_s`, `height` above the background in the signal's
        units, `excess_counts` and `significance`.
    """
    channel = resolve(photometer)
    signal = checked_signal(signal, channel)
    lightning = checked_lightning(lightning, signal)
    cases = Cases({}, signal, *([] if lightning is None else [lightning]))
    options = pulse_options(threshold_sigma, None, reject_spikes)
    data = record(signal, channel, cases)
    template, found = template_of(lightning, cases, data, options), {}
    light = template.light if template else None
    for case in np.flatnonzero(data.usable):
        counts, slow = data.counts[data.rows[case]], light_of(light, case)[1]
        found[case] = screen(counts, slow, data.interval, data.dead, options)[2]
    table = np.full((cases.size, max(map(len, found.values()), default=0)), np.nan, PULSE)
    for case, rows in found.items():
        table[case, : len(rows)] = rows
    columns = {
        "start_time_s": (data.start + data.interval * table["start"], "s"),
        "peak_time_s": (data.start + data.interval * table["peak"], "s"),
        "end_time_s": (data.start + data.interval * (table["stop"] - 1), "s"),
        "height": (table["height"] * data.one_count[:, None], data.units),
        "excess_counts": (table["excess"].copy(), "counts"),
        "significance": (table["significance"].copy(), "1"),
    }
    return xr.Dataset(
        {name: cases.label(v, "pulse", units=units) for name, (v, units) in columns.items()},
        cases.coords | {"pulse": xr.Variable("pulse", np.arange(table.shape[1]), {"units": "1"})},
        provenance(threshold_sigma=options.threshold, **attributes(channel), **inherited(signal)),
    )
