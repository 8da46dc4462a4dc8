"""The keywords of `sweep` from a TOML file."""

import inspect
from pathlib import Path
from typing import Any

from .._core.checks import suggest
from ..errors import InputError
from ..io.filter_curves import read_filter_curve
from ..io.netcdf import is_netcdf, load
from ..io.profiles import read_profile, read_waveform
from ..io.signals import read_source
from ..io.text import existing_file
from ..io.toml import read_toml
from .case_tables import read_cases
from .sweep import sweep

_KEYS = [name for name in inspect.signature(sweep).parameters if name not in ("client", "dry_run")]
_SWITCHES = ("absorption", "blind", "cosine", "progress")


def _source(path: Path, **options: Any) -> Any:
    if is_netcdf(existing_file(path)) and "volume" in (event := load(path)):
        if not options:
            return event
        if event.attrs.get("event") == "halo":
            raise InputError(
                f"{path} holds a halo, of which source.{next(iter(options))} would make a thin "
                "ring. Give only the file's name."
            )
    return read_source(path, **options)


def read_config(path: Path) -> tuple[dict[str, Any], list[Path]]:
    """The keywords, and the files that were read. Paths are relative to the file's folder."""
    settings, inputs = read_toml(path), [path]
    for key, value in settings.items():
        if key not in _KEYS:
            raise InputError(f"{path} has the unknown key {key!r}. {suggest(key, _KEYS)}")
        if key in _SWITCHES and not isinstance(value, bool):
            raise InputError(f"{path} has {key} = {value!r}. Write true or false, without quotes.")

    def located(key: str, name: Any) -> Path:
        if not isinstance(name, str) or not name:
            raise InputError(f"{path} has {key} = {name!r}. Give the name of a file, in quotes.")
        return path.parent / Path(name).expanduser()

    def read(reader: Any, key: str, given: Any, allowed: tuple[str, ...]) -> Any:
        """From a file's name, or a table with `file` and the reader's keywords."""
        options = dict(given) if isinstance(given, dict) else {"file": given}
        inputs.append(located(key, options.pop("file", None)))
        for name in options:
            if name not in allowed:
                raise InputError(
                    f"{path} has the unknown key {key}.{name}. {suggest(name, allowed)}"
                )
        return reader(inputs[-1], **options)

    layout = ("units", "delimiter", "decimal", "encoding", "sheet")
    if "store" in settings:
        settings["store"] = located("store", settings["store"])
    if isinstance(settings.get("cases"), str | dict):
        settings["cases"] = read(read_cases, "cases", settings["cases"], layout[1:])
    if "source" in settings:
        allowed = ("channel", "time_column", "time_units", *layout)
        settings["source"] = read(_source, "source", settings["source"], allowed)
    stroke, air = (settings.get(key) for key in ("stroke", "atmosphere"))
    if isinstance(stroke, dict) and Path(str(stroke.get("waveform", ""))).suffix:
        stroke["waveform"] = read(read_waveform, "waveform", stroke["waveform"], ())
    for key in {"air_density", "electron_density"} & set(air if isinstance(air, dict) else ()):
        allowed = ("column", "altitude_column", "altitude_units", *layout)
        settings["atmosphere"][key] = read(read_profile, key, settings["atmosphere"][key], allowed)

    def read_passbands(channel: Any) -> None:
        if isinstance(channel, list):
            for one in channel:
                read_passbands(one)
        elif isinstance(channel, dict) and isinstance(channel.get("passband"), str):
            channel["passband"] = read(read_filter_curve, "passband", channel["passband"], ())

    read_passbands(settings.get("photometer"))
    return settings, inputs
