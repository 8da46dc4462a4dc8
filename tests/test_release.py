"""Programs written against a release keep working: additions pass, and breaks fail."""

import json
from pathlib import Path

import pytest

from tests.support import surface

RELEASES = {
    path.stem: json.loads(path.read_text("utf-8"))
    for path in sorted(Path(__file__).with_name("release").glob("*.json"))
}
# Changes that correct a wrong result or mean the same, and so are no break.
CORRECTED = {
    # An elve is still a ring by default. A halo, taken for one, lost nine tenths of its light.
    "python sweep arguments emitter default was 'ring', and is None",
    # None is 0.25 for the default solver, which tests/electrodynamics/test_fast.py holds.
    "python simulate_elve arguments cell_km default was 0.25, and is None",
}


def breaks(old, new, where=""):
    """What `new` lacks or has changed of `old`, and what it demands that `old` did not."""
    if isinstance(old, list):
        return [f"{where}: {name} is gone" for name in old if name not in new]
    if not isinstance(old, dict):
        return [] if old == new else [f"{where} was {old}, and is {new}"]
    found = []
    for key, value in old.items():
        if key in new:
            found += breaks(value, new[key], f"{where} {key}".strip())
        elif key != "required":
            found.append(f"{where}: {key} is gone")
    if where.endswith("arguments"):
        demanded = (name for name, entry in new.items() if entry.get("required"))
        found += [f"{where}: {n} is required" for n in demanded if "required" not in old.get(n, {})]
    return found


@pytest.mark.parametrize("part", [surface.interface, surface.variables])
def test_nothing_released_is_broken(part):
    assert "0.1.0" in RELEASES
    now = part()
    for version, released in RELEASES.items():
        assert not set(breaks(released[part.__name__], now)) - CORRECTED, version


def released(a, b=1, *, c=2): ...


@pytest.mark.parametrize(
    ("changed", "complaint"),
    [
        (lambda a, b=1, *, new=0, c=2: 0, None),
        (lambda a=0, b=1, *, c=2, **more: 0, None),
        (lambda a, b=1: 0, "c is gone"),
        (lambda x, b=1, *, c=2: 0, "a is gone"),
        (lambda a, b=3, *, c=2: 0, "default was 1"),
        (lambda a, new=0, b=1, *, c=2: 0, "position was 1"),
        (lambda a, *, b=1, c=2: 0, "kind was"),
        (lambda a, b, *, c=2: 0, "b is required"),
        (lambda a, b=1, *, new, c=2: 0, "new is required"),
    ],
)
def test_additions_pass_and_breaks_fail(changed, complaint):
    found = breaks(surface.describe(released), surface.describe(changed))
    assert complaint in " ".join(found) if complaint else not found
