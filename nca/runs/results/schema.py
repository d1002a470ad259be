"""What result.json holds. Evaluations, training runs and sweeps share this one shape.

The values are plain dictionaries, as JSON gives them, and these types name their keys. The keys of
measurements that were not made are left out, and a task may add keys of its own. Noise strengths
are fractions, not percent. docs/results.md explains every key.
"""

from typing import Any, Literal, TypedDict


class StoredThreshold(TypedDict, total=False):
    """An `evaluation.thresholds.threshold.Threshold` as a result stores it, field for field."""

    method: str
    update: str
    eta: float | None
    p_c: float | None
    error: float | None
    alpha: float
    sizes: list[int]
    p_low: float | None
    p_low_error: float | None
    note: str
    version: int
    sampling_error: float | None
    size_error: float | None
    low: float | None
    high: float | None
    by_size: list[dict[str, float]]
    low_by_size: list[dict[str, float]]
    noise: str
    written: list[int]
    worst_bias: bool
    perturbation: str


class Provenance(TypedDict, total=False):
    """Which code made a result. What could not be found out is None.

    `source` is a digest of the package's Python files, which tells two modified trees apart.
    `trained_by` is there if a rule that other code had trained was judged again.
    """

    version: str | None
    commit: str | None
    dirty: bool | None
    source: str
    command: str
    libraries: dict[str, str]
    trained_by: "Provenance"


class StoredPerturbation(TypedDict, total=False):
    """The perturbation under which figures were measured. Independent noise has none.

    `words` name it, as "2×2 bursts". `target` is its class and `settings` are that class's
    arguments. Only a user's own class has `source`, a digest of its code.
    """

    words: str
    target: str
    settings: dict[str, Any]
    source: str


class Training(TypedDict, total=False):
    """The run that found a rule. `loss` and `verdicts` are lists of [epoch, value]."""

    seed: int
    steps: int
    seconds: float
    cpu_seconds: float
    path: str
    loss: list[list[Any]]
    verdicts: list[list[Any]]
    overrides: list[str]
    folder: str


class Entry(TypedDict, total=False):
    """A rule, and all that a result knows of it. `memory` and `evidence` go by update scheme."""

    name: str
    rule: str
    rule_file: str
    digest: str
    channels: int
    states: int
    codewords: list[int]
    readout: list[int]
    offsets: list[list[int]]  # left out for the 3×3 block
    ordering: str  # "levels" or "clock", for such a rule
    monotone: bool | None
    self_dual: bool | None
    perturbation: StoredPerturbation
    memory: dict[str, bool | None]
    evidence: dict[str, dict[str, Any]]
    verdict_version: int
    certified: bool
    noise_stabilized: bool
    blinking: bool
    period: int
    thresholds: list[StoredThreshold]
    mean_field: dict[str, Any]
    walls: dict[str, Any]
    wall_threshold: list[dict[str, Any]]
    training: Training
    summary: list[str]
    files: list[str]
    error: str
    # These three come from the run of a sweep that gave the entry.
    swept: dict[str, Any]
    folder: str
    provenance: Provenance


class Failure(TypedDict):
    """A run of a sweep that ended without a rule."""

    seed: int
    overrides: list[str]
    folder: str
    status: str
    error: str


class Result(TypedDict, total=False):
    """All that one command found."""

    format: int
    kind: Literal["evaluation", "training", "sweep"]
    status: Literal["finished", "failed", "diverged"]
    error: str
    seed: int
    config: dict[str, Any]
    perturbation: StoredPerturbation
    provenance: Provenance
    devices: dict[str, Any]
    caveats: list[str]
    rules: list[Entry]
    summary: list[str]
    files: list[str]
    census: dict[str, Any]
    failures: list[Failure]
    landscape: dict[str, Any]
    running: str  # only in the report of a sweep that has not ended
