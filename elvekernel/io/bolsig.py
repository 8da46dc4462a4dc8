"""The output of BOLSIG+ (Hagelaar and Pitchford 2005), in its tabular and two-column layouts."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .atomic import PathLike
from .text import read_utf8


class State(NamedTuple):
    """How a state of N2 is known in a list of processes."""

    title: str
    kind: str
    label: str  # a pattern for the product, without spaces
    threshold_ev: tuple[float, float]

    def is_product(self, product: str) -> bool:
        """Whether the product's label names this state. Case matters: a is not A."""
        return re.fullmatch(self.label, re.sub(r"[\s^_]", "", product)) is not None


# The windows leave out the neighbours: W at 7.36 eV in Phelps's set, a' at 8.4 and w at 8.89.
STATES = {
    "k_B": State("N2(B)", "excitation", r"N2\(B(3|3P[iI]?g?)?\)", (7.3, 7.45)),
    "k_C": State("N2(C)", "excitation", r"N2\(C(3|3P[iI]?u?)?\)", (10.95, 11.15)),
    "k_a": State("N2(a)", "excitation", r"N2\(([aA]1(P[iI]?g?)?|a)\)", (8.5, 8.65)),
    "k_E": State("N2(E)", "excitation", r"N2\(E(3\w*\+?)?\)", (11.75, 11.95)),
    "k_N2pB": State("N2+(B)", "ionization", r"N2(\+\(B2?\w*\+?\)|\(\+,B2?\w*\+?\))", (18.7, 18.85)),
}


@dataclass
class Process:
    """One collision process."""

    species: str
    kind: str
    threshold_ev: float | None = None
    product: str | None = None


@dataclass
class SwarmFile:
    """All that a file says. Each curve is (E/N in Td, values)."""

    processes: dict[str, Process] = field(default_factory=dict)
    rates: dict[str, tuple[NDArray[np.floating], ...]] = field(default_factory=dict)
    transport: dict[str, tuple[NDArray[np.floating], ...]] = field(default_factory=dict)
    fractions: dict[str, float] = field(default_factory=dict)


_NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][+-]?\d+|[+-]\d{3})?"
_ROW = re.compile(rf"(?:(?:{_NUMBER}|NaN|\*+)(?:\s+|$))+")
_LISTED = re.compile(r"(C\d+)\s+(\S+)\s+([A-Za-z]+)(?:.*?([\d.,]+)\s*eV)?")
_REACTION = re.compile(r"(k\d+):\s*(.*),\s*([A-Z]+)")
_FRACTION = re.compile(
    rf"(?:Mole fraction\s+(\S+)\s+({_NUMBER})$|(\w+)\s+({_NUMBER})\s+.*database)"
)
_OTHER_SECTIONS = ("inverse rate", "energy loss", "eedf")


def _number(word: str) -> float:
    return float(
        re.sub(r"(?<=[\d.])(?:[dD]|(?=[+-]\d{3}$))", "e", word.replace(",", ".").replace("*", ""))
        or "nan"
    )


def _blocks(path: PathLike) -> Iterator[tuple[list[str], NDArray[np.floating]]]:
    """Each run of rows of numbers, with the lines of text since the one before."""
    above: list[str] = []
    rows: list[list[float]] = []
    lines = read_utf8(path).decode().split("\n")
    for number, line in enumerate([*lines, "end"], 1):
        line = line.replace(";", " ").strip()
        if not line or (rows and line.startswith("#") and "E/N" not in line):
            continue
        headed = any("E/N" in text for text in above[-2:])
        if headed and _ROW.fullmatch(line) and (not rows or len(line.split()) == len(rows[0])):
            rows.append([_number(word) for word in line.split()])
        elif headed and re.match(r"[+-]?[\d.]+(\S*\s+\S*\d|$)", line):
            raise InputError(
                f"{path}, line {number}: {line[:50]!r} does not continue the table above it. The "
                "file is cut short or damaged: export it again."
            )
        else:
            if rows:
                yield above, np.array(rows)
                above, rows = [], []
            above.append(line)


def _describe(line: str, swarm: SwarmFile, legend: dict[str, str]) -> None:
    """Take what one line of text says of a process, a column or the gas."""
    if match := _LISTED.match(line):
        threshold = _number(match[4]) if match[4] else None
        swarm.processes.setdefault(match[1], Process(match[2], match[3].lower(), threshold))
    elif match := _REACTION.match(line):
        reaction = re.fullmatch(r"E\+(\S+?)<?->(?:E\+)*(.*)", match[2].replace(" ", ""))
        species, product = reaction.groups() if reaction else ("", None)
        swarm.processes[match[1]] = Process(species, match[3].lower(), None, product)
    elif match := re.match(r"(A\d+)\s+(.*)", line):
        legend[match[1]] = match[2]
    elif match := _FRACTION.match(line):
        swarm.fractions[match[1] or match[3]] = _number(match[2] or match[4])


def read_swarm(path: PathLike) -> SwarmFile:
    """Parse a file. Inverse rates and energy losses, which repeat the labels, are passed over."""
    swarm, legend = SwarmFile(), dict[str, str]()
    for above, rows in _blocks(path):
        for line in above:
            _describe(line, swarm, legend)
        header = next(line for line in reversed(above) if "E/N" in line)
        two_columns = re.match(r"E/N\s*\(Td\)\s*(.*)", header) if rows.shape[1] == 2 else None
        if two_columns:
            listed = _LISTED.match(above[-2]) if len(above) > 1 else None
            if listed and re.match(r"Rate co\w+ \(m3/s\)", two_columns[1]):
                names = ["E/N", listed[1]]
            else:
                names = ["E/N", "" if listed else two_columns[1]]
        else:
            names = re.sub(r"\s*\([^()]*\)", "", header).split()
            if any(
                line.lower().startswith(_OTHER_SECTIONS)
                for line in above
                if re.search("coef", line)
            ):
                continue
            if len(names) != rows.shape[1] or "E/N" not in names:
                raise InputError(
                    f"{path}: a table has {rows.shape[1]} columns under {len(names)} names "
                    f"({header[:50]!r}). Export the file again."
                )
        fields = rows[:, names.index("E/N")]
        for name, values in zip(names, rows.T, strict=True):
            curves = swarm.rates if name in swarm.processes else swarm.transport
            if legend.get(name, name) in curves and name in swarm.processes:
                raise InputError(f"{path} holds several runs: {name} comes twice. Keep one run.")
            curves.setdefault(legend.get(name, name), (fields, values))
    if not swarm.rates:
        raise InputError(
            f"{path} holds no rate coefficients against E/N. Give the output of BOLSIG+ with rate "
            "coefficients included, not its cross sections."
        )
    return swarm
