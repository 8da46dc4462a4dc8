"""Every public function and command runs with its required arguments alone.

They are found by themselves. A new required argument fails here until it has a value below.
"""

import dataclasses
import functools
import inspect
import sys
from pathlib import Path

import click
import numpy as np
import pytest
import xarray as xr

import elvekernel as ek
from elvekernel import backend
from elvekernel.accuracy.kernel import DEFAULT_GEOMETRY
from elvekernel.cli import main
from tests.support.bolsig import blocks
from tests.support.synthetic import GEOMETRY, PULSE, recording

pytestmark = [
    pytest.mark.xdist_group("defaults"),  # results are shared, so that each is computed once
    pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning"),
]
EXAMPLES = Path(__file__).parents[1] / "elvekernel/examples"
TIME, EDGES = np.arange(1, 200) * 1e-5, np.arange(41) * 1e-5
PUBLIC = {name: getattr(ek, name) for name in ek.__all__} | {
    f"backend.{name}": getattr(backend, name) for name in backend.__all__
}
CALLABLES = {
    name: value
    for name, value in PUBLIC.items()
    if callable(value) and (dataclasses.is_dataclass(value) or not inspect.isclass(value))
}
CALLABLES |= {
    f"{name}.{method}": value
    for name, owner in CALLABLES.items()
    if inspect.isclass(owner)
    for method, value in inspect.getmembers(owner, inspect.ismethod)
    if method[0] != "_"
}


def written(name, text):
    Path(name).write_text(text, "utf-8")
    return name


def saved(name, result):
    ek.save(result, name)
    return name


def signal():
    return recording().sel(time=slice(1.5e-3, 3.5e-3))


def kernel():
    decay = float(result_of("invert").decay_rate_hz)
    time = signal().time.values - 1.2345e-3
    return ek.kernel_matrix(GEOMETRY, time, EDGES, exposure_s=1e-5, decay_rate_hz=decay)


def channels():
    names = ("ASIM/UV", "ASIM/337")
    clean = {name: ek.observe(PULSE, GEOMETRY, name, time=TIME) for name in names}
    return {name: ek.add_noise(clean[name], name, seed=1, peak_counts=500) for name in names}


# By the argument's name, or by function and name. What takes work to make is a function.
VALUES = {
    "geometry": GEOMETRY,
    "photometer": "ASIM/UV",
    "name": "ASIM/UV",
    "signal": signal,
    "signals": channels,
    "source": PULSE,
    "time": TIME,
    "emission_time": TIME,
    "emission_edges": EDGES,
    "units": "counts",
    "ratio": 0.01,
    "per": "length",
    "channel": "ASIM/337",
    "strips": 4,
    "column": 200,
    "row": 300,
    "pixels": 512,
    "fov_deg": 60.0,
    "band": "LBH",
    "sample_rate_hz": 1e5,
    "offset_km": 80.0,
    "observer_altitude_km": 410.0,
    "stroke_latitude_deg": 10.0,
    "stroke_longitude_deg": 20.0,
    "observer_latitude_deg": 10.5,
    "observer_longitude_deg": 20.5,
    "peak_current_ka": 154.0,
    "charge_moment_c_km": 350.0,
    "stroke": ek.Stroke(100),
    "kernel": kernel,
    "deconvolved": lambda: result_of("wiener_deconvolve"),
    "svd": lambda: result_of("weighted_svd"),
    "bands": lambda: result_of("simulate_halo"),
    "event": lambda: result_of("simulate_elve"),
    "fit": lambda: result_of("invert"),
    "grid": lambda: result_of("sweep"),
    "scores": lambda: result_of("kernel_accuracy"),
    "result": lambda: result_of("reduced_field"),
    "ring": lambda: result_of("backend.make_ring"),
    "start": 1e-5,
    "end": 2e-5,
    "output": "output.nc",
    "example name": "elve",
    "events": lambda: written(
        "events.csv", f"file,offset_km,observer_altitude_km\n{EXAMPLES}/example_elve.csv,80,410"
    ),
    "catalogue": lambda: result_of("analyse_events"),
    "sweep offset_km": [40.0, 80.0],
    "plot_stroke fit": lambda: result_of("fit_stroke"),
    "save path": "saved.nc",
    "load path": lambda: saved("loaded.nc", result_of("invert")),
    "read_signal path": EXAMPLES / "example_elve.csv",
    "read_source path": EXAMPLES / "example_source.csv",
    "read_bolsig path": lambda: written("rates.dat", blocks()),
    "read_strokes path": lambda: written("gld.txt", "2020-01-02 03:04:05.678 9.5 -80.1 -31.0 kA\n"),
    "read_profile path": lambda: written("air.csv", "altitude (km),n (m-3)\n60,1e6\n110,1e10\n"),
    "backend.emission_limits time": 1.5e-3,
    "backend.kernel_entry time": 1.5e-3,
    "backend.ring_radius emission_time": 1e-4,
    "backend.observe source": np.ones(EDGES.size - 1),
    "backend.signal_derivatives source": np.ones(EDGES.size - 1),
    "counts": lambda: np.rint(recording().values / recording().one_count.item()),
    "effective_area_m2": 1.42e-5,
    **{f"Band {name}": value for name, value in dataclasses.asdict(ek.BANDS["SPS"]).items()},
    "elvekernel files": EXAMPLES / "example_elve.csv",
    "elvekernel field files": lambda: saved("halo.nc", result_of("simulate_halo")),
    "elvekernel observe file": EXAMPLES / "example_source.csv",
    "elvekernel sweep file": lambda: written(
        "sweep.toml",
        'photometer = "ASIM/UV"\noffset_km = 80\nobserver_altitude_km = 410\npeak_current_ka = 154',
    ),
}
# Optional in the signature, because there is another way to give them; but one way is required.
PLACE = ("offset_km", "observer_altitude_km")
ALSO_NEEDED = {
    "field_from_signals": ("geometry",),
    "sweep": ("photometer", *PLACE, "peak_current_ka"),
    "elvekernel invert": PLACE,
    "elvekernel current": PLACE,
    "elvekernel observe": PLACE,
    "elvekernel simulate": ("charge_moment_c_km",),
    "elvekernel sweep": ("output",),
}


