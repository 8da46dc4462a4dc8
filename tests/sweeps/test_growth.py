"""A store that grows: only new cases are computed, and the values are a fresh run's."""

import pickle
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import elvekernel as ek
from elvekernel.io import stores
from elvekernel.sweeps import sweep as sweeping
from elvekernel.sweeps.pieces import pieces

SETUP = {
    "photometer": "ASIM/UV",
    "observer_altitude_km": 410,
    "offset_km": [0, 80],
    "peak_current_ka": 200,
    "outputs": ["source_error", "counts"],
    "realisations": 2,
    "chunk_cases": 3,
    "workers": 1,
}
LARGER = SETUP | {"offset_km": [200, 80, 40, 0], "realisations": 3, "chunk_cases": 6}
pytestmark = pytest.mark.usefixtures("no_power_cuts")


class Stop(BaseException):
    """As Ctrl-C does."""


@contextmanager
def counted(stop_after=None):
    """The number of cases in each block that is computed."""
    sizes, compute = [], sweeping.compute_block

    def counting(plan, block):
        if len(sizes) == stop_after:
            raise Stop
        columns = compute(plan, block)
        sizes.append(columns["status"].size)
        return columns

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sweeping, "compute_block", counting)
        try:
            yield sizes
        except Stop:
            assert stop_after is not None


def files(path):
    return {str(f.relative_to(path)): f.read_bytes() for f in path.rglob("*") if f.is_file()}


def finished(store):
    return int((ek.load(store).status != ek.Status.PENDING).sum())


def assert_grows(store, setup, new):
    with counted() as sizes:
        ek.sweep(**setup, store=store)
    assert sum(sizes) == new
    xr.testing.assert_identical(ek.load(store), ek.sweep(**setup))


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    path = tmp_path_factory.mktemp("small") / "grid.zarr"
    ek.sweep(**SETUP, store=path)
    return path


@pytest.fixture
def store(small, tmp_path):
    return shutil.copytree(small, tmp_path / "grid.zarr")


def test_a_grown_store_is_the_store_of_a_fresh_run(store, tmp_path):
    before, samples = files(store), ek.load(store).time.size
    assert ek.sweep(**LARGER, store=store, dry_run=True).pending_cases == 12 - 4
    assert files(store) == before
    (store / "notes").mkdir()
    (store / "notes/mine.txt").write_text("keep")
    assert_grows(store, LARGER, 12 - 4)
    assert ek.load(store).time.size > samples
    ek.sweep(**LARGER, store=tmp_path / "fresh.zarr")
    assert files(store) == files(tmp_path / "fresh.zarr") | {"notes/mine.txt": b"keep"}


POOLS = {
    "offset_km": [0, 60, 250, 3000],
    "peak_current_ka": [100, 150, 300],
    "sample_rate_hz": [1e5, 4e4],
    "method": ["poisson", "hanson"],
}


@settings(max_examples=5)
@given(st.data())
def test_any_growth_of_a_store_that_was_stopped_anywhere(tmp_path_factory, data):
    store, kept = tmp_path_factory.mktemp("any") / "grid.zarr", 0
    pools = {name: data.draw(st.permutations(pool)) for name, pool in POOLS.items()}
    pools["realisations"] = [1, 2, 3]
    counts = dict.fromkeys(pools, 1)
    for stop_after in (data.draw(st.integers(1, 3)), data.draw(st.integers(0, 2)), None):
        for name in data.draw(st.sets(st.sampled_from(sorted(pools)), min_size=1, max_size=3)):
            counts[name] = min(counts[name] + 1, len(pools[name]))
        axes = {name: data.draw(st.permutations(pools[name][: counts[name]])) for name in POOLS}
        setup = SETUP | {name: v if len(v) > 1 else v[0] for name, v in axes.items()}
        setup["realisations"] = counts["realisations"]
        setup["chunk_cases"] = data.draw(st.integers(4, 30))
        with counted(stop_after) as sizes:
            ek.sweep(**setup, store=store)
        kept += sum(sizes)
        assert finished(store) == kept
    fresh = ek.sweep(**setup)
    assert kept == fresh.status.size
    xr.testing.assert_identical(ek.load(store), fresh)


def listed(*cases):
    return {"offset_km": None, "cases": list(cases)}


NEAR, FAR, STRONG = {"offset_km": 0}, {"offset_km": 80}, {"offset_km": 0, "peak_current_ka": 300}
SUMMARY = {"outputs": "summary", "offset_km": [0, 3000], "realisations": 1, "chunk_cases": 9}
GLIMS = {"peak_counts": 1000, "photometer": "GLIMS/PH2"}


@pytest.mark.parametrize(
    ("first", "second", "new"),
    [
        (listed(NEAR, FAR), listed(STRONG, FAR, FAR, NEAR), 2),
        (listed(NEAR, STRONG), {"peak_current_ka": [300, 200]}, 4),
        ({}, listed(FAR, NEAR), 0),
        (SUMMARY | {"peak_counts": 50}, SUMMARY | {"peak_counts": [20, 50]}, 2),
        (SUMMARY, SUMMARY | {"method": ["hanson", "poisson"]}, 2),
        # The case that is out of view is done again, for its field_status.
        (
            SUMMARY | GLIMS,
            SUMMARY | GLIMS | {"photometer": ["GLIMS/PH2", "GLIMS/PH2+GLIMS/PH6"]},
            3,
        ),
    ],
)
def test_lists_of_cases_and_outputs_that_come_with_an_axis(tmp_path, first, second, new):
    ek.sweep(**SETUP | first, store=tmp_path / "grid.zarr")
    assert_grows(tmp_path / "grid.zarr", SETUP | second, new)


