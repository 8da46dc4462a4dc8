"""What programs can rely on: names, signatures, numbers, flags and the variables of results.

Run as a script, it prints the surface of the elvekernel that Python finds. At a release:

    PYTHONPATH=FOLDER_OF_THE_RELEASE python tests/support/surface.py > tests/release/VERSION.json
"""

import dataclasses
import enum
import inspect
import json
import types
import warnings

import click
import numpy as np
import xarray as xr

import elvekernel as ek
from elvekernel.cli import main

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def _signature(function):
    """For each argument: its kind, its position if it has one, and its default if it has one."""
    arguments = {}
    parameters = inspect.signature(getattr(function, "py_func", function)).parameters
    for position, (name, parameter) in enumerate(parameters.items()):
        entry = {"kind": parameter.kind.name}
        if parameter.kind.name in POSITIONAL:
            entry["position"] = position
        if parameter.kind.name.startswith("VAR_"):
            name = parameter.kind.name  # callers never see its name
        elif parameter.default is parameter.empty:
            entry["required"] = True
        else:
            entry["default"] = repr(parameter.default)
        arguments[name] = entry
    return arguments


def describe(value):
    """A public function, class, module or mapping."""
    if isinstance(value, enum.EnumType):
        return {"numbers": {name: int(member) for name, member in value.__members__.items()}}
    if inspect.isclass(value) and issubclass(value, BaseException):
        return {"bases": _names(base.__name__ for base in value.__mro__)}
    if dataclasses.is_dataclass(value):
        public = {name: getattr(value, name) for name in dir(value) if name[0] != "_"}
        return {
            "arguments": _signature(value),
            "attributes": _names([*public, *(field.name for field in dataclasses.fields(value))]),
            "methods": {
                name: {"arguments": _signature(member)}
                for name, member in public.items()
                if inspect.isroutine(member)
            },
        }
    if isinstance(value, types.ModuleType):
        return {name: describe(getattr(value, name)) for name in value.__all__}
    return {"arguments": _signature(value)} if callable(value) else {"keys": _names(value)}


def _names(names):
    return sorted(set(map(str, names)))


def _command(command):
    """Each flag under every spelling, and each argument under its position."""
    arguments, position = {}, 0
    for parameter in command.params:
        info = parameter.to_info_dict()
        entry = {"type": info["type"]["param_type"], "values": info["nargs"]}
        entry |= {name: True for name in ("required", "multiple", "is_flag") if info.get(name)}
        if info["default"] is not None:
            entry["default"] = repr(info["default"])
        if isinstance(parameter.type, click.Choice):
            entry["choices"] = _names(parameter.type.choices)
        if isinstance(parameter, click.Argument):
            arguments[f"argument {position}"] = entry
            position += 1
        else:
            arguments |= dict.fromkeys(parameter.opts + parameter.secondary_opts, entry)
    return {"arguments": arguments}


def _results():
    """One small result of each main kind."""
    geometry, time = ek.Geometry(80, 410), (np.arange(60) + 0.5) * 1e-5
    pulse = 1e32 * time**2 * np.exp(-time / 70e-6)
    source = xr.DataArray(pulse, {"emission_time": time}, attrs={"units": "photons s-1"})
    clean = ek.observe(source, geometry, "ASIM/UV", time=np.arange(300) * 1e-5)
    signal = ek.add_noise(clean, "ASIM/UV", seed=1, background=4e10)
    halo = ek.simulate_halo(560, duration_s=3e-4, cell_km=1)
    place = {"photometer": "ASIM/UV", "offset_km": 80, "observer_altitude_km": 410}
    return {
        "observe": clean.to_dataset(),
        "add_noise": signal.to_dataset(),
        "invert": ek.invert(signal, geometry, "ASIM/UV"),
        "find_pulses": ek.find_pulses(signal, "ASIM/UV"),
        "fit_stroke": ek.fit_stroke(signal, geometry, "ASIM/UV"),
        "simulate_elve": ek.simulate_elve(ek.Stroke(200), duration_s=1e-4, cell_km=0.5),
        "simulate_halo": halo,
        "reduced_field": ek.reduced_field(halo, compare_rates=True),
        "production_rates": ek.production_rates(halo),
        "field_from_ratio": ek.field_from_ratio(0.01),
        "rate_table": ek.rate_table(),
        "sweep": ek.sweep(**place, peak_current_ka=154, peak_counts=500, seed=1),
    }


def interface():
    """All that can be told without running anything."""
    commands = {name: _command(command) for name, command in main.commands.items()}
    return {
        "python": describe(ek),
        "commands": commands | {"elvekernel": _command(main)},
        "photometers": _names(ek.photometer_names()),
    }


def variables():
    """The dimensions and units of each variable of the main results."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ek.ElveWarning)
        results = _results()
    return {
        maker: {
            name: f"({', '.join(variable.dims)}) {variable.attrs.get('units', '')}".strip()
            for name, variable in result.variables.items()
        }
        for maker, result in results.items()
    }


if __name__ == "__main__":
    print(json.dumps({"interface": interface(), "variables": variables()}, indent=1))
