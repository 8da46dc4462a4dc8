import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import c, epsilon_0

import elvekernel as ek
from elvekernel.electrodynamics.stroke import radiated_field


def by_definition(stroke, end=150e-6):
    """The moment summed over the channel and differenced in time, from the public current."""
    edges = np.linspace(stroke.channel_bottom_km, stroke.channel_top_km, 601)
    time = np.linspace(0.0, end, 751)
    current = stroke.current(time[:, None], 0.5 * (edges[1:] + edges[:-1]))
    moment = current.sum(axis=1) * 1e3 * (edges[1] - edges[0])
    return np.abs(np.diff(moment)).max() / time[1] / (2 * np.pi * epsilon_0 * c**2 * 100e3)


def test_the_default_stroke():
    assert radiated_field(ek.Stroke(100, polarity="positive")) == pytest.approx(23.56, rel=1e-3)


def test_a_transmission_line_radiates_its_current_times_its_speed():
    """Uman et al. 1975: E = μ0 v I / (2π D), until the front reaches the top."""
    stroke = ek.Stroke(30, rise_time_s=1e-6, channel_top_km=20, height_decay="none")
    assert radiated_field(stroke) == pytest.approx(2e-7 * 0.64 * c * 30e3 / 100e3, rel=1e-3)


@given(
    st.sampled_from(["biexponential", "heidler"]),
    st.sampled_from(["linear", "exponential", "none"]),
    st.floats(4e-6, 25e-6),
    st.floats(40e-6, 600e-6),
    st.floats(2, 10),
    st.floats(0.35, 0.95),
)
def test_it_follows_its_definition(waveform, fall, rise, decay, top, speed):
    stroke = ek.Stroke(
        80,
        waveform=waveform,
        height_decay=fall,
        rise_time_s=rise,
        decay_time_s=decay,
        channel_top_km=top,
        front_speed_c=speed,
    )
    assert radiated_field(stroke) == pytest.approx(by_definition(stroke), rel=0.01)


def test_a_sampled_waveform():
    time = np.array([5, 20, 30, 140]) * 1e-6
    stroke = ek.Stroke(80, waveform=xr.DataArray([0, 1, 0.6, 0], {"time": time}))
    assert radiated_field(stroke) == pytest.approx(by_definition(stroke), rel=0.01)
