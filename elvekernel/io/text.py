"""The one place where a text file becomes UTF-8 with plain line ends."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path

from .._core.checks import within_memory
from ..errors import InputError
from .atomic import PathLike, note_input

_COPIES = 4  # of a file's bytes that reading it takes at most
_BLOCK = 2**21  # characters
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = {"\ufeff": "", "\u200b": "", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-"}


def existing_file(path: PathLike) -> Path:
    """The path of a file that is there, holds something and can be read."""
    file = Path(path)
    try:
        if not file.is_file():
            raise InputError(f"{file} is not a file. Check the name and the folder.")
        with file.open("rb") as stream:
            if not stream.read(1):
                raise InputError(f"{file} is empty. Copy or export it again.")
    except OSError as error:
        raise InputError(
            f"{file} cannot be read: {error.strerror}. Check its name and permissions."
        ) from error
    return file


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > 0.4 * len(head) and not head[1 - start :: 2].count(0):
            return encoding
    return "utf-8"


def read_utf8(path: PathLike, encoding: str | None = None) -> bytes:
    """A file's text, with "\\n" for every line end and plain spaces and minus signs.

    What is neither marked nor valid UTF-8 is read as Windows-1252. Numbers are the same in all code
    pages, and a unit that comes out wrong is refused where it is parsed.
    """
    file = existing_file(path)
    within_memory(f"Reading {file}", _COPIES * file.stat().st_size / 8, "Split the file")
    note_input(file)
    data = file.read_bytes()
    chosen = encoding or _encoding_of(data)
    if chosen != "utf-8" or not data.isascii():
        try:
            text = data.decode(chosen)
        except (UnicodeError, LookupError) as error:
            if encoding or chosen != "utf-8":
                raise InputError(
                    f"{file} cannot be decoded as {chosen} ({error}). Give its encoding."
                ) from None
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
        for odd, plain in _PLAIN.items():
            text = text.replace(odd, plain)
        data = text.encode()
    data = data.rstrip(b"\x00\x1a")
    if b"\x00" in data:
        raise InputError(f"{file} is not a text file. Export it as CSV, or give its encoding.")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _plain_block(file: Path, text: str) -> str:
    if not text.isascii():
        for odd, plain in _PLAIN.items():
            text = text.replace(odd, plain)
    if "\x00" in (text := text.rstrip("\x00\x1a")):
        raise InputError(f"{file} is not a text file. Unpack it, or export it as CSV.")
    return text


def text_blocks(path: PathLike) -> Iterator[str]:
    """As `read_utf8`, a few megabytes of whole lines at a time. The file may be gzipped."""
    file = existing_file(path)
    note_input(file)
    with file.open("rb") as raw:
        stream = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
        try:
            head = stream.read(_BLOCK)
            stream.seek(0)
            encoding = _encoding_of(head)
            if encoding == "utf-8" and "\ufffd" in head.decode(errors="replace")[:-1]:
                encoding = "utf-8" if head.startswith(codecs.BOM_UTF8) else "cp1252"
            with io.TextIOWrapper(stream, encoding, "replace") as text:
                while block := text.read(_BLOCK):
                    rest = text.readline(_BLOCK)
                    if len(rest) == _BLOCK:
                        raise InputError(f"{file} has a line of megabytes. Export it as CSV.")
                    yield _plain_block(file, block + rest)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(
                f"{file} cannot be read to its end ({error}). Copy it again."
            ) from None
