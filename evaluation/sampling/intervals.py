"""95% intervals for shares and for rates of rare events."""

from nca.errors import require_number

TAIL = 0.025  # what an interval leaves out on each side
Z = 1.959963984540054  # the normal quantile of 1 − TAIL

Interval = tuple[float, float]


def binomial_interval(hits: float, trials: float) -> Interval:
    """The 95% interval of the share hits/trials; with no trials it is (0, 1).

    It is Jeffreys' equal-tailed interval, which covers 95% on average where the exact one is too
    wide. That one dips near the ends, so with no hits the upper bound is the exact one and with
    one hit the lower bound is 0; likewise for misses. Counts may be effective, and so fractional.
    """
    require_number("trials", trials, 0, 1e300)
    require_number("hits", hits, 0, trials)
    if trials == 0:
        return 0.0, 1.0
    return _lower_bound(hits, trials), 1 - _lower_bound(trials - hits, trials)


def _lower_bound(hits: float, trials: float) -> float:
    from scipy.special import betaincinv  # slow to import, and many commands never get here

    if hits == trials:
        return float(TAIL ** (1 / trials))
    if hits <= 1:
        return 0.0
    return float(betaincinv(hits + 0.5, trials - hits + 0.5, TAIL))


def student_widening(freedom: float) -> float:
    """By how much Student's t widens a 95% interval whose error has these degrees of freedom."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 1 - TAIL)) / Z


def skewed_interval(mean: float, error: float) -> Interval:
    """The 95% interval of the mean of positive samples, whose rare large ones may be unseen.

    It is that of as many exponential samples as give this relative error: wide upward where they
    are few, and normal where they are many.
    """
    if error == 0:
        return mean, mean
    events = (mean / error) ** 2
    fewest, most = poisson_interval(events)
    return mean * events / most, mean * events / fewest


def poisson_interval(events: float) -> Interval:
    """The exact 95% interval of the mean of a Poisson count, which may be an effective one."""
    from scipy.special import gammaincinv

    require_number("events", events, 0, 1e300)
    low = float(gammaincinv(events, TAIL)) if events else 0.0
    return low, float(gammaincinv(events + 1, 1 - TAIL))
