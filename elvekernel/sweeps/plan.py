"""A sweep's settings, checked before any work is done."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from .. import geometry
from .._core.checks import number, switch, whole_number, within_memory
from .._core.labels import provenance, time_coordinate
from .._identity import warn_of_high_orbit
from ..errors import InputError
from ..forward.clouds.deck import Deck, warn_of_far_uv
from ..forward.clouds.reflection import reflection_span
from ..forward.views import Field, View
from ..inverse.field_from_signals import unmixing
from ..inverse.recordings.find_pulses import pulse_options
from ..inverse.source.response import DEFAULT_DURATION, Cells
from ..inverse.source.settings import Settings
from ..kernels.jit import Floats, Integers
from ..photometers import Photometer, decay_rates
from .axes import distributions_of, drawn
from .grid import Grid
from .keywords import AXES, CHANNEL, NOISE, VIEW, channels_of
from .lights import Given
from .models import Halos
from .outputs import NEED_COUNTS, OUTPUTS, Step, chosen_outputs
from .sources import Lights, lights_and_grid

_BEFORE, _AFTER = 1e-3, 3e-4  # of background on either side of a record's light
_LIFETIMES = 7.0  # of the radiative decay, which leave a thousandth of the light
_LONGEST_DECAY = 3e-3  # seconds of it that are recorded
_SPARE_SAMPLES = 3  # for rounding to the clock, and the last exposure


@dataclass(frozen=True)
class Plan:
    """All that a worker needs to compute any case."""

    grid: Grid
    lights: Lights
    outputs: list[str]
    settings: dict[str, Settings]  # for each method
    cells: Cells
    blind: bool
    cosine: bool
    absorption: bool
    seed: int
    noise_names: tuple[str, ...]  # of the parameters that choose a case's noise
    details: dict[str, Any]
    time: Floats | None = None  # of the waveforms

    @property
    def steps(self) -> set[Step]:
        """Those that the outputs need."""
        return {OUTPUTS[name].step for name in self.outputs}

    def view(self, values: Mapping[str, Any], channel: Photometer) -> View:
        """From a case's values."""
        place = {name: values[name] for name in geometry.RANGES if name in values}
        return View.of(place, values["earth"], Field.of(channel, self.cosine, self.absorption))

    def _excitation_span(self, view: View) -> tuple[float, float]:
        """When the direct light of any of the lights begins and ends, but for its decay."""
        if isinstance(self.lights, Halos):
            return self.lights.light_span(view)
        duration = max(self.lights.duration, self.cells.size * self.cells.width)
        first, last = (float(t[0]) for t in view.arrival_spans(np.array([0.0, duration])))
        return first, max(last, first + self.lights.duration if self.lights.volume else first)

    def record(
        self, view: View, channel: Photometer, deck: Deck | None
    ) -> tuple[float, float, Integers]:
        """First light, the decay rate, and the clock's ticks after the birth that are recorded."""
        rate = float(decay_rates(channel, np.array(view.elve_altitude_km), True))
        decay = min(_LIFETIMES / rate, _LONGEST_DECAY)
        if isinstance(self.lights, Given) and self.lights.is_halo:
            first, dark = self.lights.light_span(channel, view)
            reflected = self.lights.reflection_span(channel, view, deck)
        else:
            first, last = self._excitation_span(view)
            begins, ends = reflection_span(view, channel, deck, self.lights.duration)
            dark, reflected = last + decay, (begins, ends + decay)
        earliest, dark = np.fmin(first, reflected[0]), np.fmax(dark, reflected[1])
        if math.isnan(earliest):
            return first, rate, np.arange(0)
        start = math.floor((earliest - _BEFORE) * channel.sample_rate_hz)
        end = int((dark + _AFTER) * channel.sample_rate_hz + _SPARE_SAMPLES)
        return first, rate, np.arange(start, end)

    def axes(self) -> dict[str, Floats]:
        """The time axes that the outputs use."""
        used = {OUTPUTS[name].axis for name in self.outputs}
        return {
            k: v
            for k, v in (("time", self.time), ("emission_time", self.cells.centres))
            if k in used and v is not None
        }

    def tail(self, name: str) -> tuple[int, ...]:
        """The shape of one case of an output."""
        axis = OUTPUTS[name].axis
        return (self.axes()[axis].size,) if axis else ()

    @property
    def case_bytes(self) -> int:
        """Of all outputs."""
        return sum(
            np.dtype(OUTPUTS[k].dtype).itemsize * math.prod(self.tail(k)) for k in self.outputs
        )

    def frame(self) -> xr.Dataset:
        """The result without its variables."""
        coords = {k: v for k, v in self.grid.coords().items() if k not in self.outputs}
        coords |= {name: time_coordinate(name, values) for name, values in self.axes().items()}
        return xr.Dataset(coords=coords, attrs=provenance(**self.details))


def _waveform_times(plan: Plan) -> Floats:
    """The samples of all records, on all clocks."""
    spans: dict[float, tuple[int, int]] = {}
    for values in plan.grid.combinations(VIEW):
        channel = channels_of(values)[0]
        if (ticks := plan.record(plan.view(values, channel), channel, Deck.of(values))[2]).size:
            low, high = spans.get(channel.sample_rate_hz, ticks[[0, -1]])
            spans[channel.sample_rate_hz] = min(low, ticks[0]), max(high, ticks[-1])
    within_memory("The time axis", sum(b - a for a, b in spans.values()), "Leave waveforms out")
    clocks = [np.arange(low, high + 1) / rate for rate, (low, high) in spans.items()]
    return np.unique(np.concatenate(clocks or [np.zeros(1)]).round(12))


