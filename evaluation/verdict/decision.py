"""Is a rule a memory? Proved where Toom's theorem applies, and simulated elsewhere.

Both answers need evidence. "A memory" needs islands that go in linear time from a settled sea under
the worst noise. "No memory" needs islands that fail even without noise, because a failure at some
noise leaves open that the rule orders below it. Anything else is undecided.

Under a perturbation no proof is used, and "without noise" means that perturbation at p = 0.
"""

from dataclasses import replace
from functools import partial

from evaluation.sampling.ladder import grid_for_cycle, spread_over
from evaluation.sampling.seas import rounds_until_invaded
from evaluation.sampling.stored_symbols import OUT_OF_SIGHT, Written, described, simplified
from evaluation.verdict.answers import VERDICT_VERSION as VERDICT_VERSION
from evaluation.verdict.answers import Decision, Verdict
from evaluation.verdict.eroder import (
    erosion_of_schedule,
    is_monotone_binary,
    monotone_steps,
    symmetry_forbids_window,
)
from evaluation.verdict.linear_erasure import SIDES, USUAL_EFFORT, Effort, ErasureTimer, Scaling
from nca import InputError, Noise, Perturbation
from nca.engines import UPDATES
from nca.engines.dynamics import MAX_SEED
from nca.errors import require_choice, require_integer
from nca.progress import Progress, silent
from nca.rules import AnyRule, NetworkRule, Rule
from nca.rules.composite import binary_base, schedule_of

SMALL_NOISE, TINY_NOISE = 0.007, 0.002
_DESCENT = 4  # each further noise is this many times weaker
WINDOW_P = (0.03, 0.045, 0.06, 0.08, 0.1, 0.14, 0.18, 0.22)
WINDOW_BIAS = (1.0, 0.8, 0.6, 0.4, 0.2)
_SCOUTS = ((10, 12), (28, 3))  # the side of a disc, and how many noises go on after it
_SCOUT_PATIENCE = 16  # rounds a unit of side
_INVASION_SIDE = 32  # times the rule's radius
_INVASION_HITS = 8  # by the noise, of each site, for each unit of that side


def exact_decision(rule: AnyRule) -> Decision:
    """Toom's theorem: at small independent noise a monotone rule is a memory if both signs erode.

    The rule is a binary monotone table or network, or a cycle of such rules.
    """
    rule = simplified(rule)
    if not monotone_steps(rule):
        raise InputError("the exact test needs monotone binary rules and no mix; use task=classify")
    return _by_tooms_test(rule)


def _by_tooms_test(rule: AnyRule) -> Decision:
    """The test of a monotone binary rule. For one with a mix, only "a memory" is a proof."""
    turns = schedule_of(rule)
    plus, minus = erosion_of_schedule(turns, 1), erosion_of_schedule(turns, -1)
    reason = f"For islands of +1 it {plus}. For islands of −1 it {minus}."
    if not monotone_steps(rule):
        reason = f"Let every coin of its mix fall in the island's favour. {reason}"
    if len(turns) > 1:
        reason = f"Its {len(turns)} steps make one monotone rule. {reason}"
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
    signs = (1.0,) if timer.stored.flip_symmetric else (1.0, -1.0)
    biases = [sign * bias for sign in signs for bias in WINDOW_BIAS]
    if timer.stored.ordering == "clock":
        biases = [-1.0]  # the worst noise, which writes one angle
    strengths = grid_for_cycle(WINDOW_P, timer.stored.cycle_length)
    noises = [Noise(p, bias) for bias in biases for p in strengths]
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
    perturbation: Perturbation | None = None,
) -> Decision:
    """A memory erases islands in linear time at small p, whichever state the noise writes.

    With `windows`, a rule that fails under the paper's noise, and that stores its bit as the
    paper's rules do, is searched for a (p, η) at which it does not. The arguments are those of
    `decide`.
    """
    return _simulated(_timer(rule, update, seed, engine, alpha, effort, perturbation), windows)


def _timer(
    rule: AnyRule,
    update: str,
    seed: int,
    engine: str,
    alpha: float,
    effort: Effort,
    perturbation: Perturbation | None,
) -> ErasureTimer:
    require_choice("update", update, UPDATES)
    require_integer("seed", seed, 0, MAX_SEED)
    return ErasureTimer(rule, update, seed, engine, alpha, effort, perturbation)


def _simulated(timer: ErasureTimer, windows: bool) -> Decision:
    rule, stored = timer.rule, timer.stored
    if stored.blinks_out_of_sight():
        return Decision(None, "simulation", f"Without noise {OUT_OF_SIGHT}.")
    decisions = _at_small_noise(timer)
    trials = tuple(trial for decision in decisions for trial in decision.trials)
    failures = [decision for decision in decisions if not decision.memory]
    if not failures:
        slowest = max(trials, key=lambda trial: max(trial.times[-1]))
        noise = "when the noise favours them" if stored.paper_is_worst else "under the worst noise"
        reason = (
            f"{_islands_tried(timer)} are erased in a time proportional to their width, even "
            f"{noise}. {_at(slowest)}"
        )
        return Decision(True, "simulation", reason, trials=trials, period=stored.period)

    failure = next((one for one in failures if one.memory is False), failures[0])
    # Any other rule could pass in a window by making the paper's noise unbiased.
    as_the_papers = rule.code.plain and stored.period == 1 and not failure.trials[0].written
    failure = replace(failure, trials=trials)
    # A clock's vortices may be pinned without noise. Its window is sought under the worst noise.
    may_have_window = as_the_papers or stored.ordering == "clock"
    return _with_window(failure, timer) if windows and may_have_window else failure


