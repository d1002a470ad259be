"""The files that a result lists: pictures go into the page with a caption, others are linked."""

import base64
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from urllib.parse import quote

PICTURE_TYPES = {".png": "image/png", ".gif": "image/gif"}
MAX_PICTURE_BYTES = 24 * 2**20  # in one page; more would make it slow to open
# What each figure shows, by the name of its file without the suffix. The figures name their noise.
CAPTIONS = {
    "ablation": "The threshold against each swept key. A point is one seed’s memory, and the bar "
    "is the 95% interval of their mean.",
    "census": "The share of the runs with each trait against the swept key, with 95% intervals.",
    "convergence": "Each erasure threshold against the side of the island, with 95% intervals. "
    "The open square is its limit for large islands.",
    "distances": "In how many of their 512 entries pairs of rules differ.",
    "erasure_time": "The mean time until an island is gone, against its side, with its standard "
    "error. An arrow marks the time limit where an island was still there; it is no erasure time.",
    "exponents": "The Binder cumulants and the decay of order near the critical point, and their "
    "collapse under the fitted exponents, with 95% intervals.",
    "figure1a": "The paper’s Fig. 1a, made again: four rules erase an island.",
    "figure1b-e": "The paper’s Fig. 1b to 1e, made again: phase diagrams and failure rates.",
    "figure2": "The paper’s Fig. 2, made again: patterns around the synchronicity transition.",
    "figure3": "The paper’s Fig. 3, made again: mutants that survive, and distances among rules.",
    "history": "An island in a sea of another symbol, as time passes.",
    "landscape": "A map on which rules with similar tables lie close, coloured by threshold.",
    "mechanisms": "The same map, coloured by the way in which each rule removes large islands.",
    "lifetime": "The mean time until a uniform lattice loses its symbol, with 95% intervals.",
    "majority": "Every odd voting set of the 3×3 block, and whether it erodes without noise.",
    "mean_field": "The free energy of mean-field theory, and its fixed points against p.",
    "mean_field_boundary": "The values of p and η at which mean-field theory is ordered.",
    "mutations": "The share of random mutants that still shrink islands without noise, with 95% "
    "intervals.",
    "overlay": "The curves of all the rules together, in a colour for each rule.",
    "paper_census": "The sweep’s shares beside the paper’s, with 95% intervals, and its memories "
    "beside the authors’ by distance from majority9, weights of the cells and threshold.",
    "patterns": "Lattices that began as all −1, at update rates on both sides of the transition.",
    "permanent_islands": "The smallest islands that synchronous updates never erase without noise.",
    "robustness": "The threshold of each rule under each perturbation, with 95% intervals. Ticks "
    "that lie far apart show an edge that still falls as the lattice grows.",
    "phase_diagram": "The values of p and η at which islands of both signs are erased. The bars "
    "are 95% intervals of the boundary at this lattice size.",
    "plog": "The chance that a uniform lattice loses its symbol, against p, with 95% intervals.",
    "synchronicity": "How often +1 takes over a lattice of −1, against the update rate α, with 95% "
    "intervals.",
    "threshold": "The threshold, and the measurements that it was read from, with 95% intervals.",
    "voting_set": "One voting set, with the certificate of whether it erodes without noise.",
    "wall_groups": "Rules by the shares of their wall speeds that squeeze or close a triangle, and "
    "the number of groups that each cut of the clustering gives.",
    "wall_threshold": "The margin by which large islands grow, against p, with its standard error. "
    "The threshold is where it reaches zero.",
    "walls": "How fast an island’s flat walls advance in each direction, with rings on those that "
    "close in on it; the shapes that these speeds predict; and a simulated island.",
}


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
            found.pictures.append(Picture(_caption(name), f"data:{media_type};base64,{encoded}"))
        return found


def _caption(name: str) -> str:
    """What a picture shows; for one of a user's own task, its name."""
    path = PurePosixPath(name)
    caption = CAPTIONS.get(path.stem.removesuffix("-new"), path.stem.replace("_", " "))
    return f"Animated: {caption[:1].lower()}{caption[1:]}" if path.suffix == ".gif" else caption
