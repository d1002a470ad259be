"""What the verdict answers: a decision for each update scheme, with its evidence."""

from dataclasses import asdict, dataclass
from typing import Any

from evaluation.verdict.eroder import Erosion
from evaluation.verdict.linear_erasure import Scaling
from nca import Perturbation
from nca.display import Displayed

VERDICT_VERSION = 4  # a stored verdict of an earlier version is made again


@dataclass(frozen=True)
class Decision(Displayed):
    """Whether a rule is a memory under one update scheme, and why.

    Attributes:
        memory: The answer, or None where the evidence does not decide.
        method: "exact" for a proof, and otherwise "simulation".
        reason: The evidence in words.
        window: A noise (p, η) under which a rule that fails at small noise is a memory.
        certificate: Toom's test for islands of +1 and of −1, where it applies. It speaks of small
            independent noise alone. For levels it is that of their binary rule.
        trials: How the erasure time grew with the islands, under each noise that was tried.
        period: The steps after which a symbol reads as itself again; over 1 if the memory blinks.
        perturbation: What the decision holds under. None stands for independent noise.
    """

    memory: bool | None
    method: str
    reason: str
    window: tuple[float, float] | None = None
    certificate: tuple[Erosion, Erosion] | None = None
    trials: tuple[Scaling, ...] = ()
    period: int = 1
    perturbation: Perturbation | None = None

    def numbers(self) -> dict[str, Any]:
        """The evidence, as result.json holds it."""
        found: dict[str, Any] = {"method": self.method, "reason": self.reason}
        if self.window:
            found["window"] = [list(self.window)]
        if self.certificate:
            plus, minus = self.certificate
            found["certificate"] = {"plus": plus.numbers(), "minus": minus.numbers()}
        if self.trials:
            found["trials"] = [asdict(trial) for trial in self.trials]
        return found

    def facts(self) -> dict[str, str]:
        """The verdict and its reason."""
        return {"Verdict": str(self), "why": self.reason}

    @property
    def kind(self) -> str:
        """The answer in a few words, such as "a memory", "no memory" or "undecided"."""
        if not self.memory:
            return "undecided" if self.memory is None else "no memory"
        if self.period > 1:
            return f"a blinking memory of period {self.period}"
        return "a noise-stabilized memory" if self.window else "a memory"

    def __str__(self) -> str:
        under = "" if self.perturbation is None else f" under {self.perturbation}"
        proof = ", proved" if self.method == "exact" else ", by simulation"
        return self.kind + under + ("" if self.memory is None else proof)


@dataclass(frozen=True)
class Verdict(Displayed):
    """The decisions under both update schemes, and two properties of the rule.

    Attributes:
        sync: The decision under synchronous updates.
        asynchronous: The decision under asynchronous updates.
        monotone: Whether raising a spin never lowers the output. It is None for a rule that is not
            one table, unless that is a binary network whose weights prove it.
        self_dual: Whether the rule treats +1 and −1 alike; None for a rule that is not one table.
    """

    sync: Decision
    asynchronous: Decision
    monotone: bool | None
    self_dual: bool | None

    @property
    def certified(self) -> bool:
        """Whether the synchronous verdict rests on a proof and on no simulation."""
        return self.sync.method == "exact"

    @property
    def noise_stabilized(self) -> bool:
        """Whether the rule is a memory, but under neither scheme at small noise."""
        memories = [one for one in (self.sync, self.asynchronous) if one.memory]
        return bool(memories) and all(one.window for one in memories)

    def numbers(self) -> dict[str, Any]:
        """The keys that the verdict adds to a rule's entry in result.json."""
        return {
            "verdict_version": VERDICT_VERSION,
            "monotone": self.monotone,
            "self_dual": self.self_dual,
            "memory": {"sync": self.sync.memory, "async": self.asynchronous.memory},
            "certified": self.certified,
            "noise_stabilized": self.noise_stabilized,
            "blinking": self.sync.period > 1,
            "period": self.sync.period,
            "evidence": {"sync": self.sync.numbers(), "async": self.asynchronous.numbers()},
        }

    def facts(self) -> dict[str, str]:
        """The verdict under each scheme, with its reason."""
        return {
            "Updates": "Verdict",
            "synchronous": f"{self.sync}. {self.sync.reason}",
            "asynchronous": f"{self.asynchronous}. {self.asynchronous.reason}",
        }

    def headline(self) -> str:
        """The answer under both schemes, as one sentence."""
        sync, asynchronous = self.sync, self.asynchronous
        proved = " (proved)" if self.certified else ""
        against = "" if sync.perturbation is None else f"under {sync.perturbation}, "
        answer = (
            f"{sync.kind} with synchronous updates{proved}, "
            f"and {asynchronous.kind} with asynchronous ones"
        )
        if sync.kind == asynchronous.kind:
            both, also = ("either", "or") if sync.memory is False else ("both", "and")
            answer = f"{sync.kind} with {both} synchronous{proved} {also} asynchronous updates"
        sentence = f"{against}{answer}."
        return sentence[0].upper() + sentence[1:]

    def lines(self, *, brief: bool = False) -> list[str]:
        """For each scheme, the decision and its evidence.

        Args:
            brief: Leave out a scheme under which the rule is simply a memory.

        Returns:
            Up to two lines for the console.
        """
        decisions = {"Synchronous": self.sync, "Asynchronous": self.asynchronous}
        return [
            f"{scheme} updates: {decision}. {decision.reason}"
            for scheme, decision in decisions.items()
            if not (brief and decision.memory and not decision.window)
        ]