def _islands_tried(timer: ErasureTimer) -> str:
    if timer.stored.ordering == "clock":
        return "Islands at each kind of angle, and pairs of vortices,"
    if timer.stored.ordering:
        return "Islands of the lowest and the highest level"
    symbols = timer.rule.symbols
    return "Islands of both signs" if symbols == 2 else f"Islands of all {symbols} symbols"


def _unless_invaded(found: Decision, timer: ErasureTimer) -> Decision:
    """A memory becomes undecided if the wrong symbol creeps out of an edge or of stuck sites."""
    stored, size = timer.stored, _INVASION_SIDE * timer.rule.radius
    for trial in found.trials[-1:] if found.window else found.trials:
        noise = stored.noise(trial.p, trial.written) if trial.written else Noise(trial.p, trial.eta)
        rounds = round(_INVASION_HITS * _INVASION_SIDE / (trial.p * stored.cycle_length))
        seed = timer.seed, size, rounds
        if lasted := rounds_until_invaded(
            stored, noise, size=size, rounds=rounds, seed=seed, engine=timer.engine
        ):
            reason = (
                f"{_at(trial)} But the wrong symbol slowly invades: a uniform lattice of side "
                f"{size} loses its symbol within {lasted:,} rounds. It may do so at every p."
            )
            return replace(found, memory=None, window=None, reason=reason)
    return found


def _decided(timer: ErasureTimer, windows: bool) -> Decision:
    """The decision by proof where there is one, and by simulation elsewhere."""
    rule = timer.rule
    if timer.perturbation is not None:
        found = _simulated(timer, windows)
        if found.memory and timer.perturbation.holds:
            found = _unless_invaded(found, timer)
        if timer.stored.all_at_once and monotone_steps(binary_base(rule) or rule):
            unused = "Toom's theorem is not used here, as it assumes independent noise."
            found = replace(found, reason=f"{found.reason} {unused}")
        return replace(found, perturbation=timer.perturbation)
    if timer.stored.ordering == "levels" and (base := binary_base(rule)):
        # A window of the binary rule is of no use, as each level feels another bias.
        found = _decided(replace(timer, rule=simplified(base)), windows=False)
        reason = f"Each of its {rule.symbols} levels runs the binary rule by itself. {found.reason}"
        return replace(found, reason=reason)
    if not (timer.stored.all_at_once and is_monotone_binary(rule)):
        return _simulated(timer, windows)
    exact, steps = _by_tooms_test(rule), monotone_steps(rule)
    if exact.memory:
        return exact
    if not steps:  # a mix may erode though its least favourable coins would not
        return _simulated(timer, windows)
    constant = any(one.is_constant for one in exact.certificate or ())
    if not windows or constant or all(map(symmetry_forbids_window, steps)):
        return exact
    return _with_window(exact, timer)


def decide(
    rule: AnyRule,
    *,
    update: str = "sync",
    seed: int = 0,
    engine: str = "auto",
    windows: bool = True,
    alpha: float = 1.0,
    effort: Effort = USUAL_EFFORT,
    perturbation: Perturbation | None = None,
) -> Decision:
    """Whether `rule` is a memory under one update scheme, by proof where there is one.

    Args:
        rule: A rule of any kind.
        update: "sync" or "async".
        seed: The seed of all trials. Another changes the verdict only to or from undecided.
        engine: As in `nca.simulate`.
        windows: Search a rule that fails at small noise for a (p, η) at which it is a memory.
        alpha: The chance that a synchronous step updates a site.
        effort: How far to go before the answer is "undecided".
        perturbation: As in `nca.simulate`. Under one, the decision is always by simulation.

    Returns:
        The verdict with its evidence. Its `memory` is None where that does not decide.

    Examples:
        >>> print(decide(Rule.parse("levels(toom,256)")))
        a memory, proved
    """
    timer = _timer(simplified(rule), update, seed, engine, alpha, effort, perturbation)
    return _decided(timer, windows)


def classify(
    rule: AnyRule,
    *,
    seed: int = 0,
    engine: str = "auto",
    progress: Progress = silent,
    effort: Effort = USUAL_EFFORT,
    perturbation: Perturbation | None = None,
) -> Verdict:
    """Whether `rule` is a memory, under synchronous and under asynchronous updates.

    It must keep every symbol under the worst noise, which writes the state that harms it most.

    Args:
        rule: A rule of any kind.
        seed: The seed of all trials.
        engine: As in `nca.simulate`.
        progress: Called with the share of the work that is done, from 0 to 1.
        effort: How far to go before an answer is "undecided".
        perturbation: As in `nca.simulate`. Under one, both decisions are by simulation.

    Returns:
        The two decisions, and whether the rule is monotone and self-dual.
    """
    rule = simplified(rule)
    under = partial(decide, seed=seed, engine=engine, effort=effort, perturbation=perturbation)
    sync = under(rule, update="sync")
    progress(0.3)
    asynchronous = under(rule, update="async")
    progress(1.0)
    if isinstance(rule, Rule):
        return Verdict(sync, asynchronous, rule.monotone, rule.self_dual)
    proved_monotone = isinstance(rule, NetworkRule) and is_monotone_binary(rule)
    return Verdict(sync, asynchronous, proved_monotone or None, None)
