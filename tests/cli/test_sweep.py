import errno
import io
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

import elvekernel as ek
from elvekernel.sweeps import estimate, store, sweep

PAPER = Path(__file__).parents[2] / "data/paper_sweep.toml"
SMALL = 'photometer = "ASIM/UV"\nobserver_altitude_km = 410\noffset_km = [0, 80]\n'


def test_the_papers_sweep(run):
    result = run("sweep", PAPER, "-o grid.nc --plot grid.png --progress")
    assert "case/s" in result.stderr
    error = (
        ek.load("grid.nc")
        .source_error.sel({"offset_km": 80, "method": "poisson"})
        .median("realisation")
    )
    assert error.sel(photometer="ASIM/PH1", peak_counts=5000) < 0.05
    assert "1,280" in run("sweep", PAPER, "--dry-run").stdout


def test_the_sample_sweep(run, examples, tmp_path):
    text = (examples / "sweep.toml").read_text("utf-8")
    (tmp_path / "sweep.toml").write_text(text.replace("realisations = 10", "realisations = 2"))
    run("sweep sweep.toml -o grid.nc --plot a.svg --plot-contour detected=0.5 --plot-contour 0.2")
    detected = ek.load("grid.nc").detected.sel(offset_km=100)
    assert detected.isel(peak_current_ka=-1).all() and not detected.isel(peak_current_ka=0).any()
    picture = (tmp_path / "a.svg").read_text("utf-8")
    assert "50% detected" in picture and "error of the source: 0.2" in picture
    assert "has no level" in run("sweep sweep.toml --plot a.png --plot-contour x", status=2).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_are_found_beside_the_toml(run, examples, tmp_path, encoding):
    (tmp_path / "in").mkdir()
    shutil.copy(examples / "example_source.csv", tmp_path / "in/source.csv")
    text = (
        SMALL + 'source = "source.csv"  # 2 µs cells\nfov_deg = {start = 30, stop = 80, num = 6}\n'
    )
    (tmp_path / "in/sweep.toml").write_text(text, encoding, newline="\r\n")
    plot = "--plot map.png --plot-output peak_counts --plot-x offset_km --plot-y fov_deg"
    assert "12 cases: all ok" in run("sweep in/sweep.toml", plot).stdout
    assert "is an input" in run("sweep in/sweep.toml -o in/source.csv", status=1).stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("peak_curent_ka = 100", "Did you mean 'peak_current_ka'"),
        ("peak_current_ka = 100,5", "decimal point"),
        ("method = hanson", "in quotes"),
        ('blind = "false"', "without quotes"),
        ('peak_current_ka = "100"', "not a number"),
        ("elvekernel_format = 2", "Upgrade"),
        ('source = {file = "a.csv", unit = "x"}', "Did you mean 'units'"),
    ],
)
def test_mistakes_are_named(run, tmp_path, line, message):
    (tmp_path / "sweep.toml").write_text(SMALL + line)
    assert message in run("sweep sweep.toml -o grid.nc", status=1).stderr


@pytest.mark.parametrize("mode", ["", "--dry-run"])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--plot a.png --plot-x ofset_km", "Did you mean 'offset_km'"),
        ("--plot a.png --plot-y fov_deg", "'fov_deg' is not known"),
        ("--plot a.png --plot-output source_eror", "Did you mean 'source_error'"),
        ("--plot a.png --plot-contour 0.5", "needs a map"),
        ("--plot a.png --plot-contour detected=50", "0.5 for 50%"),
        ("--plot a.png --plot-contour detect=0.5", "Did you mean 'detected'"),
        ("--plot a.txt", "not a picture"),
        ("-o absent/a.nc", "no folder"),
        ("--store absent/a.zarr", "no folder"),
        ("--store memory://a.zarr", "is a URL"),
        ("--store sweep.toml", "not the store"),
        ("--store locked/a.zarr", "Read-only file system"),
    ],
)
def test_options_are_checked_before_any_work(run, tmp_path, monkeypatch, options, message, mode):
    def probe(dir):  # permissions do not bind the superuser
        if dir.name == "locked":
            raise OSError(errno.EROFS, "Read-only file system")
        return io.BytesIO()

    (tmp_path / "locked").mkdir()
    (tmp_path / "sweep.toml").write_text(SMALL + "peak_current_ka = 100")
    monkeypatch.setattr(store, "tempfile", SimpleNamespace(TemporaryFile=probe))
    for module in (sweep, estimate):
        monkeypatch.setattr(module, "compute_block", lambda *_: pytest.fail("work was begun"))
    assert message in run("sweep sweep.toml", options, mode, status=1).stderr


def test_a_design_and_a_table_of_cases(run, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/cases.csv").write_text("observer_altitude_km\n410\n700\n")
    (tmp_path / "in/sweep.toml").write_text(
        'photometer = "ASIM/UV"\ncases = "cases.csv"\nsamples = 2\npeak_current_ka = 200\n'
        'offset_km = { distribution = "uniform", min = 0, max = 200 }\nchannel_top_km = [6, 7]\n'
    )
    assert "16 cases: all ok" in run("sweep in/sweep.toml --samples 4 -o a.nc --plot a.png").stdout
    assert ek.load("a.nc").offset_km_distribution == "uniform(loc=0, scale=200)"
    assert "is an input" in run("sweep in/sweep.toml -o in/cases.csv", status=1).stderr
