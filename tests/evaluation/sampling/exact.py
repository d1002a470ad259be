"""Failure rates and lifetimes on a tiny torus, from its exact chain."""

import numpy as np

from tests.markov import Chain, state_numbers


def _counts(chain, rule):
    return np.stack([(chain.symbols == k).sum(axis=1) for k in range(rule.symbols)], axis=1)


def exact_failure_rate(rule, size, steps, symbol, *, shows=None, **noise):
    """`shows` is the symbol that a lattice without noise reads as at the end, if it is another."""
    chain = Chain(rule, (size, size), **noise)
    counts = _counts(chain, rule)
    leading = counts == counts.max(axis=1, keepdims=True)
    wrong = 1 - leading[:, symbol if shows is None else shows] / leading.sum(axis=1)
    return chain.distribution(np.full((size, size), rule.codewords[symbol]), steps) @ wrong


def exact_lifetime(rule, size, symbol, *, shows=None, steps=60, **noise):
    """`shows` lists what the symbol reads as, step by step. After `steps` the losses are steady."""
    chain, shows = Chain(rule, (size, size), **noise), shows or [symbol]
    counts = _counts(chain, rule)
    alive = np.zeros(len(counts))
    alive[state_numbers(np.full((size, size), rule.codewords[symbol]), rule.states)] = 1
    survival, losses = [], []
    for time in range(steps):
        survival.append(alive.sum())
        alive = chain.step(alive, time)
        lost = (counts >= counts[:, [shows[(time + 1) % len(shows)]]]).sum(axis=1) > 1
        losses.append(alive[lost].sum())
        alive[lost] = 0
    # The last two steps, as a rule may have a period of two.
    return sum(survival) + alive.sum() * sum(survival[-2:]) / sum(losses[-2:])
