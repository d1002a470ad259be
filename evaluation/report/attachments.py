"""The files that a result lists: pictures go into the page, the others are linked from it."""

import base64
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from urllib.parse import quote

PICTURE_TYPES = {".png": "image/png", ".gif": "image/gif"}
MAX_PICTURE_BYTES = 24 * 2**20  # in one page; more would make it slow to open


@dataclass(frozen=True)
class Picture:
    """An image that the page holds within itself."""

    caption: str
    source: str


@dataclass(frozen=True)
class Gathered:
    """`linked` has every file that exists; `left_out` those pictures that had no room."""

    pictures: list[Picture] = field(default_factory=list)
    linked: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)


def link(*parts: str) -> str:
    """The address of a file near the page, whatever characters its name has."""
    return "./" + quote("/".join(map(str, parts)), errors="replace")


def file_within(folder: Path, name: str) -> Path | None:
    """The file `name` of `folder`; None if it is not there, or if the name leads outside."""
    try:
        path = (folder / name).resolve()
        return path if path.is_relative_to(folder.resolve()) and path.is_file() else None
    except (OSError, ValueError):
        return None


class Attachments:
    """Gathers files for one page, and counts the room that its pictures take."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._room = MAX_PICTURE_BYTES

    def gather(self, names: Iterable[str]) -> Gathered:
        """The files of these names, grouped by how the page shows them."""
        found = Gathered()
        for name in map(str, names):
            path = file_within(self._folder, name)
            if path is None:
                found.missing.append(name)
                continue
            found.linked.append(name)
            media_type = PICTURE_TYPES.get(path.suffix.lower())
            if media_type is None:
                continue
            size = path.stat().st_size
            if size > self._room:
                found.left_out.append(name)
                continue
            self._room -= size
            encoded = base64.b64encode(path.read_bytes()).decode()
            caption = PurePosixPath(name).stem.replace("_", " ")
            found.pictures.append(Picture(caption, f"data:{media_type};base64,{encoded}"))
        return found
