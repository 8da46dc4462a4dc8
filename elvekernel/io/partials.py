"""The hidden files of writes in progress, and clearing away those that a kill left behind."""

import os
import platform
import re
import secrets
import time
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

_NAME = re.compile(r"\.(?:([0-9a-f]{8})-(\d{1,9})-)?[0-9a-f]{12}\.partial(?:\.[^.]*)?")
_LONGEST_PAUSE_S = 7 * 86400  # a write on another machine that has stood still so long is dead


def _machine() -> str:
    """A tag that processes share only if their process numbers mean the same."""
    name = platform.node()
    with suppress(OSError):
        name += os.readlink("/proc/self/ns/pid")  # containers may share the host's name
    return f"{zlib.crc32(os.fsencode(name)):08x}"


def _has_ended(process: int) -> bool:
    if os.name != "posix":  # elsewhere signal 0 is no mere question
        return False
    try:
        os.kill(process, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def partial_name(target: Path) -> Path:
    """A new name beside `target`, which tells who is writing it."""
    writer = f"{_machine()}-{os.getpid()}"
    return target.with_name(f".{writer}-{secrets.token_hex(6)}.partial{target.suffix}")


@cache  # once for each folder: a batch writes thousands of files to it
def remove_abandoned(folder: Path) -> None:
    """Delete the partial files whose writers are gone."""
    with suppress(OSError):
        for match in filter(None, map(_NAME.fullmatch, os.listdir(folder))):
            name, machine, process = match.group(0, 1, 2)
            with suppress(OSError):
                idle = time.time() - (folder / name).stat().st_mtime
                if idle > _LONGEST_PAUSE_S or (machine == _machine() and _has_ended(int(process))):
                    (folder / name).unlink()