def value_for(caller, argument):
    for key in (f"{caller} {argument}", f"{caller.split()[0]} {argument}", argument):
        if key in VALUES:
            return VALUES[key]() if inspect.isfunction(VALUES[key]) else VALUES[key]
    pytest.fail(f"{caller} requires {argument}. Give it a value in VALUES.")


@functools.cache
def result_of(name):
    function = CALLABLES[name]
    required = [
        parameter.name
        for parameter in inspect.signature(
            getattr(function, "py_func", function)
        ).parameters.values()
        if parameter.default is parameter.empty and not parameter.kind.name.startswith("VAR_")
    ]
    return function(**{a: value_for(name, a) for a in (*required, *ALSO_NEEDED.get(name, ()))})


@pytest.mark.parametrize("name", CALLABLES)
def test_a_function(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = result_of(name)
    if name == "save":
        xr.testing.assert_equal(ek.load("saved.nc"), result_of("reduced_field"))
    elif isinstance(result, xr.Dataset):
        assert any(variable.notnull().any() for variable in result.values())
    elif isinstance(result, xr.DataArray | np.ndarray | float):
        assert np.isfinite(result).any()
    else:
        assert result is not None


def reuse(monkeypatch, name, *arguments, **options):
    """A slow function is run only once. A command must ask it for just what its defaults are."""

    def stand_in(*given, **keywords):
        assert repr((given, keywords)) == repr((arguments, options))
        return result_of(name)

    monkeypatch.setattr(sys.modules[CALLABLES[name].__module__], name, stand_in)


@pytest.mark.parametrize("name", main.commands)
def test_a_command(name, run, monkeypatch):
    if name == "simulate":
        moment = VALUES["charge_moment_c_km"]
        reuse(monkeypatch, "simulate_halo", moment, atmosphere=ek.Atmosphere())
    if name == "accuracy":
        reuse(monkeypatch, "kernel_accuracy", DEFAULT_GEOMETRY, kernels={})
    caller, words = f"elvekernel {name}", [name]
    for parameter in main.commands[name].params:
        if parameter.required or parameter.name in ALSO_NEEDED.get(caller, ()):
            words += parameter.opts[:1] if isinstance(parameter, click.Option) else []
            words.append(value_for(caller, parameter.name))
    assert run(*words).stdout


def test_noise_needs_no_seed(run):
    """The seed is drawn anew each time, so one call says little."""
    clean = result_of("observe")
    draws = {ek.add_noise(clean, "ASIM/UV").values.tobytes() for _ in range(20)}
    assert len(draws) == 20
    place = "--photometer ASIM/UV --offset-km 80 --observer-altitude-km 410"
    run("observe", EXAMPLES / "example_source.csv", place, "--noise")
