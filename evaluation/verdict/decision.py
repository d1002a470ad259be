"""Is a rule a memory? Proved where Toom's theorem applies, and simulated elsewhere.

Both answers need evidence. "A memory" needs islands that go in linear time from a settled sea under
the worst noise. "No memory" needs islands that fail even without noise, because a failure at some
noise leaves open that the rule orders below it. Anything else is undecided.
"""

from dataclasses import asdict, dataclass, replace
from typing import Any

from evaluation.sampling.ladder import grid_for_cycle, spread_over
from evaluation.sampling.stored_symbols import OUT_OF_SIGHT, Written, described, simplified
from evaluation.verdict.eroder import (
    Erosion,
    erosion_of_cycle,
    monotone_steps,
    symmetry_forbids_window,
)
from evaluation.verdict.linear_erasure import SIDES, USUAL_EFFORT, Effort, ErasureTimer, Scaling
from nca import InputError, Noise
from nca.display import Displayed
from nca.engines import UPDATES
from nca.engines.dynamics import MAX_SEED
from nca.errors import require_choice, require_integer
from nca.progress import Progress, silent
from nca.rules import AnyRule, Rule
from nca.rules.composite import flip_symmetric

VERDICT_VERSION = 3  # a stored verdict of an earlier version is made again
SMALL_NOISE, TINY_NOISE = 0.007, 0.002
_DESCENT = 4  # each further noise is this many times weaker
WINDOW_P = (0.03, 0.045, 0.06, 0.08, 0.1, 0.14, 0.18, 0.22)
WINDOW_BIAS = (1.0, 0.8, 0.6, 0.4, 0.2)
_SCOUTS = ((10, 12), (28, 3))  # the side of a disc, and how many noises go on after it
_SCOUT_PATIENCE = 16  # rounds a unit of side


