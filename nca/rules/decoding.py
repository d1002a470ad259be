"""The one place where a user's file becomes text or JSON, however it was saved."""

import codecs
import json
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from nca.errors import InputError

MAX_TEXT_BYTES = 256_000_000

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, count: int = -1, *, limit: int = MAX_TEXT_BYTES) -> bytes:
    """The first `count` bytes of a regular file of at most `limit` bytes; by default all."""
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path} is not a regular file; give the path of a saved file")
        if size > limit:
            raise InputError(
                f"{path} has {size / 1e6:,.0f} MB and the limit is {limit / 1e6:,.0f} MB; "
                "check the path, or split the file"
            )
        with path.open("rb") as stream:
            return stream.read(count)
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}); check the path and its permissions"
        ) from error


def _declared_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    for half, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if 2 * half.count(0) > len(half):
            return encoding
    return None


def read_text(path: Path) -> str:
    """The file's text, with \\n for every kind of line end."""
    data = read_bytes(path)
    encoding = _declared_encoding(data)
    not_text = InputError(
        f"{path} is damaged or is not text; give a text, CSV, JSON, .npy, .npz or checkpoint file"
    )
    if encoding is None and b"\0" in data:
        raise not_text
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise not_text from error
        # Rule strings are ASCII in every code page, so a wrong guess can only misspell a name.
        text = data.decode("cp1252", errors="replace")
        logging.getLogger(__name__).warning(
            "%s is not UTF-8 and is read as Windows-1252; save it as UTF-8 if a name looks wrong",
            path,
        )
    if "\0" in text:
        raise not_text
    # Files joined end to end have marks inside; old Windows tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_json(text: str, path: Path, pairs: Callable[[list], Any] | None = None) -> Any:
    try:
        return json.loads(text, object_pairs_hook=pairs)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: the JSON is cut short or damaged ({error.msg}); "
            "mend that line, or copy the file again"
        ) from error
    except (RecursionError, ValueError) as error:
        raise InputError(
            f"{path} is JSON that nests too deeply or holds a huge number; check the path"
        ) from error
