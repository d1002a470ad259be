"""The paper's census: how many rules of a set are memories, and of what kind."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from evaluation.analysis.mechanisms import count_families, family_of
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
    """How many of some runs gave a memory under synchronous updates, and of what kind.

    Attributes:
        runs: All runs. Those that are undecided or failed count as no memory.
        memories: The runs whose rule is a memory.
        interval: The 95% interval of memories / runs.
        undecided: The runs whose verdict is open.
        failed: The runs that gave no rule.
        certified: The memories that are proved.
        noise_stabilized: The memories that need some noise.
        async_survivors: The memories that stay so under asynchronous updates, unless they need
            noise only there.
        monotone: The memories that are monotone.
        symmetric: The memories that treat +1 and −1 alike.
        majority_votes: The memories that are a majority vote on the 3×3 block.
        distinct: The memories that differ. Binary 3×3 tables count as one if a symmetry of the
            lattice or the spin flip makes them equal.
        others: The last four counts, among the rules that are no memory.
        shares: The share of all runs with each trait. "near_majority" is left out if no rule is a
            binary 3×3 table.
        distance: In how many entries the binary 3×3 tables differ from the majority of nine.
        memory_distance: The same for the memories among them.
        mechanisms: How many memories remove large islands in each way, without noise.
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
    mechanisms: Mapping[str, int] = field(default_factory=dict, hash=False)

    def yield_text(self) -> str:
        """The memories among the runs, with their share and its interval."""
        low, high = self.interval
        share = self.memories / self.runs if self.runs else 0
        return f"{self.memories} of {self.runs} ({share:.1%}; 95% interval {low:.1%} to {high:.1%})"

    def mechanisms_text(self) -> str:
        """The memories of each mechanism, as "3 axial squeeze, 1 triangle"."""
        return ", ".join(f"{count} {name}" for name, count in self.mechanisms.items())

    def lines(self) -> list[str]:
        """The census in words."""
        others = self.runs - self.failed - self.memories
        lines = [f"Memories: {self.yield_text()}; {self.undecided} undecided, {self.failed} failed"]
        tables = self.distance is not None  # only 3×3 tables are compared with votes and images
        if self.memories:
            kinds = _kinds_text(self, tables)
            lines += [
                f"Of the {self.memories} memories: {kinds}, {self.certified} proved",
                f"  {self.noise_stabilized} noise-stabilized; "
                f"{self.async_survivors} survive asynchronous updates; "
                f"{self.distinct} distinct{' up to symmetry and duality' * tables}",
            ]
        if self.mechanisms:
            lines.append(f"  by mechanism, without noise: {self.mechanisms_text()}")
        if others:
            lines.append(f"Of the other {others} rules: {_kinds_text(self.others, tables)}")
        return lines


def _kinds_text(kinds: Kinds | Census, with_votes: bool) -> str:
    votes = f", {kinds.majority_votes} majority votes" if with_votes else ""
    return f"{kinds.monotone} monotone, {kinds.symmetric} spin-flip symmetric{votes}"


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
    """Count the memories among some judged rules, and their kinds.

    Args:
        entries: The "rules" of a result, each with its verdict.
        failed: How many further runs gave no rule at all.

    Returns:
        The counts.
    """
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
        mechanisms=count_families(map(family_of, memories)),
    )
