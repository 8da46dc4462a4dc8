"""Write a synthetic storm, as ASIM and a lightning network would record it, into a folder.

    python data/make_storm.py storm --elves 12 --strokes 5000 --seed 0

Nothing in it was observed, and the storm's statistics are only plausible. It needs cdflib.
"""

import math
import tempfile
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
import xarray as xr
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

import elvekernel as ek
from elvekernel.events.orbit import Orbit
from elvekernel.io.atomic import atomic_path
from elvekernel.kernels.constants import SPEED_OF_LIGHT

EPOCH = np.datetime64("2020-06-01T00:00", "ns")
PERIOD_S, CLOCK_ERROR_S = 5570.0, 0.09
PASS_S, MOST_PASSES, CELLS_A_PASS = 600.0, 400, 12  # all within three days of the elements
KM_A_DEGREE = 111.195
FRAME, FRAMES, SAMPLE_S = 8333, 2, 1e-5
BACKGROUNDS = {"ASIM/337": 5.0, "ASIM/UV": 0.044, "ASIM/777": 5.0}  # µW/m²; PHOT1 to PHOT3
LEAK = 1e-3  # of the lightning's 337 nm flux, in the UV channel
NOTE = "Synthetic: written by data/make_storm.py. Nothing in it was observed."


def elements() -> tuple[str, str]:
    """Of a made-up satellite in an orbit like that of the ISS."""
    satellite = Satrec()
    days = (EPOCH - np.datetime64("1949-12-31")) / np.timedelta64(1, "D")
    angles = 0.0, math.radians(51.6), 0.0  # perigee, inclination and mean anomaly
    motion = 120 * math.pi / PERIOD_S  # radians a minute
    satellite.sgp4init(WGS72, "i", 99999, days, 0.0, 0.0, 0.0, 5e-4, *angles, motion, 4.5)
    return export_tle(satellite)


def duration(seconds: Any) -> Any:
    return np.rint(1e9 * np.asarray(seconds)).astype(np.int64).astype("m8[ns]")


def moved(places: pd.DataFrame, spread_km: float, rng: np.random.Generator) -> pd.DataFrame:
    north, east = rng.normal(0, spread_km / KM_A_DEGREE, (2, len(places)))
    longitude = places["longitude_deg"] + east / np.cos(np.radians(places["latitude_deg"]))
    return places.assign(
        latitude_deg=places["latitude_deg"] + north, longitude_deg=(longitude + 180) % 360 - 180
    )


