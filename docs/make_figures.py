"""Write the manual's pictures to docs/figures: python docs/make_figures.py

The drawings are made here. The tutorials' pictures come from running the tutorials' own code.
"""

import contextlib
import re
import runpy
import shutil
import tempfile
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Circle

import elvekernel as ek

HERE = Path(__file__).parent
LIGHT, PULSE, GREY = "#c0392b", "#2166ac", "#666666"
# The drawing's lengths in km. The observer is lower than a real one, to leave room for labels.
LIGHTNING, LAYER, OBSERVER, OFFSET, RADIUS = 18.0, 88.0, 250.0, 170.0, 105.0
Point = tuple[float, float]


def line(axes: Axes, start: Point, end: Point, colour: str = GREY, style: str = "-") -> None:
    axes.plot(*zip(start, end, strict=True), color=colour, linestyle=style, linewidth=1.2)


def measure(axes: Axes, start: Point, end: Point, symbol: str) -> None:
    """A double arrow with its symbol in the middle."""
    arrow = {"arrowstyle": "<->", "color": "black", "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", start, end, arrowprops=arrow)
    x, y = np.add(start, end) / 2
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    axes.text(x, y, symbol, ha="center", va="center", size=13, bbox=box)


def side_view(axes: Axes) -> None:
    stroke, ring, observer = (0, LIGHTNING), (RADIUS, LAYER), (OFFSET, OBSERVER)
    axes.fill_between([-150, 320], -30, 0, color="#eee8dc")
    axes.text(-145, -20, "ground", color=GREY)
    line(axes, (-150, LAYER), (320, LAYER), style=":")
    axes.text(318, LAYER - 15, "elve's layer, 88 km", color=GREY, ha="right")
    line(axes, (0, 0), (0, 125), style=":")
    line(axes, (OFFSET, 0), observer, style=":")

    reach = np.hypot(RADIUS, LAYER - LIGHTNING)
    axes.add_patch(Arc(stroke, 2 * reach, 2 * reach, theta1=0, theta2=180, color=PULSE, ls="--"))
    axes.text(0, LIGHTNING + reach + 6, "electromagnetic pulse", color=PULSE, ha="center")
    line(axes, stroke, ring, PULSE)
    axes.text(55, 42, "$t + d$", color=PULSE, size=13)
    axes.plot(*stroke, "*", color=PULSE, markersize=14)
    axes.text(8, 5, "lightning", color=PULSE)
    axes.plot([-RADIUS, RADIUS], [LAYER, LAYER], "o", color=LIGHT, markersize=8)
    axes.text(-RADIUS - 6, LAYER + 6, "ring", color=LIGHT, ha="right")
    line(axes, ring, observer, LIGHT)
    axes.text(138, 150, "$s$", color=LIGHT, size=13)

    half_width = 125.0
    field = [OFFSET - half_width, OFFSET, OFFSET + half_width], [LAYER, OBSERVER, LAYER]
    axes.fill(*field, color="#f6d55c", alpha=0.3, linewidth=0)
    axes.text(188, 97, "field of view", color=GREY)
    axes.text(240, 168, "$s_0$", size=13)
    axes.plot(*observer, "ks", markersize=8)
    axes.text(OFFSET, OBSERVER + 10, "photometer", ha="center")
    measure(axes, (-25, LIGHTNING), (-25, LAYER), "$d$")
    measure(axes, (310, LAYER), (310, OBSERVER), "$D$")
    measure(axes, (0, -14), (OFFSET, -14), "offset $l$")
    measure(axes, (0, LAYER), (RADIUS - 5, LAYER), "$R$")
    axes.set(title="From the side (not to scale)", xlim=(-150, 325), ylim=(-30, 280))


def top_view(axes: Axes) -> None:
    azimuth = 80.0
    point = RADIUS * np.cos(np.radians(azimuth)), RADIUS * np.sin(np.radians(azimuth))
    axes.add_patch(Circle((0, 0), RADIUS, fill=False, color=LIGHT, linewidth=3))
    axes.text(-85, 85, "ring", color=LIGHT, ha="center")
    for side in (1, -1):
        end = point[0], side * point[1]
        line(axes, end, (OFFSET, 0), LIGHT)
        axes.plot(*end, "o", color=LIGHT, markersize=8)
    axes.text(25, -145, r"light from $\pm\theta$ arrives together", color=LIGHT, ha="center")
    measure(axes, (0, 0), point, "$R$")
    measure(axes, (0, 0), (OFFSET, 0), "$l$")
    axes.add_patch(Arc((0, 0), 64, 64, theta1=0, theta2=azimuth))
    axes.text(27, 22, r"$\theta$", size=13)
    axes.plot(0, 0, "*", color=PULSE, markersize=14)
    axes.text(0, -22, "lightning", color=PULSE, ha="center")
    axes.plot(OFFSET, 0, "ks", markersize=8)
    axes.text(OFFSET + 15, -35, "photometer", ha="center")
    axes.set(title="From above", xlim=(-115, 230), ylim=(-155, 155))


