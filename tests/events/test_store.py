"""A store saves finished work, and never hands out the work of other settings or files."""

import os
import sqlite3
from contextlib import closing

import pytest
import xarray as xr

import elvekernel as ek
from elvekernel.events.analysis import Analysis
from tests.support.events import UV


@pytest.fixture
def analysed(monkeypatch):
    """The files that are worked on. Once it holds "stop", the third is interrupted."""
    names, outcome = [], Analysis.outcome

    def noted(self, event):
        if "stop" in names and len(names) == 3:
            raise KeyboardInterrupt
        names.append(event.path.stem)
        return outcome(self, event)

    monkeypatch.setattr(Analysis, "outcome", noted)
    return names


@pytest.fixture
def again(table, tmp_path, analysed):
    def again(photometer=UV, **options):
        analysed.clear()
        return ek.analyse_events(table, photometer, workers=1, store=tmp_path / "kept", **options)

    return again


def test_an_interrupted_run_resumes(table, tmp_path, analysed, again, catalogue):
    analysed.append("stop")
    with pytest.raises(KeyboardInterrupt):
        ek.analyse_events(table, UV, workers=1, store=tmp_path / "kept", waveforms=True)
    xr.testing.assert_identical(again(waveforms=True), catalogue)
    assert analysed == ["2", "3"]


def test_only_what_changed_is_analysed_again(table, analysed, again):
    first, file = again(), table.parent / "1.csv"
    before = file.stat()
    file.write_text(file.read_text().replace("\n0.00001,0.0", "\n0.00001,0.1").replace("UV", "uv"))
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert file.stat().st_size == before.st_size
    header, *rows = table.read_text().splitlines()
    rows[2] = rows[2].replace("sphere", "flat")
    table.write_text("\n".join([header, *reversed(rows)]))
    second = again()
    assert analysed == ["2", "1"]
    assert list(second.photons.values[[0, 3]]) == list(first.photons.values[[3, 0]])


@pytest.mark.filterwarnings("ignore::elvekernel.ElveWarning")
def test_other_settings_share_nothing(table, analysed, again):
    table.write_text("\n".join(table.read_text().splitlines()[:2]))
    strokes = table.parent / "gld.txt"
    changes = [{}, {"cosine": True}, {"elve_altitude_km": 87}, {"reading": {"channel": "UV"}}]
    changes += [{"photometer": ek.photometer(UV, dead_time_s=0)}, {"waveforms": True}]
    for k, options in enumerate([*changes, {"strokes": strokes}, {"strokes": strokes}]):
        strokes.write_text(f"2020-01-02 03:04:05.678 9.5 -80.1 -3{k}.0 kA\n")
        again(**options)
        assert analysed == ["0"], options
    again()
    assert not analysed


def test_a_file_that_was_missing_is_tried_again(table, analysed, again):
    hidden = (table.parent / "3.csv").rename(table.parent / "hidden")
    with pytest.warns(ek.ElveWarning, match="1 bad_input"):
        again()
    hidden.rename(table.parent / "3.csv")
    assert not again().status.any() and analysed == ["3"]


def test_damage_is_noticed(tmp_path, analysed, again):
    first, store = again(), tmp_path / "kept"
    digits = repr(first.photons[2].item()).encode()
    store.write_bytes(store.read_bytes().replace(digits, b"9" + digits[1:]))
    xr.testing.assert_identical(again(), first)
    assert analysed == ["2"]
    store.write_bytes(store.read_bytes()[:5000])
    with pytest.raises(ek.InputError, match="delete it"):
        again()


def test_another_file_is_left_alone(table, tmp_path):
    with closing(sqlite3.connect(tmp_path / "other.db")) as database:
        database.execute("CREATE TABLE mine (x)")
    for path in (table, tmp_path / "other.db"):
        before = path.read_bytes()
        with pytest.raises(ek.InputError, match="no store of events"):
            ek.analyse_events(table, UV, store=path)
        assert path.read_bytes() == before
