"""Imports run one way (docs/architecture.md)."""

import ast
import graphlib
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    "kernels",
    "_core",
    "optics",
    "forward",
    "io",
    "spectroscopy",
    "electrodynamics",
    "inverse",
    "sweeps",
    "events",
    "accuracy",
    "plot",
    "cli",
]


def imports_of(path):
    """The package's modules that a file imports, as lists of names below `elvekernel`."""
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if getattr(node, "level", 0):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}".split(".")[1:] for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_earlier_ones(layer):
    for path in ROOT.glob(f"elvekernel/{layer}/**/*.py"):
        used = {name[0] for name in imports_of(path)} - {layer}
        assert not used & set(LAYERS[LAYERS.index(layer) :]), path
        assert not (layer == "kernels" and used), path


@pytest.mark.parametrize("layer", ["kernels", "inverse"])
def test_the_subjects_of_a_layer_form_no_circle(layer):
    subjects = {}
    for path in ROOT.glob(f"elvekernel/{layer}/*/*.py"):
        used = {name[1] for name in imports_of(path) if name[0] == layer}
        subjects.setdefault(path.parent.name, set()).update(used - {path.parent.name})
    assert set(graphlib.TopologicalSorter(subjects).static_order()) >= set(subjects)
