"""The paper's census: how many rules of a set are memories, and of what kind."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from evaluation.analysis.traits import (
    Share,
    Spread,
    majority_distances,
    needs_noise,
    shares,
    spread,
)
from evaluation.sampling.intervals import binomial_interval
from nca.rules.catalogue import voting_set
from nca.runs.results import Entry, table_of


@dataclass(frozen=True)
class Kinds:
    """How many of some rules are of each kind; `distinct` is up to lattice symmetry and duality."""

    monotone: int
    symmetric: int
    majority_votes: int
    distinct: int


@dataclass(frozen=True)
class Census:
    """`interval` is the 95% `binomial_interval` of memories / runs, under synchronous updates.

    Undecided and failed runs count as no memory. The fields from `certified` to `distinct` count
    among the memories, and `others` among the remaining rules. A memory that needs noise only
    under asynchronous updates is none of the `async_survivors`.

    `shares` are of all runs, by the names in `traits.TRAITS`. `distance` is that of the binary
    tables from the majority of nine, and `memory_distance` that of the memories among them.
    """

    runs: int
    memories: int
    interval: tuple[float, float]
    undecided: int
    failed: int
    certified: int
    noise_stabilized: int
    async_survivors: int
    monotone: int
    symmetric: int
    majority_votes: int
    distinct: int
    others: Kinds
    shares: Mapping[str, Share] = field(default_factory=dict, hash=False)
    distance: Spread | None = None
    memory_distance: Spread | None = None

    def yield_text(self) -> str:
        """The memories among the runs, with their share and its interval."""
        low, high = self.interval
        share = self.memories / self.runs if self.runs else 0
        return f"{self.memories} of {self.runs} ({share:.1%}; 95% interval {low:.1%} to {high:.1%})"

    def lines(self) -> list[str]:
        """The census in words."""
        others = self.runs - self.failed - self.memories
        lines = [f"Memories: {self.yield_text()}; {self.undecided} undecided, {self.failed} failed"]
        if self.memories:
            lines += [
                f"Of the {self.memories} memories: {_kinds_text(self)}, {self.certified} proved",
                f"  {self.noise_stabilized} noise-stabilized; "
                f"{self.async_survivors} survive asynchronous updates; "
                f"{self.distinct} distinct up to symmetry and duality",
            ]
        if others:
            lines.append(f"Of the other {others} rules: {_kinds_text(self.others)}")
        return lines


def _kinds_text(kinds: Kinds | Census) -> str:
    return (
        f"{kinds.monotone} monotone, {kinds.symmetric} spin-flip symmetric, "
        f"{kinds.majority_votes} majority votes"
    )


def _kinds(entries: Sequence[Entry]) -> Kinds:
    by_text = [(entry["rule"], table_of(entry)) for entry in entries]
    tables = [table for _, table in by_text if table]
    # Only single binary tables are turned and mirrored; other rules count as they stand.
    labels = {text for text, table in by_text if not table}
    return Kinds(
        monotone=sum(bool(entry.get("monotone")) for entry in entries),
        symmetric=sum(bool(entry.get("self_dual")) for entry in entries),
        majority_votes=sum(voting_set(table) is not None for table in tables),
        distinct=len({table.canonical() for table in tables}) + len(labels),
    )


def _survives(entry: Entry) -> bool:
    weakened = needs_noise(entry, "async") and not needs_noise(entry, "sync")
    return entry["memory"]["async"] is True and not weakened


def take_census(entries: Sequence[Entry], *, failed: int = 0) -> Census:
    """Count the judged rules in a result's `entries`; `failed` more runs gave no rule at all."""
    memories = [entry for entry in entries if entry["memory"]["sync"]]
    runs = len(entries) + failed
    return Census(
        runs=runs,
        memories=len(memories),
        interval=binomial_interval(len(memories), runs),
        undecided=sum(entry["memory"]["sync"] is None for entry in entries),
        failed=failed,
        certified=sum(entry["certified"] for entry in memories),
        noise_stabilized=sum(needs_noise(entry, "sync") for entry in memories),
        async_survivors=sum(map(_survives, memories)),
        **vars(_kinds(memories)),
        others=_kinds([entry for entry in entries if not entry["memory"]["sync"]]),
        shares=shares(entries, runs),
        distance=spread(majority_distances(entries)),
        memory_distance=spread(majority_distances(memories)),
    )
