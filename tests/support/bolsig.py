"""Synthetic output of BOLSIG+, with the rates of the shipped Phelps table."""

import numpy as np

import elvekernel as ek

TABLE = ek.rate_table().sel(field=slice(20, None))
PROCESSES = [
    ("Excitation", 7.35, "k_B"),
    ("Excitation", 7.36, "k_B"),
    ("Excitation", 8.55, "k_a"),
    ("Excitation", 11.03, "k_C"),
    ("Excitation", 11.88, "k_E"),
    ("Ionization", 18.8, "k_N2pB"),
]
_FIT = "Fit coefficients y=exp(A+B*ln(x)+C/x+D/x^2+E/x^3)\n 56.84 -0.2917 2.864 -5.498 3.265\n"


def blocks(*, echo=False, energy=False, fit=False, table=TABLE):
    """With `echo` of the cross sections; against mean `energy`; with a `fit` of each block."""
    axis, x = ("Energy (eV)", np.sqrt(table.field) / 3) if energy else ("E/N (Td)", table.field)

    def block(title, values):
        third = "\t1.0" if fit else ""
        rows = (f"{a:.6g}\t{b:.5E}{third}\n" for a, b in zip(x.values, values.values, strict=True))
        return f"{axis}\t{title}\n{''.join(rows)}{_FIT if fit else ''} \n"

    text = "BOLSIG+ version: 11/2019 (synthetic)\n"
    for n, (kind, threshold, _) in enumerate(PROCESSES if echo else [], 1):
        text += f"C{n} Input cross section\n{kind.upper()}\nN2\n{threshold} 1.0\n"
        text += f"COMMENT: fitted at low E/N\n-----\n{threshold}\t0.0\n100.0\t1E-21\n-----\n"
    text += block("Electric field / N (Td)", table.field)
    text += block("Mobility *N (1/m/V/s)", table.mobility)
    for n, (kind, threshold, name) in enumerate(PROCESSES, 1):
        text += f"C{n}    N2    {kind}    {threshold:.2f} eV\n"
        text += block("Rate coefficient (m3/s)", table[name])
    return text


def widened(top):
    """The Phelps table, whose last rates go on unchanged to the field `top`."""
    table = ek.rate_table()
    wide = table.reindex(field=np.r_[table.field, top], method="ffill")
    wide.field.attrs["units"] = "Td"
    return wide
