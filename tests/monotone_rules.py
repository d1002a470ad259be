"""Random monotone rules, made by flipping entries that keep a monotone rule monotone."""

import numpy as np

from nca import Rule

_INDICES = np.arange(512)[:, None]
_BITS = 1 << np.arange(9)


def monotone_neighbour(rule, flips, rng):
    table = rule.table.copy()
    for _ in range(flips):
        above = (table[_INDICES | _BITS] == 1) | (_INDICES & _BITS > 0)
        below = (table[_INDICES & ~_BITS] == 0) | (_INDICES & _BITS == 0)
        free = np.where(table == 0, above.all(axis=1), below.all(axis=1))
        table[rng.choice(np.flatnonzero(free))] ^= 1
    return Rule(table)
