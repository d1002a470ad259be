"""Is a rule a memory? Proved where Toom's theorem applies, and simulated elsewhere."""

from dataclasses import asdict, dataclass, replace
from typing import Any

from evaluation.sampling.stored_symbols import StoredSymbols, described
from evaluation.verdict.eroder import Erosion, erosion, symmetry_forbids_window
from evaluation.verdict.linear_erasure import SIDES, ErasureTimer, Scaling
from nca import Noise, Scheme
from nca.display import Displayed
from nca.engines import UPDATES
from nca.engines.dynamics import MAX_SEED
from nca.errors import require_choice, require_integer
from nca.progress import Progress, silent
from nca.rules import AnyRule, Rule
from nca.rules.composite import flip_symmetric, is_binary_table

VERDICT_VERSION = 2  # a stored verdict of an earlier version is made again
SMALL_NOISE, TINY_NOISE = 0.007, 0.002
WINDOW_P = (0.03, 0.045, 0.06, 0.08, 0.1, 0.14, 0.18, 0.22)
WINDOW_BIAS = (1.0, 0.8, 0.6, 0.4, 0.2)
_SCOUTS = ((10, 12), (28, 3))  # the side of a disc, and how many noises go on after it
_SCOUT_PATIENCE = 16  # steps a unit of side


@dataclass(frozen=True)
class Decision(Displayed):
    """The verdict under one update scheme; `memory` is None where the evidence does not decide.

    `method` is "exact" or "simulation", with its `trials`. Under synchronous updates a
    monotone rule has a `certificate` for each sign of island, which speaks of small noise alone.
    `window` is a (p, η) at which a rule that fails at small noise is a memory. A `period` over 1
    is that of a memory that blinks.
    """

    memory: bool | None
    method: str
    reason: str
    window: tuple[float, float] | None = None
    certificate: tuple[Erosion, Erosion] | None = None
    trials: tuple[Scaling, ...] = ()
    period: int = 1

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

    def __str__(self) -> str:
        if self.memory is None:
            return "undecided"
        kind = "a noise-stabilized memory" if self.window else "a memory"
        if self.period > 1:
            kind = f"a blinking memory of period {self.period}"
        proof = "proved" if self.method == "exact" else "by simulation"
        return f"{kind if self.memory else 'no memory'}, {proof}"


@dataclass(frozen=True)
class Verdict(Displayed):
    """The decisions under both update schemes, and two properties of the rule's table.

    `monotone` and `self_dual` are None for a network, a cycle or a mix, which are not one table.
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

    def lines(self) -> list[str]:
        """A sentence for each scheme."""
        return [
            f"{scheme} updates: {decision}. {decision.reason}"
            for scheme, decision in (
                ("Synchronous", self.sync),
                ("Asynchronous", self.asynchronous),
            )
        ]


def exact_decision(rule: Rule) -> Decision:
    """Toom's theorem: at small noise a monotone rule is a memory if it and its dual erode."""
    plus, minus = erosion(rule), erosion(rule.dual())
    reason = f"For islands of +1 it {plus}. For islands of −1 it {minus}."
    if not (plus.erodes and minus.erodes):
        reason += " So at small noise it is no memory."
    return Decision(plus.erodes and minus.erodes, "exact", reason, certificate=(plus, minus))


def _at(trial: Scaling) -> str:
    return f"At p={trial.p:g}, {described(trial.eta, trial.written)}, {trial.reason}."


def _at_small_noise(timer: ErasureTimer, noise: Noise) -> Scaling:
    trial = timer.scaling(replace(noise, p=SMALL_NOISE))
    if trial.linear:
        return trial
    # A weak memory needs less noise, at which only large islands give a marginal rule away.
    weaker = timer.scaling(replace(noise, p=TINY_NOISE), min_side=SIDES[2])
    return weaker if weaker.linear else trial


def _window_candidates(timer: ErasureTimer, signs: tuple[float, ...]) -> list[Noise]:
    """The noises under which islands go soonest, the weakest first."""
    noises = [Noise(p, sign * bias) for sign in signs for bias in WINDOW_BIAS for p in WINDOW_P]
    for side, kept in _SCOUTS:
        timed = []
        for noise in noises:
            times = timer.erasure_times(side, noise, _SCOUT_PATIENCE * side, ("disc",))
            if not isinstance(times, str):
                timed.append((times.max(), noise))
        noises = [noise for _, noise in sorted(timed)[:kept]]
    return sorted(noises)


