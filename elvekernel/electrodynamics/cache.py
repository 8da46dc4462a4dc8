"""Simulations for sweeps and fits. Maxwell's are kept on disk, under a key of all that they use."""

import hashlib
import os
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ElveWarning, InputError
from ..io.atomic import atomic_path
from .atmosphere import Atmosphere
from .compact import Elves
from .elve import DEFAULT_HEIGHT_KM, DEFAULT_RING_KM, DEFAULT_SCHEDULE, simulate_elve
from .fast import solve_fast
from .medium import Medium, describe
from .stroke import Stroke

Run = tuple[Stroke, Atmosphere]
# "auto" takes the shipped library where it has the stroke, and else the fast solver.
SOLVERS = ("auto", "fast", "maxwell")
_INGREDIENTS = (
    "bands.py",
    "electrodynamics/**/*.py",
    "kernels/plasma/*.py",
    "spectroscopy/rates.py",
    "tables/*.csv",
)


@cache
def _model_digest() -> str:
    package = Path(__file__).parents[1]
    paths = sorted(path for pattern in _INGREDIENTS for path in package.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def key_path(kind: str, key: Any) -> Path:
    """In ELVEKERNEL_CACHE, or else the user's cache folder."""
    from platformdirs import user_cache_dir

    name = hashlib.sha256(repr([_model_digest(), key]).encode()).hexdigest()
    folder = os.environ.get("ELVEKERNEL_CACHE") or user_cache_dir("elvekernel")
    return Path(folder).expanduser() / f"{kind}-{name[:32]}.npz"


def cached_arrays(path: Path) -> dict[str, Any] | None:
    """None if the file is not there, or damaged."""
    try:
        with path.open("rb") as file, np.load(file) as archive:
            return dict(archive)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error):
        return None


def keep_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """Warns if it cannot."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path) as temporary:
            np.savez_compressed(temporary, **arrays)
    except (OSError, InputError):
        message = f"Simulations cannot be kept in {path.parent}. Set ELVEKERNEL_CACHE to a folder."
        warnings.warn(message, ElveWarning, stacklevel=2)


def cache_path(run: Run) -> Path:
    """Of a run of the Maxwell solver."""
    return key_path("elve", [describe(part) for part in run])


def recall(run: Run) -> Elves | None:
    """From the cache."""
    arrays = cached_arrays(cache_path(run))
    return None if arrays is None else Elves(arrays)


def keep(run: Run, elves: Elves) -> None:
    """In the cache."""
    keep_arrays(cache_path(run), elves.arrays)


def simulate(run: Run, solver: str) -> Elves:
    """One run on the library's times, without the cache."""
    stroke, atmosphere = run
    if solver == "maxwell":
        return Elves.of(simulate_elve(stroke, atmosphere=atmosphere, progress=False))
    medium = Medium.checked(atmosphere, "phelps", None)
    curves, volume, _ = solve_fast(
        stroke, medium, DEFAULT_SCHEDULE, DEFAULT_RING_KM, DEFAULT_HEIGHT_KM, None, False
    )
    return Elves.unrounded(stroke.peak_current_ka, curves, volume)