def _check_views(grid: Grid, lights: Lights) -> list[list[Photometer]]:
    """Refuse what some case would; returns the distinct groups of channels."""
    numbers = {
        name: xr.DataArray(p.labels, dims=p.dim) if p.dim else p.values[0]
        for name, p in grid.parameters.items()
        if name in geometry.RANGES
    }
    for earth in set(grid.parameters["earth"].values):
        checked = geometry.Geometry(**numbers, earth=earth)
    for name in {c.name for group in grid.parameters["photometer"].values for c in group}:
        warn_of_high_orbit(name, checked)
    for values in grid.combinations(("photometer", "earth")):
        if values["earth"] == "flat" and any(c.view == "limb" for c in values["photometer"]):
            raise InputError(
                "A photometer looks at the limb, and a flat Earth has none. Give earth='sphere'."
            )
    groups = {tuple(channels_of(values)): None for values in grid.combinations(CHANNEL)}
    for group in set(grid.parameters["photometer"].values):
        for channel in group:
            lights.check(channel)
        if len(group) > 1:
            unmixing(list(group))
    return [list(group) for group in groups]


def _cloud_details(grid: Grid) -> dict[str, float]:
    """What the coordinates leave unsaid. Warns of channels that the clouds do not affect."""
    deck = Deck.of({name: p.values[0] for name, p in grid.parameters.items()})
    if deck is None:
        return {}
    for channel in {c for group in grid.parameters["photometer"].values for c in group}:
        warn_of_far_uv(channel)
    return {name: value for name, value in deck.details().items() if name not in grid.parameters}


def make_plan(keywords: dict[str, Any]) -> Plan:
    """From the keywords of `sweep` that affect its results."""
    seed = whole_number("seed", keywords["seed"], 0, 2**63 - 1)
    laws = distributions_of({name: keywords[name] for name in AXES})
    lights, grid = lights_and_grid(keywords, drawn(laws, keywords["samples"], seed))
    noise_names = (*VIEW, *lights.names, *NOISE, "realisation")
    if laws and all(law.is_discrete for law in laws.values()):
        noise_names += ("sample",)  # samples that are alike must not share their noise
    groups, methods = _check_views(grid, lights), set(grid.parameters["method"].values)
    unknown = [c.name for group in groups for c in group if c.effective_area_m2 is None]
    counted = "peak_counts" in grid.parameters or not unknown
    grouped = any(len(group) > 1 for group in groups)
    outputs = chosen_outputs(
        keywords["outputs"],
        counted=counted,
        methods=methods,
        blind=keywords["blind"] is not None and switch("blind", keywords["blind"]),
        grouped=grouped,
        halo=lights.is_halo,
    )
    if not counted and any(OUTPUTS[k].step > Step.FORWARD or k in NEED_COUNTS for k in outputs):
        raise InputError(
            f"The effective area of photometer {unknown[0]} is unknown, and so is its noise. Give "
            "peak_counts or effective_area_m2, or outputs='forward'."
        )
    if not grouped and any(OUTPUTS[name].step == Step.FIELD for name in outputs):
        raise InputError("E/N needs several channels. Join them, as in 'GLIMS/PH2+GLIMS/PH6'.")
    if "peak_counts" in grid.parameters and grid.parameters["peak_counts"].dim == "peak_counts":
        outputs = [name for name in outputs if name != "peak_counts"]  # it labels its own axis

    duration = keywords["emission_duration_s"]
    if duration is None:
        duration = DEFAULT_DURATION if lights.is_halo else max(lights.duration, DEFAULT_DURATION)
    cells = Cells.checked(number("emission_step_s", keywords["emission_step_s"]), duration, 0.0)
    options = pulse_options(keywords["threshold_sigma"], None, True)
    rank, smoothing = keywords["rank"], keywords["smoothing"]
    if len(methods) > 1:  # each takes its own option
        own = {"poisson": ("discrepancy", smoothing), "hanson": (rank, 1.0)}
    else:
        own = dict.fromkeys(methods, (rank, smoothing))
    settings = {
        method: Settings.checked(method, *own[method], cells, options) for method in methods
    }
    details = {k: v for k, v in lights.details().items() if k not in grid.parameters}
    details |= _cloud_details(grid)
    details |= {} if keywords["solver"] == "auto" else {"solver": keywords["solver"]}
    details |= {f"{name}_distribution": law.words for name, law in laws.items()}
    details |= {
        "emitter": "volume" if lights.volume else "ring",
        "blind": bool(keywords["blind"]),
        "cosine": keywords["cosine"] is not None and switch("cosine", keywords["cosine"]),
        "absorption": switch("absorption", keywords["absorption"]),
        "seed": seed,
        "emission_step_s": cells.width,
        "emission_duration_s": float(duration),
        "rank_rule": str(rank),
        "smoothing": float(smoothing),
        "threshold_sigma": options.threshold,
        "comment": "Synthetic",
    }
    axes = [(name, p.dim, p.digests.tobytes()) for name, p in grid.parameters.items()]
    content = repr([details, outputs, axes, grid.parameters["photometer"].values])
    details["sweep_digest"] = hashlib.sha256(content.encode()).hexdigest()[:32]
    plan = Plan(
        grid=grid,
        lights=lights,
        outputs=outputs,
        settings=settings,
        cells=cells,
        blind=details["blind"],
        cosine=details["cosine"],
        absorption=details["absorption"],
        seed=seed,
        noise_names=noise_names,
        details=details,
    )
    timed = any(OUTPUTS[name].axis == "time" for name in outputs)
    return replace(plan, time=_waveform_times(plan)) if timed else plan