def _biases(rule: AnyRule) -> tuple[float, ...]:
    return (1.0,) if flip_symmetric(rule) else (1.0, -1.0)


def _with_window(
    at_small_noise: Decision, timer: ErasureTimer, signs: tuple[float, ...]
) -> Decision:
    """The verdict on a rule that fails at small noise, once biases of these signs are searched."""
    found = replace(at_small_noise, method="simulation")
    # The best of many noises may be a lucky one, so it has to hold for larger islands.
    for noise in _window_candidates(timer, signs):
        trial = timer.scaling(noise, min_side=SIDES[2])
        found = replace(found, trials=(*found.trials, trial))
        if trial.linear:
            reason = f"{at_small_noise.reason} More noise helps. {_at(trial)}"
            return replace(found, memory=True, reason=reason, window=(noise.p, noise.eta))
        if trial.linear is None and found.memory is False:
            found = replace(found, memory=None, reason=f"{found.reason} {_at(trial)}")
    none_found = " No noise-stabilized window was found." * (found.memory is False)
    return replace(found, reason=found.reason + none_found)


def simulated_decision(
    rule: AnyRule, *, update: str, seed: int = 0, engine: str = "auto", windows: bool = True
) -> Decision:
    """A memory erases islands in linear time at small p, whichever state the noise writes.

    With `windows`, a rule that fails under the paper's noise, and that stores its bit as the
    paper's rules do, is searched for a (p, η) at which it does not.
    """
    require_choice("update", update, UPDATES)
    require_integer("seed", seed, 0, MAX_SEED)
    timer = ErasureTimer(rule, update, seed, engine)
    stored = StoredSymbols(rule, Scheme(update))
    trials: list[Scaling] = []
    for written in stored.distinct_harms:
        trials.append(_at_small_noise(timer, stored.noise(SMALL_NOISE, written)))
        if trials[-1].linear is False:
            break
    if all(trial.linear for trial in trials):
        slowest = max(trials, key=lambda trial: max(trial.times[-1]))
        islands = "both signs" if rule.symbols == 2 else f"all {rule.symbols} symbols"
        noise = "adverse bias" if stored.paper_is_worst else "the worst noise"
        reason = f"Islands of {islands} go in linear time under {noise}. {_at(slowest)}"
        return Decision(True, "simulation", reason, trials=tuple(trials), period=stored.period)

    failure = next(trial for trial in reversed(trials) if not trial.linear)
    found = Decision(failure.linear, "simulation", _at(failure), trials=tuple(trials))
    # Any other rule could pass in a window by making the paper's noise unbiased.
    as_the_papers = rule.code.plain and stored.period == 1 and not failure.written
    return _with_window(found, timer, _biases(rule)) if windows and as_the_papers else found


def decide(
    rule: AnyRule,
    *,
    update: str = "sync",
    seed: int = 0,
    engine: str = "auto",
    windows: bool = True,
) -> Decision:
    """Whether `rule` is a memory under one `update` scheme, by proof where there is one.

    With `windows`, a rule that fails at small noise is searched for a (p, η) at which it is one.
    `seed` and `engine` are those of `nca.simulate`.
    """
    if not (update == "sync" and is_binary_table(rule) and rule.monotone):
        return simulated_decision(rule, update=update, seed=seed, engine=engine, windows=windows)
    exact = exact_decision(rule)
    if exact.memory or not windows or symmetry_forbids_window(rule):
        return exact
    return _with_window(exact, ErasureTimer(rule, update, seed, engine), _biases(rule))


def classify(
    rule: AnyRule, *, seed: int = 0, engine: str = "auto", progress: Progress = silent
) -> Verdict:
    """Whether `rule` is a memory, under synchronous and under asynchronous updates.

    It must keep every symbol under the worst noise, which writes the state that harms it most.
    `seed` and `engine` are those of `nca.simulate`; `progress` hears the share that is done.
    """
    sync = decide(rule, update="sync", seed=seed, engine=engine)
    progress(0.3)
    asynchronous = decide(rule, update="async", seed=seed, engine=engine)
    progress(1.0)
    if isinstance(rule, Rule):
        return Verdict(sync, asynchronous, rule.monotone, rule.self_dual)
    return Verdict(sync, asynchronous, None, None)
