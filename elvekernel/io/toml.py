"""Users' TOML files."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ..errors import InputError
from .text import read_utf8
from .versions import check_format

_HINTS = (
    (r"[“”„‘’]", "Use plain quotes."),
    (r'"[^"]*\\', "Write a path with / or between single quotes."),
    (r"=\s*[\d.]+,\d", "Use a decimal point, and put a list in [ ]."),
    (r"=\s*(True|False)", "Write true and false in lower case."),
    (r"=\s*\[?\s*[A-Za-z]", "Put text in quotes."),
)


def read_toml(path: Path) -> dict[str, Any]:
    """Its keys, without the stamp of its format, which is checked."""
    text = read_utf8(path).decode()
    try:
        settings = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        where = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(where[1]) - 1] if where else text.rstrip().rpartition("\n")[2]
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "Correct it.")
        raise InputError(
            f"{path} is not valid TOML: {error}: {line.strip()[:80]!r}. {hint}"
        ) from None
    check_format(path, settings)
    settings.pop("elvekernel_format", None)
    return settings
