"""The format version that every file carries (docs/files.md)."""

from collections.abc import Mapping
from typing import Any

from .._core.labels import FORMAT_VERSION
from ..errors import InputError


def check_format(name: object, attributes: Mapping[Any, Any]) -> None:
    """Refuse a file that a later release wrote in a format that this one does not know."""
    version = str(attributes.get("elvekernel_format", FORMAT_VERSION))
    if not version.isdecimal() or int(version) > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade elvekernel."
        )
