"""The one place where a user's file becomes text or JSON, however it was saved."""

import codecs
import gzip
import io
import json
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from nca.errors import InputError
from nca.rules.formats.remarks import remark

MAX_TEXT_BYTES = 256_000_000

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
_MARKDOWN_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
# Exports of fixed width fill a cell with NULs. A crash leaves longer runs, in place of whole rows.
_PADDING = re.compile(r'(?<=[^\0\r\n])\0{1,255}+(?=[,;\t|"\r\n])')
_JSON_STRING = r'("(?:[^"\\\n]++|\\.)*+"?)'
_JSON_COMMENT = re.compile(rf"{_JSON_STRING}|//.*|/\*(?s:.*?)(?:\*/|\Z)")
_LAST_COMMA = re.compile(rf"{_JSON_STRING}|,(?=\s*+[\]}}])")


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


def require_unpacked_size(size: int, path: Path, limit: int | None = None) -> None:
    """Refuse `path` if it unpacks to a `size` over `limit`, by default the limit for text."""
    limit = limit or MAX_TEXT_BYTES
    if size > limit:
        raise InputError(f"{path} unpacks to over {limit / 1e6:,.0f} MB; check the path")


def _unpacked(data: bytes, path: Path) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_TEXT_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is cut short or damaged; copy it again") from error
    require_unpacked_size(len(data), path)
    return data


def _declared_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    for half, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if 2 * half.count(0) > len(half):
            return encoding
    return None


def _decoded(data: bytes, path: Path) -> str | None:
    encoding = _declared_encoding(data) or "utf-8"
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or b"\0" in data:
            return None
        line = data.count(b"\n", 0, error.start) + 1
        remark(
            f"{path}, line {line}, is not UTF-8 and is read as Windows-1252; if a name looks "
            "wrong, save the file as UTF-8"
        )
    # Rule strings are ASCII in every code page, so a wrong guess can only misspell a name.
    return data.decode(errors="surrogateescape").translate(_WINDOWS_1252)


def as_text(data: bytes, path: Path) -> str:
    """The text in `data`, the bytes of `path`, with \\n for every kind of line end."""
    text = _decoded(_unpacked(data, path), path)
    if text and "\0" in text:
        text = _PADDING.sub("", text)
        remark(f"{path} has NUL characters at the ends of cells, which are left out")
    if text is None or "\0" in text:
        raise InputError(
            f"{path} is damaged or is not text; give a text, CSV, JSON, .npy or checkpoint file"
        )
    # Files joined end to end have marks inside; old Windows tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "```" in text:
        text = _MARKDOWN_FENCE.sub("", text)
    if not text.strip():
        raise InputError(f"{path} is empty; check the path, or write the file again")
    return text


def read_text(path: Path) -> str:
    """The text of the file, which may be compressed with gzip."""
    return as_text(read_bytes(path), path)


def strict_json(text: str) -> str:
    """The text without the comments and last commas that JSON forbids, line for line."""
    text = _JSON_COMMENT.sub(lambda match: match[1] or "\n" * match[0].count("\n") or " ", text)
    return _LAST_COMMA.sub(r"\1", text)


def parse_json(text: str, path: Path, pairs: Callable[[list], Any] | None = None) -> Any:
    """The document in `text`, which came from `path`; `pairs` builds its objects."""
    try:
        return json.loads(text, object_pairs_hook=pairs)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: the JSON is cut short or damaged ({error.msg}); "
            "copy it again, or mend that line"
        ) from error
    except (RecursionError, ValueError) as error:
        raise InputError(
            f"{path} is JSON that nests too deeply or holds a huge number; check the path"
        ) from error
