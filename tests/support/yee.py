"""The elve's scheme in plain NumPy, every cell in every step: a check and a baseline."""

import numpy as np

from elvekernel.kernels.plasma.maxwell import CHANNEL_SHARES

C, MOBILITY, CHARGE = 299_792_458.0, 1.75882001e11, 1.80951282e-8


def _conduct(field, curl, current, memory, response):
    kept = memory * current
    new = (field * (1 - response) + curl - kept) / (1 + response)
    current[:] = 2 * (kept + response * (field + new)) - current
    field[:] = new


def _react(mesh, f, gas, tally, start):
    columns, layers, floor = tally.ring_of.size, gas.density.size, mesh.floor
    er = f.er[:columns, floor : floor + layers] + f.er[:columns, floor + 1 : floor + layers + 1]
    radial = 0.25 * (er + np.r_[-er[:1], er[:-1]])
    field = np.sqrt(radial**2 + f.ez[:columns, floor : floor + layers] ** 2) / (1e-21 * gas.density)
    position = np.minimum(np.sqrt(field) * gas.per_root, len(gas.drift) - 1.001)
    row = position.astype(int)
    share = position - row
    drag, growth = (
        gas.density * (gas.drift[row, k] + share * gas.drift[row, k + 1]) for k in (0, 2)
    )
    half = 1 + mesh.step * growth * (1 + 0.5 * mesh.step * growth)
    mean = f.electrons[:columns, :layers] * half
    electrons = f.electrons[:columns, :layers] = mean * half
    memory = f.memory[:columns, 1 : layers + 1] = 1 / (1 + 0.5 * mesh.step * MOBILITY * drag)
    f.response[:columns, 1 : layers + 1] = (
        0.25 * mesh.step**2 * MOBILITY * CHARGE * memory * electrons
    )
    tally.peak[0] = max(tally.peak[0], field[mean >= gas.least_electrons].max(initial=0))
    i, j = lit = np.nonzero(field > 20)
    weight = (
        gas.density[j] * mean[lit] * np.pi * mesh.cell**3 * np.maximum(2 * i, 0.25) * 2 * mesh.step
    )
    below = gas.excitation[row[lit]]
    counts = weight[:, None] * (
        below + share[lit][:, None] * (gas.excitation[row[lit] + 1] - below)
    )
    delay = tally.delay_of[(np.maximum(start - tally.front[lit], 0) / tally.tick).astype(int)]
    np.add.at(tally.exposure, (field[lit] / 10).astype(int), weight)
    np.add.at(tally.excited, (tally.ring_of[i], j), counts)
    np.add.at(tally.volume, (tally.ring_of[i], tally.slab_of[j], delay), counts)


def advance(mesh, f, gas, tally, start, source, probed):
    """In place of `elvekernel.kernels.plasma.maxwell.advance`."""
    courant, floor, (node, between, mean) = C * mesh.step / mesh.cell, mesh.floor, mesh.absorption
    depth, cells, i = node.size, f.h.shape[1], np.arange(len(f.h))[:, None]
    outward = courant * np.where(i, 1 + 0.5 / np.maximum(i, 1), 4)
    inward = courant * (1 - 0.5 / i[1:])

    def absorb(difference, psi, fade):
        psi[:] = fade * psi + (fade - 1) * difference
        difference += psi

    for s, current in enumerate(source):
        across, up = f.ez[1:] - f.ez[:-1], f.er[:, 1:] - f.er[:, :-1]
        absorb(across[-depth:], f.side[0], between[:, None])
        absorb(up[:, -depth:], f.top[0], between)
        across -= up
        across *= courant
        f.h[:] += across
        curl = courant * (f.h[:, :-1] - f.h[:, 1:])
        absorb(curl[:, -depth:], f.top[1], node)
        f.er[:, 1:floor] += curl[:, : floor - 1]
        pairs = (v[1:] + v[:-1] for v in (f.memory, f.response))
        means = (0.25 * (v[:, 1:] + v[:, :-1]) for v in pairs)
        _conduct(f.er[:, floor:cells], curl[:, floor - 1 :], f.jr[:, :-1], *means)
        curl = outward * f.h
        curl[1:] -= inward * f.h[:-1]
        outer, inner = f.h[-depth:], f.h[-depth - 1 : -1]
        slope, spreading = courant * (outer - inner), 0.5 * courant / i[-depth:] * (outer + inner)
        absorb(slope, f.side[1], node[:, None])
        absorb(spreading, f.side[2], mean[:, None])
        curl[-depth:] = slope + spreading
        f.ez[:-1, :floor] += curl[:, :floor]
        _conduct(
            f.ez[:-1, floor:], curl[:, floor:], f.jz[:, :-1], f.memory[:-1, 1:], f.response[:-1, 1:]
        )
        f.ez[:2, : current.size] -= np.outer(CHANNEL_SHARES, current)
        if s % 2 == 0:
            _react(mesh, f, gas, tally, start + (s + 1) * mesh.step)