def one_pass(
    orbit: Orbit, middle: np.datetime64, count: int, rate_hz: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Strokes in flashes, and flashes in cells, around the point that the satellite passes."""
    below = orbit.at(np.full(CELLS_A_PASS, middle))
    centres = {"latitude_deg": below.latitude_deg, "longitude_deg": below.longitude_deg}
    cells = moved(pd.DataFrame(centres), 120, rng)
    activity = rng.dirichlet(np.ones(CELLS_A_PASS))
    flashes = moved(cells.iloc[rng.choice(CELLS_A_PASS, count, p=activity)], 10, rng)
    flash = np.repeat(np.arange(count), rng.geometric(1 / 3, count))[:count]
    is_first = np.diff(flash, prepend=-1) > 0
    gaps = np.where(is_first, 0.0, rng.lognormal(math.log(0.06), 0.8, count))
    starts = rng.uniform(-0.5, 0.5, count) * count / rate_hz
    seconds = starts[flash] + pd.Series(gaps).groupby(flash).cumsum().to_numpy()
    # A flash's strokes share a part of their strength, and the first is the strongest on average.
    scatter = rng.normal(0, 0.5, count)[flash] + rng.normal(0, 0.55, count)
    signs = np.where(rng.random(count) < 0.1, 1, -1)[flash]
    return moved(flashes.iloc[flash], 1.5, rng).assign(
        time=middle + duration(seconds),
        peak_current_ka=signs * np.where(is_first, 25, 12) * np.exp(scatter),
        is_first=is_first,
    )


def offsets_km(strokes: pd.DataFrame, orbit: Orbit) -> Any:
    """From each stroke to the point below the satellite at its time."""
    below = orbit.at(strokes["time"].to_numpy())
    a, b = np.radians(strokes["latitude_deg"].to_numpy()), np.radians(below.latitude_deg)
    apart = np.radians(strokes["longitude_deg"].to_numpy() - below.longitude_deg)
    cosine = np.sin(a) * np.sin(b) + np.cos(a) * np.cos(b) * np.cos(apart)
    return KM_A_DEGREE * np.degrees(np.arccos(np.clip(cosine, -1, 1)))


def storm(
    elves: int,
    strokes: int,
    rng: np.random.Generator,
    *,
    rate_hz: float = 3.0,
    weakest_ka: float = 120.0,
    farthest_km: float = 250.0,
) -> tuple[Orbit, pd.DataFrame, pd.DataFrame]:
    """The orbit, all the true strokes in order of time, and the rows of those with an elve.

    The satellite meets a storm every ten minutes. Some flashes in view are given a first stroke
    that is strong enough for an elve. Storms are busier than `rate_hz` where the strokes would
    otherwise outlast the elements.
    """
    orbit = Orbit([elements()])
    count = min(math.ceil(strokes / (rate_hz * PASS_S)), MOST_PASSES)
    rate_hz = max(rate_hz, strokes / (count * PASS_S))
    sizes = map(len, np.array_split(np.arange(strokes), count))
    passes = [
        one_pass(orbit, EPOCH + duration((k + 0.5) * PASS_S), size, rate_hz, rng)
        for k, size in enumerate(sizes)
    ]
    true = pd.concat(passes).sort_values("time", ignore_index=True)
    offsets = offsets_km(true, orbit)
    in_view = np.flatnonzero(true.pop("is_first") & (offsets < farthest_km))
    if in_view.size < elves:
        raise ek.InputError(
            f"Only {in_view.size} flashes are in view, too few for {elves} elves. Ask for about "
            "400 strokes an elve."
        )
    chosen = np.sort(rng.choice(in_view, elves, replace=False))
    currents = np.minimum(weakest_ka * np.exp(rng.exponential(0.3, elves)), 400)
    true.loc[chosen, "peak_current_ka"] = np.copysign(currents, true["peak_current_ka"][chosen])
    errors = rng.uniform(-CLOCK_ERROR_S, CLOCK_ERROR_S, elves)
    return orbit, true, true.loc[chosen].assign(offset_km=offsets[chosen], clock_error_s=errors)


def as_reported(true: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """With a network's errors: 1.5 km each way, and 15% in the current."""
    currents = true["peak_current_ka"] * rng.lognormal(0, 0.15, len(true))
    return moved(true, 1.5, rng).assign(peak_current_ka=currents.round(1))


def gld360_text(reported: pd.DataFrame) -> str:
    stamps = reported["time"].dt.strftime("%Y-%m-%d %H:%M:%S.%f")
    numbers = reported[["latitude_deg", "longitude_deg", "peak_current_ka"]].to_numpy()
    rows = (
        f"{stamp} {north:8.4f} {east:9.4f} {current:7.1f} kA\n"
        for stamp, (north, east, current) in zip(stamps, numbers, strict=True)
    )
    return f"# {NOTE}\n{''.join(rows)}"


def fluxes(elve: Any, altitude_km: float, birth_s: float, rng: np.random.Generator) -> list[Any]:
    """PHOT1 to PHOT3 in µW/m²: the elve in the UV, and the lightning's slower light in all."""
    clock = np.arange(FRAME * FRAMES) * SAMPLE_S
    geometry = ek.Geometry(elve.offset_km, altitude_km, earth="sphere")
    light = ek.simulate_elve(ek.Stroke(abs(elve.peak_current_ka)), solver="fast")
    lit = (clock > birth_s) & (clock < birth_s + 5e-3)
    signal = ek.observe(light, geometry, "ASIM/UV", time=clock[lit] - birth_s)
    ultraviolet = np.zeros(clock.size)
    ultraviolet[lit] = ek.convert_signal(signal, "ASIM/UV", "uW/m2")
    arrival = birth_s + 1e3 * (math.hypot(elve.offset_km, altitude_km) - 88) / SPEED_OF_LIGHT
    age = np.maximum(clock - arrival - 1e-4, 0) / rng.uniform(2e-4, 4e-4)
    flash = rng.uniform(40, 150) * age**2 * np.exp(2 - age) / 4
    means = flash, ultraviolet + LEAK * flash, 0.7 * flash
    return [
        ek.add_noise(
            xr.DataArray(mean, {"time": clock}, attrs={"units": "uW m-2"}),
            channel,
            seed=int(rng.integers(2**31)),
            background=background,
        ).values
        for mean, (channel, background) in zip(means, BACKGROUNDS.items(), strict=True)
    ]


def earth_fixed_feet(latitude_deg: Any, longitude_deg: Any, altitude_km: Any) -> list[Any]:
    north, east, squashed = np.radians(latitude_deg), np.radians(longitude_deg), 6.69437999014e-3
    normal = 6378.137 / np.sqrt(1 - squashed * np.sin(north) ** 2)  # WGS 84
    across = (normal + altitude_km) * np.cos(north)
    up = (normal * (1 - squashed) + altitude_km) * np.sin(north)
    return [km / 0.3048e-3 for km in (across * np.cos(east), across * np.sin(east), up)]


def write_recording(path: Path, elve: Any, orbit: Orbit, rng: np.random.Generator) -> None:
    """An MMIA level-1 file, laid out as in docs/files.md. Its clock is wrong; its place is not."""
    from cdflib import cdfepoch, cdfwrite

    birth_s = rng.uniform(0.3, 0.7) * FRAME * FRAMES * SAMPLE_S
    start = elve.time.to_datetime64() + duration(88e3 / SPEED_OF_LIGHT - birth_s)
    starts = start + duration(np.arange(FRAMES) * FRAME * SAMPLE_S)
    below = orbit.at(starts)
    variables = {"latitude": below.latitude_deg, "longitude": below.longitude_deg}
    for axis, feet in zip("xyz", earth_fixed_feet(*below[:3]), strict=True):
        variables[f"bad_gnc_ctrs_pos_{axis}"] = feet
    for k, flux in enumerate(fluxes(elve, below.altitude_km.mean(), birth_s, rng), 1):
        variables[f"PHOT{k}_photon_flux"] = flux.reshape(FRAMES, FRAME)
    stamps = pd.DatetimeIndex(starts + duration(elve.clock_error_s))
    parts = [[*t.timetuple()[:6], *divmod(t.microsecond, 1000), t.nanosecond] for t in stamps]
    variables["frame_time_phot"] = np.ravel(cdfepoch.compute_tt2000(parts))
    with tempfile.TemporaryDirectory() as scratch:  # cdflib insists on naming the file itself
        file = cdfwrite.CDF(Path(scratch, "recording.cdf"))
        file.write_globalattrs({"comment": {0: NOTE}})
        for name, values in variables.items():
            kind = file.CDF_TIME_TT2000 if name == "frame_time_phot" else file.CDF_DOUBLE
            spec = {"Variable": name, "Data_Type": kind, "Dim_Sizes": list(values.shape[1:])}
            file.write_var(spec | {"Num_Elements": 1, "Rec_Vary": True}, var_data=values)
        file.close()
        write(path, Path(scratch, "recording.cdf").read_bytes())


def write(path: Path, content: str | bytes) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)


