"""Print the trials in docs/recordings.md: python -m benchmarks.detector_errors"""

import warnings

import numpy as np

import elvekernel as ek
from tests.support.counter import counted
from tests.support.synthetic import GEOMETRY, elve_counts, flash

UV, BACKGROUND, RECORDS = "ASIM/UV", 6.5, 400


def covers(fit, true):
    return float(((fit.peak_current_low_ka < true) & (true < fit.peak_current_high_ka)).mean())


def flagged(fit, flag):
    return np.mean(fit["flags"].values & flag > 0)


def dead_time(elves):
    print("kA, peak counts | stroke: χ², covered, poor | source: χ² | ideal counter: χ², poor")
    for current, elve in elves.items():
        clean = elve_counts(elve)
        signal = counted(clean.copy(data=clean + BACKGROUND), RECORDS)
        fit, source = ek.fit_stroke(signal, GEOMETRY, UV), ek.invert(signal, GEOMETRY, UV)
        ideal = ek.fit_stroke(signal, GEOMETRY, ek.photometer(UV, dead_time_s=0))
        print(
            f"{current}, {clean.max():.0f} | {fit.chi2_reduced.median():.2f}, "
            f"{covers(fit, current):.0%}, {(fit.status > 0).mean():.1%} | "
            f"{source.chi2_reduced.median():.2f} | "
            f"{ideal.chi2_reduced.median():.2f}, {(ideal.status > 0).mean():.0%}"
        )


def noisy(counts, background, seed):
    return ek.add_noise(counts, UV, seed=seed, background=background, realisations=RECORDS // 4)


def slow_light(elves):
    template = noisy(flash().copy(data=40 * flash()), 2, 2)
    print("kA, offset, factor | SLOW_TAIL of source, stroke | with a template: factor, covered")
    for current, offset, factor in [
        (c, x, f) for c in elves for x in (0, 160, 320) for f in (0, 0.15)
    ]:
        geometry = ek.Geometry(offset, 410)
        clean = elve_counts(elves[current], geometry)
        signal = noisy(clean.copy(data=clean + 40 * factor * flash()), BACKGROUND, 1)
        cells = [f"{current}, {offset}, {factor}"]
        for fit in (ek.invert, ek.fit_stroke):
            plain, full = fit(signal, geometry, UV), fit(signal, geometry, UV, lightning=template)
            within = (abs(full.lightning_factor - factor) < full.lightning_factor_std).mean()
            cells.append(
                f"{flagged(plain, ek.Flag.SLOW_TAIL):.0%}, {full.lightning_factor.median():.3f} "
                f"({within:.0%}), {(full.status == 0).mean():.0%} OK"
            )
        print(*cells, f"{covers(full, current):.0%}", sep=" | ")
    print("lightning alone: peak counts | strokes, unflagged | with a template: strokes, sources")
    for peak in (2, 4, 8, 40):
        signal = noisy(flash().copy(data=peak * flash()), BACKGROUND, 1)
        plain = ek.fit_stroke(signal, GEOMETRY, UV)
        found = plain.status.values == ek.Status.OK
        silent = found & (plain["flags"].values & ek.Flag.TOO_SLOW == 0)
        left = [
            (fit(signal, GEOMETRY, UV, lightning=template).status != ek.Status.NO_PULSE).mean()
            for fit in (ek.fit_stroke, ek.invert)
        ]
        print(f"{peak} | {found.mean():.0%}, {silent.mean():.0%} | {left[0]:.0%}, {left[1]:.0%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ek.ElveWarning)
    elves = {current: ek.simulate_elve(ek.Stroke(current)) for current in (100, 220, 400)}
    dead_time(elves)
    slow_light(elves)
