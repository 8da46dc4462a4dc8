"""The references of the benchmark, against independent oracles and against each other."""

import ast
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import elvekernel as ek
from elvekernel.accuracy import rows
from elvekernel.geometry import parameters
from tests.support import oracles, sphere

TURNED = ek.Geometry(150, 410, earth="sphere", tilt_deg=20, azimuth_deg=50, roll_deg=10)
LIMB = ek.Geometry(3700, 891, earth="sphere", tilt_deg=62.5, min_tangent_altitude_km=60)
BLURRED = {"exposure_s": 1e-5, "decay_rate_hz": 2e4}


def row_at(geometry, place, cells=4, **options):
    return rows.make_row(rows.Row(parameters(geometry), geometry.earth, **options), place, cells)


def assert_close(row, other, tolerance):
    assert np.abs(row - other).max() < tolerance * other.max()


@pytest.mark.parametrize("place", rows.PLACES)
def test_the_flat_earth_against_tanh_sinh_quadrature(place):
    cosine = place == "field's edge"
    row = row_at(ek.Geometry(80, 410), place, 8, cosine=cosine)
    other = oracles.bare_row(80e3, 322e3, 88e3, row.time, row.edges, row.fov_deg, cosine)
    assert_close(rows.exact(row), other, 1e-14)


def test_a_turned_rectangle_on_the_sphere_against_vectors():
    """The oracle tests its field in double precision."""
    geometry = ek.Geometry(150, 410, earth="sphere", azimuth_deg=30)
    row, (cos, sin) = row_at(geometry, "typical", fov_deg=(30, 60)), (np.sqrt(0.75), 0.5)

    def inside(sight):
        forward, left, up = sight
        top, right = cos * forward - sin * left, -sin * forward - cos * left
        return abs(right) < -up * np.tan(np.radians(15)), abs(top) < -up * np.tan(np.radians(30))

    assert {piece.sides for piece in row.pieces_at(row.time)} - {(-1, 1)}
    assert_close(rows.exact(row), sphere.row(150e3, 410e3, row.time, row.edges, inside, 0), 1e-12)


def test_the_limb_against_vectors():
    row = row_at(replace(LIMB, offset_km=3850), "typical")
    other = sphere.row(3850e3, 891e3, row.time, row.edges, lambda sight: True, 60e3)
    assert_close(rows.exact(row), other, 1e-11)


def test_exposure_and_decay_against_adaptive_quadrature():
    row = row_at(ek.Geometry(80, 410), "typical", **BLURRED)
    other = oracles.exposed_entry(80e3, 322e3, 88e3, row.time, 1e-5, 2e4, *row.edges[1:3])
    assert rows.exact(row)[1] == pytest.approx(other, rel=1e-8, abs=0)


@pytest.mark.parametrize("fov", [(56, 40), 40.0])
def test_a_short_exposure_gives_the_bare_row(fov):
    """The two references find the field's edges in different ways."""
    row = row_at(TURNED, "field's edge", fov_deg=fov, cosine=True)
    assert_close(rows.exact(replace(row, exposure_s=1e-9)), rows.exact(row), 1e-8)


@pytest.mark.parametrize(
    ("geometry", "fov", "options"),
    [
        (TURNED, (56, 40), BLURRED),
        (TURNED, 1.0, {"exposure_s": 5e-5}),
        (LIMB, (20, 5), {"decay_rate_hz": 2e7}),
    ],
)
def test_the_double_integral_has_converged(geometry, fov, options):
    row = row_at(geometry, "typical", fov_deg=fov, **options)
    assert_close(rows.exact(row), rows.exact(row, nodes=64), 1e-10)


def test_first_light_is_that_of_the_field():
    row = row_at(TURNED, "first light", fov_deg=5.0)
    assert row.pieces_at(row.time)
    assert not row.pieces_at(row.time - 2e-9)


def test_the_benchmark_imports_no_ring_kernel():
    for path in Path(rows.__file__).parent.glob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        modules = [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
        assert not [module for module in modules if "kernels.ring" in module], path