def test_more_sources_but_no_other_ones(tmp_path):
    store, setup = tmp_path / "grid.zarr", SETUP | {"peak_current_ka": None, "offset_km": 0}
    ring = ek.example("source")
    rings = xr.concat([ring, 2 * ring, 3 * ring], "shot").assign_coords(shot=["a", "b", "c"])
    ek.sweep(**setup, source=rings.sel(shot=["c", "a"]), store=store)
    with pytest.raises(ek.InputError, match=r"other settings \(source\)"):
        ek.sweep(**setup, source=rings.assign_coords(shot=["a", "c", "b"]), store=store)
    assert_grows(store, setup | {"source": rings}, 2)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"offset_km": [0, 40]}, "leaves out, such as those with offset_km=80.0"),
        ({"realisations": 1}, "realisation=1"),
        ({"peak_current_ka": [100, 300]}, "peak_current_ka=200.0"),
        (listed(NEAR, FAR | {"peak_current_ka": 300}), "offset_km=80.0, peak_current_ka=200.0"),
        ({"photometer": ek.photometer("ASIM/UV", fov_deg=50)}, "ASIM/UV of other figures"),
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"tilt_deg": [0, 10]}, "tilt_deg was not given and is now given"),
        ({"outputs": "counts"}, "outputs differ in source_error"),
        ({"outputs": ["source_error", "counts", "regularisation"]}, "differ in regularisation"),
    ],
)
def test_nothing_is_dropped_or_changed(small, store, change, named):
    for dry_run in (True, False):
        with pytest.raises(ek.InputError, match=named):
            ek.sweep(**LARGER | change, store=store, dry_run=dry_run)
    assert files(store) == files(small)


def test_values_that_were_never_computed_can_go(store):
    with counted(stop_after=0):
        ek.sweep(**LARGER, store=store)
    assert_grows(store, SETUP | {"offset_km": [0, 10, 80]}, 2)


@pytest.mark.parametrize(
    ("key", "lost"),
    [("counts/c/1/0/0", 2), ("status/c/0/0", 2), ("time/c/0", 0), ("zarr.json", 0)],
)
def test_damage_is_not_carried_over(store, key, lost):
    (store / key).write_bytes((store / key).read_bytes()[:-1])
    assert_grows(store, LARGER, 12 - 4 + lost)


def test_a_lost_inventory_is_mended_by_the_same_call(small, store):
    (store / "status/inventory").unlink()
    with pytest.raises(ek.InputError, match=r"status/inventory is missing\. Run the same sweep"):
        ek.sweep(**LARGER, store=store)
    assert_grows(store, SETUP, 0)
    assert files(store) == files(small)


def test_a_lazy_result_outlasts_growth_but_not_replacement(small, store):
    first, second = (pickle.loads(pickle.dumps(ek.sweep(**SETUP, store=store))) for _ in range(2))
    ek.sweep(**SETUP | {"offset_km": [80, 200, 0], "peak_current_ka": [100, 200]}, store=store)
    xr.testing.assert_identical(first, ek.load(small))
    shutil.rmtree(store)
    ek.sweep(**SETUP, seed=1, store=store)
    with pytest.raises(ek.InputError, match="has changed since this result was opened"):
        second.counts.load()


def test_load_starts_again_if_the_store_grows_under_it(store, monkeypatch):
    def grow(*_):
        monkeypatch.undo()
        ek.sweep(**LARGER, store=store)

    monkeypatch.setattr(stores, "within_memory", grow)
    xr.testing.assert_identical(ek.load(store), ek.sweep(**LARGER))


def test_a_store_of_the_first_release_does_not_grow(run):
    folder = Path(__file__).parents[1] / "io/formats/1"
    shutil.unpack_archive(folder / "store.zip", "grid.zarr")
    before = files(Path("grid.zarr"))
    with pytest.raises(ek.InputError, match=r"cannot grow: it was begun by elvekernel 0\.1\.0"):
        ek.sweep(**SETUP, store="grid.zarr")
    assert files(Path("grid.zarr")) == before


@given(arrays(bool, array_shapes(max_dims=4, max_side=4)))
def test_pieces_hold_each_wanted_case_once(wanted):
    covered = np.zeros(np.add(wanted.shape, 2), int)
    block = tuple(slice(2, 2 + size) for size in wanted.shape)
    for piece in pieces(block, wanted):
        covered[np.ix_(*(np.r_[part] for part in piece))] += 1
    assert np.array_equal(covered[block], wanted)
    assert covered.sum() == wanted.sum()


def test_interleaved_values_make_one_piece_for_each_axis():
    wanted = np.ones((9, 9, 9), bool)
    wanted[::2, ::2, ::2] = False
    assert len(list(pieces((slice(0, 9),) * 3, wanted))) == 3