@dataclass(frozen=True)
class Decision(Displayed):
    """The verdict under one update scheme; `memory` is None where the evidence does not decide.

    `method` is "exact" or "simulation", with its `trials`. Under synchronous updates a
    monotone rule, or a cycle of such, has a `certificate` for each sign of island, which speaks of
    small noise alone.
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


def exact_decision(rule: AnyRule) -> Decision:
    """Toom's theorem: at small noise a monotone rule is a memory if it and its dual erode.

    The rule is a binary monotone table, or a cycle of such tables.
    """
    steps = monotone_steps(simplified(rule))
    if not steps:
        raise InputError(
            "the exact test needs monotone binary tables and no mix; use task=classify"
        )
    plus, minus = erosion_of_cycle(steps), erosion_of_cycle([step.dual() for step in steps])
    reason = f"For islands of +1 it {plus}. For islands of −1 it {minus}."
    if len(steps) > 1:
        reason = f"Its {len(steps)} steps make one monotone rule. {reason}"
    if not (plus.erodes and minus.erodes):
        reason += " So at small noise it is no memory."
    return Decision(plus.erodes and minus.erodes, "exact", reason, certificate=(plus, minus))


def _at(trial: Scaling) -> str:
    """A trial as a sentence."""
    if trial.p == 0:
        return f"With the noise switched off, {trial.reason}."
    return f"At p={trial.p:.2g}, {described(trial.eta, trial.written)}, {trial.reason}."


def _going_further(setting: str) -> str:
    return f" To go further, give task=classify task.{setting}." if setting else ""


class _SmallNoise:
    """The trials of one rule under weak noise that writes the states `written` in turn.

    They come in two stages, so that a rule which plainly fails under one noise costs no patience
    under another.
    """

    def __init__(self, timer: ErasureTimer, written: Written) -> None:
        self._timer, self._written = timer, written
        self._noisy: dict[float, Scaling] = {}  # by the noise strength of a whole round
        self._without_noise: Scaling | None = None

    def _noise(self, p: float) -> Noise:
        # Noise strikes at every step of a cycle, whether the rule makes use of that step or not.
        stored = self._timer.stored
        return stored.noise(spread_over(p, stored.cycle_length), self._written)

    def _passes(self, p: float, timer: ErasureTimer) -> bool:
        # Under weaker noise, only large islands give a marginal rule away.
        min_side = SIDES[1] if p == SMALL_NOISE else SIDES[2]
        self._noisy[p] = timer.scaling(self._noise(p), min_side=min_side)
        return self._noisy[p].linear is True

    def first_look(self) -> Decision:
        """Try the usual noise without patience. If it fails, try no noise and a weaker one."""
        hurried = replace(self._timer, effort=replace(self._timer.effort, patience=1))
        if not self._passes(SMALL_NOISE, hurried):
            limit = self._timer.scaling(self._noise(TINY_NOISE), noise_off=True)
            self._without_noise = limit
            # Weaker noise may still free an island that is stuck, but it cannot undo curvature.
            if not (limit.linear is False and len(limit.times) > 2):
                self._passes(TINY_NOISE, hurried)
        return self._decision()

    def second_look(self) -> Decision:
        """After a first look that did not decide: wait longer, and go down with the noise."""
        assert self._without_noise
        # Weaker noise is dear, and it can help only a rule that erases islands without any.
        hopeless = self._without_noise.linear is False
        usual = [SMALL_NOISE] if hopeless else [SMALL_NOISE, TINY_NOISE]
        noises = [p for p in usual if self._noisy[p].ran_out_of_time]
        p = TINY_NOISE
        while self._without_noise.linear and p > self._timer.effort.min_p:
            p = max(p / _DESCENT, self._timer.effort.min_p)
            noises.append(p)
        for p in noises:
            if self._passes(p, self._timer):
                break
        return self._decision()

    def _decision(self) -> Decision:
        if passed := [trial for trial in self._noisy.values() if trial.linear]:
            return Decision(True, "simulation", _at(passed[0]), trials=(passed[0],))
        first, weakest = self._noisy[SMALL_NOISE], self._noisy[min(self._noisy)]
        limit = self._without_noise
        assert limit
        trials = (*self._noisy.values(), limit)
        if limit.linear is False and first.linear is False:
            return Decision(False, "simulation", f"{_at(first)} {_at(limit)}", trials=trials)
        if limit.linear:
            unclear, further = weakest, f"min_p={min(self._noisy) / _DESCENT:g}"
            doubt = "without noise islands go in linear time, so it may order below that"
        else:
            unclear, further = limit if limit.linear is None else first, ""
            doubt = "nothing rules one out"
        reason = (
            f"No noise down to p={weakest.p:.2g} shows a memory, but {doubt}. "
            f"{_at(unclear)}{_going_further(unclear.further or further)}"
        )
        return Decision(None, "simulation", reason, trials=trials)


def _at_small_noise(timer: ErasureTimer) -> list[Decision]:
    """The decision under each candidate for the worst noise, up to one that rules a memory out."""
    candidates = [_SmallNoise(timer, written) for written in timer.stored.distinct_harms]
    decisions: list[Decision] = []
    for candidate in candidates:
        decisions.append(candidate.first_look())
        if decisions[-1].memory is False:
            return decisions
    for number, candidate in enumerate(candidates):
        if decisions[number].memory is None:
            decisions[number] = candidate.second_look()
        if not decisions[number].memory:
            break
    return decisions


def _window_candidates(timer: ErasureTimer) -> list[Noise]:
    """The noises under which islands go soonest, the weakest first."""
    signs = (1.0,) if flip_symmetric(timer.rule) else (1.0, -1.0)
    strengths = grid_for_cycle(WINDOW_P, timer.stored.cycle_length)
    noises = [Noise(p, sign * bias) for sign in signs for bias in WINDOW_BIAS for p in strengths]
    for side, kept in _SCOUTS:
        timed, steps = [], timer.stored.steps(_SCOUT_PATIENCE * side)
        for noise in noises:
            times = timer.erasure_times(side, noise, steps, ("disc",))
            if not isinstance(times, str):
                timed.append((times.max(), noise))
        noises = [noise for _, noise in sorted(timed)[:kept]]
    return sorted(noises)


def _with_window(at_small_noise: Decision, timer: ErasureTimer) -> Decision:
    """The verdict on a rule that shows no memory at small noise, once larger noise is searched."""
    found = replace(at_small_noise, method="simulation")
    # The best of many noises may be a lucky one, so it has to hold for larger islands.
    for noise in _window_candidates(timer):
        trial = timer.scaling(noise, min_side=SIDES[2])
        found = replace(found, trials=(*found.trials, trial))
        if trial.linear:
            reason = f"{at_small_noise.reason} More noise helps. {_at(trial)}"
            return replace(found, memory=True, reason=reason, window=(noise.p, noise.eta))
        if trial.linear is None and found.memory is False:
            reason = f"{found.reason} {_at(trial)}{_going_further(trial.further)}"
            found = replace(found, memory=None, reason=reason)
    none_found = " No noise-stabilized window was found." * (found.memory is False)
    return replace(found, reason=found.reason + none_found)


def simulated_decision(
    rule: AnyRule,
    *,
    update: str,
    seed: int = 0,
    engine: str = "auto",
    windows: bool = True,
    alpha: float = 1.0,
    effort: Effort = USUAL_EFFORT,
) -> Decision:
    """A memory erases islands in linear time at small p, whichever state the noise writes.

    With `windows`, a rule that fails under the paper's noise, and that stores its bit as the
    paper's rules do, is searched for a (p, η) at which it does not. The arguments are those of
    `decide`.
    """
    require_choice("update", update, UPDATES)
    require_integer("seed", seed, 0, MAX_SEED)
    timer = ErasureTimer(rule, update, seed, engine, alpha, effort)
    stored = timer.stored
    if stored.blinks_out_of_sight():
        return Decision(None, "simulation", f"Without noise {OUT_OF_SIGHT}.")
    decisions = _at_small_noise(timer)
    trials = tuple(trial for decision in decisions for trial in decision.trials)
    failures = [decision for decision in decisions if not decision.memory]
    if not failures:
        slowest = max(trials, key=lambda trial: max(trial.times[-1]))
        islands = "both signs" if rule.symbols == 2 else f"all {rule.symbols} symbols"
        noise = "adverse bias" if stored.paper_is_worst else "the worst noise"
        reason = f"Islands of {islands} go in linear time under {noise}. {_at(slowest)}"
        return Decision(True, "simulation", reason, trials=trials, period=stored.period)

    failure = next((one for one in failures if one.memory is False), failures[0])
    # Any other rule could pass in a window by making the paper's noise unbiased.
    as_the_papers = rule.code.plain and stored.period == 1 and not failure.trials[0].written
    failure = replace(failure, trials=trials)
    return _with_window(failure, timer) if windows and as_the_papers else failure


def decide(
    rule: AnyRule,
    *,
    update: str = "sync",
    seed: int = 0,
    engine: str = "auto",
    windows: bool = True,
    alpha: float = 1.0,
    effort: Effort = USUAL_EFFORT,
) -> Decision:
    """Whether `rule` is a memory under one update scheme, by proof where there is one.

    Args:
        rule: A table, a network, a cycle or a mix.
        update: "sync" or "async".
        seed: The seed of all trials. Another changes the verdict only to or from undecided.
        engine: As in `nca.simulate`.
        windows: Search a rule that fails at small noise for a (p, η) at which it is a memory.
        alpha: The chance that a synchronous step updates a site.
        effort: How far to go before the answer is "undecided".

    Returns:
        The verdict with its evidence. Its `memory` is None where that does not decide.
    """
    rule = simplified(rule)
    steps = monotone_steps(rule) if update == "sync" and alpha == 1 else []
    if not steps:
        return simulated_decision(
            rule,
            update=update,
            seed=seed,
            engine=engine,
            windows=windows,
            alpha=alpha,
            effort=effort,
        )
    exact = exact_decision(rule)
    constant = not all(step.support() for step in steps)
    if exact.memory or not windows or constant or all(map(symmetry_forbids_window, steps)):
        return exact
    return _with_window(exact, ErasureTimer(rule, update, seed, engine, effort=effort))


def classify(
    rule: AnyRule,
    *,
    seed: int = 0,
    engine: str = "auto",
    progress: Progress = silent,
    effort: Effort = USUAL_EFFORT,
) -> Verdict:
    """Whether `rule` is a memory, under synchronous and under asynchronous updates.

    It must keep every symbol under the worst noise, which writes the state that harms it most.

    Args:
        rule: A table, a network, a cycle or a mix.
        seed: The seed of all trials.
        engine: As in `nca.simulate`.
        progress: Hears the share of the work that is done.
        effort: How far to go before an answer is "undecided".

    Returns:
        The two decisions, and whether the rule's table is monotone and self-dual.
    """
    rule = simplified(rule)
    sync = decide(rule, update="sync", seed=seed, engine=engine, effort=effort)
    progress(0.3)
    asynchronous = decide(rule, update="async", seed=seed, engine=engine, effort=effort)
    progress(1.0)
    if isinstance(rule, Rule):
        return Verdict(sync, asynchronous, rule.monotone, rule.self_dual)
    return Verdict(sync, asynchronous, None, None)