def make_storm(folder: str | Path, elves: int = 12, strokes: int = 5000, seed: int = 0) -> None:
    """Write recordings/, events.csv, gld360.txt, orbit.tle and truth.csv."""
    folder, rng = Path(folder), np.random.default_rng(seed)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise ek.InputError(f"{folder} exists, and is not an empty folder. Choose another name.")
    orbit, true, truth = storm(elves, strokes, rng)
    reported = as_reported(true, rng)
    files = [f"recordings/synthetic_{k:04d}.cdf" for k in range(elves)]
    (folder / "recordings").mkdir(parents=True)
    for file, elve in zip(files, truth.itertuples(), strict=True):
        write_recording(folder / file, elve, orbit, rng)
    truth = truth.assign(network_current_ka=reported["peak_current_ka"])
    truth = truth.rename(columns={c: f"stroke_{c}" for c in true if c != "peak_current_ka"})
    truth = truth.reset_index(names="stroke").set_index(pd.Index(files, name="file"))
    write(folder / "truth.csv", truth.to_csv(lineterminator="\n"))
    write(folder / "events.csv", "\n".join(["file", *files, ""]))
    write(folder / "gld360.txt", gld360_text(reported))
    write(folder / "orbit.tle", "\n".join(["SYNTHETIC", *orbit.elements[0], ""]))
    write(folder / "README.txt", f"{NOTE} The seed was {seed}.\n")


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(path_type=Path))
@click.option("--elves", type=click.IntRange(1, 10_000), default=12, show_default=True)
@click.option("--strokes", type=click.IntRange(1, 5_000_000), default=5000, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
def main(folder: Path, elves: int, strokes: int, seed: int) -> None:
    try:
        make_storm(folder, elves, strokes, seed)
    except ek.InputError as error:
        raise click.ClickException(str(error)) from None


if __name__ == "__main__":
    main()