def geometry() -> Figure:
    figure = Figure(figsize=(9.5, 3.9), layout="constrained")
    panels = figure.subplots(1, 2, width_ratios=[475, 345])
    for axes, draw in zip(panels, (side_view, top_view), strict=True):
        draw(axes)
        axes.set_aspect("equal")
        axes.set_axis_off()
    return figure


def kernel() -> Figure:
    view = ek.Geometry(offset_km=80, observer_altitude_km=410)
    time, edges = 1.05e-3 + 2e-6 * np.arange(550), 2e-6 * np.arange(301)
    matrices = {
        "Bare kernel": ek.kernel_matrix(view, time, edges),
        "With an 80° field, exposure and LBH's decay": ek.kernel_matrix(
            view, time, edges, fov_deg=80, exposure_s=2e-6, decay_rate_hz=2.1e4
        ),
    }
    figure = Figure(figsize=(9.5, 4), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    peak = max(float(matrix.max()) for matrix in matrices.values())
    scale = LogNorm(peak / 300, peak / 8)  # the first light would take up most of the colours
    for axes, (title, matrix) in zip(panels, matrices.items(), strict=True):
        lit = matrix.where(matrix > peak / 300)
        mesh = axes.pcolormesh(1e6 * lit.emission_time, 1e3 * time, lit, norm=scale)
        axes.set(title=title, xlabel="emission time $t$ (µs)")
    panels[0].set_ylabel(r"arrival time $\tau$ (ms)")
    panels[0].text(30, 1.85, "far side of the ring:\n$t = t_\\mathrm{inf}$")
    panels[0].text(330, 1.25, "near side of the ring:\n$t = t_\\mathrm{sup}$")
    figure.colorbar(mesh, ax=panels, extend="max", label="kernel for a 2 µs cell (m$^{-2}$)")
    return figure


def quenching() -> Figure:
    """The paper's figure of LBH's quenching, for each level of N2(a)."""
    altitudes = np.arange(60.0, 101.0)
    spectra = [ek.spectrum("LBH", altitude_km=altitude) for altitude in altitudes]
    ratios = np.array([s.quenching_time_s / s.radiative_time_s for s in spectra])
    levels = spectra[0].level.values
    crossings = [np.interp(0.0, np.log(ratio), altitudes) for ratio in ratios.T]

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    by_altitude, by_level = figure.subplots(1, 2)
    colours = colormaps["viridis"](levels / levels[-1])
    for level in levels:
        label = f"v = {level}" if level % 6 == 0 else None
        by_altitude.semilogx(ratios[:, level], altitudes, color=colours[level], label=label)
    by_altitude.axvline(1.0, color=GREY, linestyle=":")
    by_altitude.axhline(LAYER, color=LIGHT, linestyle="--", label="elves")
    by_altitude.set(xlabel="quenching time / radiative time", ylabel="altitude (km)")
    by_altitude.legend(loc="lower right")
    by_level.axvspan(6.5, 12.5, color="#eeeeee")
    by_level.text(9.5, min(crossings), "these dissociate", color=GREY, ha="center")
    by_level.scatter(levels, crossings, c=colours)
    by_level.set(xlabel="level v of N$_2$(a)", ylabel="altitude where the times are equal (km)")
    return figure


DRAWINGS = {"geometry.png": geometry, "kernel.png": kernel, "quenching.png": quenching}


def run_tutorial(page: Path) -> None:
    """Run its Python blocks in an empty folder, and keep the pictures that the page shows."""
    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for script, words in re.findall(r"^python (data/\S+) (.*)", text, re.M):
            runpy.run_path(str(HERE.parent / script))["main"](words.split(), standalone_mode=False)
        exec("\n".join(re.findall(r"^```python\n(.*?)^```", text, re.M | re.S)), {})
        for name in re.findall(r"figures/([\w.]+)\)", text):
            if name not in DRAWINGS:
                shutil.copy(name, HERE / "figures")


if __name__ == "__main__":
    for name, draw in DRAWINGS.items():
        draw().savefig(HERE / "figures" / name, dpi=130)
    for page in [*sorted(HERE.glob("tutorials/*.md")), HERE / "assumptions.md"]:
        run_tutorial(page)
