"""The output of BOLSIG+ (Hagelaar and Pitchford 2005), as tables or as blocks."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .atomic import PathLike
from .text import read_utf8

Column = NDArray[np.floating]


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
    rates: dict[str, tuple[Column, Column]] = field(default_factory=dict)
    transport: dict[str, tuple[Column, Column]] = field(default_factory=dict)
    fractions: dict[str, float] = field(default_factory=dict)
    field_by_energy: tuple[Column, Column] | None = None  # mean energy in eV, and E/N


_NUMBER = r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][+-]?\d+|[+-]\d{3})?"
_ROW = re.compile(rf"(?:(?:{_NUMBER}|NaN|\*+)(?:\s+|$))+")
_LISTED = re.compile(r"(C\d+)\s+(\S+)\s+([A-Za-z]+)(?:.*?([\d.,]+)\s*eV)?")
_REACTION = re.compile(r"(k\d+):\s*(.*),\s*([A-Z]+)")
_FRACTION = re.compile(
    rf"(?:Mole fraction\s+(\S+)\s+({_NUMBER})$|(\w+)\s+({_NUMBER})\s+.*database)"
)
_ECHO = re.compile(r"C\d+\s+Input cross section")
_ENERGY = re.compile(r"(?:Mean e|E)nergy\s*\(eV\)")
_OTHER_SECTIONS = ("inverse rate", "energy loss", "eedf")


def _number(word: str) -> float:
    return float(
        re.sub(r"(?<=[\d.])(?:[dD]|(?=[+-]\d{3}$))", "e", word.replace(",", ".").replace("*", ""))
        or "nan"
    )


def _is_header(line: str) -> bool:
    """Whether the line names columns against E/N or mean energy. An EEDF's energy is no mean."""
    return "E/N" in line or bool(re.match(rf"{_ENERGY.pattern}\s*(?!EEDF|Dist)[A-Z#]", line))


def _lines(path: PathLike) -> Iterator[tuple[int, str]]:
    """The numbered lines, without echoed cross sections. Each of those ends at its second rule."""
    rules_ahead = 0
    for number, raw in enumerate(read_utf8(path).decode().split("\n"), 1):
        line = raw.replace(";", " ").strip()
        if _ECHO.match(line):
            rules_ahead = 2
        elif rules_ahead:
            rules_ahead -= line.startswith("-----")
        else:
            yield number, line


def _blocks(path: PathLike) -> Iterator[tuple[list[str], NDArray[np.floating]]]:
    """Each run of rows of numbers, with the lines of text since the one before."""
    above: list[str] = []
    rows: list[list[float]] = []
    for number, line in [*_lines(path), (0, "end")]:
        if not line or (rows and line.startswith("#") and not _is_header(line.lstrip("# "))):
            continue
        headed = any(map(_is_header, above[-2:]))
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


def _block_title(header: str, columns: int) -> str | None:
    """What a block of one quantity holds; None for a table of many. A third column is not used."""
    match = re.match(rf"(?:E/N\s*\(Td\)|{_ENERGY.pattern})\s*(.*)", header)
    numbered = re.search(r"\b[ACk]\d+\b", header)
    return match[1] if match and (columns == 2 or (columns == 3 and not numbered)) else None


def _table_names(path: PathLike, header: str, columns: int) -> list[str]:
    names = re.sub(r"\s*\([^()]*\)", "", header).split()
    if len(names) != columns or "E/N" not in names:
        raise InputError(
            f"{path}: a table has {columns} columns under {len(names)} names "
            f"({header[:50]!r}). Export the file again, against E/N."
        )
    return names


def _fields_at(path: PathLike, energies: Column, swarm: SwarmFile) -> Column:
    """E/N for each row of a block against mean energy, from the block that relates the two."""
    if swarm.field_by_energy is None:
        raise InputError(
            f"{path} is against mean energy, and does not begin with the block 'Electric field / "
            "N (Td)'. Export it with that block, or against E/N."
        )
    known, fields = swarm.field_by_energy
    if not np.array_equal(energies, known):
        raise InputError(
            f"{path}: its blocks are not at the same mean energies. The file is cut short or "
            "holds several runs: export one run again."
        )
    return fields


def read_swarm(path: PathLike) -> SwarmFile:
    """Parse a file. Inverse rates and energy losses, which repeat the labels, are passed over."""
    swarm, legend = SwarmFile(), dict[str, str]()
    for above, rows in _blocks(path):
        for line in above:
            _describe(line, swarm, legend)
        header = next(line for line in reversed(above) if _is_header(line))
        title = _block_title(header, rows.shape[1])
        if title is None:
            sections = (line.lower() for line in above if "coef" in line)
            if any(section.startswith(_OTHER_SECTIONS) for section in sections):
                continue
            columns = dict(zip(_table_names(path, header, rows.shape[1]), rows.T, strict=True))
            fields = columns["E/N"]
        else:
            listed = _LISTED.match(above[-2]) if len(above) > 1 else None
            if listed and not re.match(r"Rate co\w+ \(m3/s\)", title):
                continue
            fields, columns = rows[:, 0], {listed[1] if listed else title: rows[:, 1]}
            if _ENERGY.match(header):
                if re.match(r"Electric field\s*/\s*N|E/N", title):
                    swarm.field_by_energy = rows[:, 0], rows[:, 1]
                fields = _fields_at(path, rows[:, 0], swarm)
        for name, values in columns.items():
            curves = swarm.rates if name in swarm.processes else swarm.transport
            if name in swarm.rates:
                raise InputError(f"{path} holds several runs: {name} comes twice. Keep one run.")
            curves.setdefault(legend.get(name, name), (fields, values))
    if not swarm.rates:
        raise InputError(
            f"{path} holds no rate coefficients against E/N or mean energy. Give the output of "
            "BOLSIG+ with rate coefficients included, not its cross sections."
        )
    return swarm
