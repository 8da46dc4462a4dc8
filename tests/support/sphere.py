"""The bare kernel on a sphere with 30 digits, from vectors about the Earth's centre."""

from itertools import pairwise

import mpmath as mp
import numpy as np

from tests.support.oracles import C, bisect

EARTH, SHELL = 6_371_000, 6_459_000


def row(offset, observer, time, edges, inside, clearance):
    """`inside` tests lines of sight (forward, left, up). The lightning is on the ground."""
    with mp.workdps(30):
        angle, orbit, tau = (
            mp.mpf(offset) / EARTH,
            EARTH + mp.mpf(observer),
            C * mp.mpf(float(time)),
        )
        eye_x, eye_z = -orbit * mp.sin(angle), orbit * mp.cos(angle)

        def lateness(arc):  # of the shell's point on the great circle below the observer
            x, z = -SHELL * mp.sin(arc), SHELL * mp.cos(arc)
            return mp.hypot(x, z - EARTH) - (SHELL - EARTH) + mp.hypot(x - eye_x, z - eye_z) - tau

        def emitted(arc):
            return mp.hypot(SHELL * mp.sin(arc), SHELL * mp.cos(arc) - EARTH) - (SHELL - EARTH)

        soonest = bisect(lambda arc: lateness(arc + 1e-12) - lateness(arc), mp.mpf(0), angle)
        t_inf, t_sup = sorted(
            emitted(bisect(lateness, soonest, soonest + side)) for side in (-1, 1)
        )

        def point(t):
            z = (SHELL**2 + EARTH**2 - (t + SHELL - EARTH) ** 2) / (2 * EARTH)
            x = (SHELL**2 + orbit**2 - (tau - t) ** 2 - 2 * z * eye_z) / (2 * eye_x)
            return x, mp.sqrt(max(SHELL**2 - x * x - z * z, 0)), z

        def seen(t, side):
            x, y, z = point(t)
            dx, dz = x - eye_x, z - eye_z
            sight = [
                dx * mp.cos(angle) + dz * mp.sin(angle),
                side * y,
                dz * mp.cos(angle) - dx * mp.sin(angle),
            ]
            sight = np.array([[float(part / (tau - t))] for part in sight])
            nearest = np.clip(-float(orbit) * sight[2, 0], 0, float(tau - t))
            lowest = np.linalg.norm(nearest * sight[:, 0] + [0, 0, float(orbit)])
            return bool(np.all(inside(sight))) and lowest > EARTH + clearance

        def integrand(t):
            y = point(t)[1]
            return 1e12 / (8 * mp.pi**2 * (tau - t) * -eye_x * y) if y else 0

        out = np.zeros(len(edges) - 1)
        for side in (-1, 1):
            scan = [
                t_inf + (t_sup - t_inf) * mp.sin(v) ** 2 for v in mp.linspace(0, mp.pi / 2, 200)
            ]
            cuts = [
                bisect(lambda t, side=side: seen(t, side) - 0.5, a, b)
                for a, b in pairwise(scan)
                if seen(a, side) != seen(b, side)
            ]
            for j, (start, end) in enumerate(pairwise(edges)):
                lower, upper = max(C * mp.mpf(start), t_inf), min(C * mp.mpf(end), t_sup)
                for a, b in pairwise([lower, *(cut for cut in cuts if lower < cut < upper), upper]):
                    if b > a and seen((a + b) / 2, side):
                        out[j] += float(mp.quad(integrand, [a, b])) / 1e12
        return out
