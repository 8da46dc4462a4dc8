"""Five million strokes: the time against pandas alone, its growth, and the memory."""

import time

import numpy as np
import pandas as pd
import pytest

import elvekernel as ek
from benchmarks.conftest import peak_memory

ROWS, BLOCK = 5_000_000, 100_000
QUALITY = "0\t1\t0\t4\t5\t24.99\t1.95\t1.53\t1.53\t14.0\t12.9\t0.0\t0\t1\t0\t1"
# A header, a row, and the delimiter. The widest layout needs the most memory.
LAYOUTS = {
    "GLD360": ("", "{t:%Y-%m-%d %H:%M:%S.%f} {y:8.4f} {x:9.4f} {i:7.1f} kA\n", r"\s+"),
    "UALF 2": (
        "",
        "2\t3\t{t:%Y\t%m\t%d\t%H\t%M\t%S\t%f}123\t{y:.4f}\t{x:.4f}\t0\t0\t{i:.0f}\t"
        + QUALITY
        + "\n",
        "\t",
    ),
    "ENTLN": (
        "type,timestamp,latitude,longitude,peakcurrent,icheight,numbersensors,major,minor,bearing\n",
        "0,{t:%Y-%m-%dT%H:%M:%S.%f}123,{y:.6f},{x:.6f},{i:.0f}000,0,8,371.00,58.00,104.00\n",
        ",",
    ),
}


def write(path, layout, rows):
    """A block of random strokes, repeated on successive days."""
    header, row, _ = LAYOUTS[layout]
    rng = np.random.default_rng(0)
    times = pd.to_datetime(np.sort(rng.integers(0, 86_400 * 10**6, BLOCK)), unit="us")
    numbers = rng.uniform(-1, 1, (BLOCK, 3)) * [60, 180, 100]
    block = "".join(
        row.format(t=t, y=y, x=x, i=i)
        for t, (y, x, i) in zip(times.to_pydatetime(), numbers.tolist(), strict=True)
    )
    first = "1970\t01\t01" if layout == "UALF 2" else "1970-01-01"
    with path.open("w") as file:
        file.write(header)
        for day in pd.date_range("2020-06-01", periods=rows // BLOCK):
            file.write(block.replace(first, f"{day:%Y-%m-%d}".replace("-", first[4])))
    return path


def cpu_seconds(function):
    start = time.process_time()
    function()
    return time.process_time() - start


@pytest.mark.parametrize("layout", LAYOUTS)
def test_five_million_rows(timed, report, tmp_path, layout):
    small, large = (write(tmp_path / f"{n}.txt", layout, n) for n in (ROWS // 10, ROWS))
    ek.read_strokes(small)
    tenths, spent = [cpu_seconds(lambda: ek.read_strokes(small)) for _ in range(3)], []
    timed(lambda: spent.append(cpu_seconds(lambda: ek.read_strokes(large))), 1, False)
    tenth = np.mean(tenths + [cpu_seconds(lambda: ek.read_strokes(small)) for _ in range(3)])
    bare = cpu_seconds(lambda: pd.read_csv(small, sep=LAYOUTS[layout][2]))
    memory = peak_memory(f"assert ek.read_strokes({str(large)!r}).sizes['stroke'] == {ROWS}")
    large.unlink()
    report(f"{layout}, 5 million rows / 500,000", spent[0], tenth, "s", most=11)
    report(f"{layout}, 500,000 rows / pandas.read_csv", tenth, bare, "s")
    report(f"{layout}, 5 million rows, memory / 1 GB", memory, 1000, "MB", most=1)
