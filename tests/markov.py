"""The exact Markov chain of a one-channel rule on a tiny torus. It shares no code with the engines.

State number n has spin +1 at (x, y) where bit x*Y + y of n is set.
"""

import numpy as np


def state_numbers(spins):
    flat = (np.asarray(spins) > 0).reshape(-1, spins.shape[-2] * spins.shape[-1])
    return flat @ (1 << np.arange(flat.shape[1]))


class Chain:
    def __init__(self, rule, shape, p, eta, update="sync", alpha=1.0):
        size_x, size_y = shape
        self.sites, self.update = size_x * size_y, update
        self.bits = (np.arange(2**self.sites)[:, None] >> np.arange(self.sites)) & 1
        self.magnetization = 2 * self.bits.mean(axis=1) - 1
        digits = np.array([int(digit) for digit in str(rule)])
        self.up = np.empty(self.bits.shape)
        for x, y in np.ndindex(shape):
            index = sum(
                self.bits[:, (x + dx) % size_x * size_y + (y + dy) % size_y]
                << (3 * (dx + 1) + dy + 1)
                for dx in (-1, 0, 1)
                for dy in (-1, 0, 1)
            )
            self.up[:, x * size_y + y] = (1 - p) * digits[index] + p * (1 + eta) / 2
        self.up = alpha * self.up + (1 - alpha) * self.bits

    def _products(self, sites):
        """For each old state, the distribution of the new values of these sites."""
        table = np.ones((len(self.up), 1))
        for site in sites:
            up = self.up[:, site, None]
            table = np.hstack([table * (1 - up), table * up])
        return table

    def step(self, distribution):
        if self.update == "sync":
            half = self.sites // 2
            low, high = self._products(range(half)), self._products(range(half, self.sites))
            return ((high * distribution[:, None]).T @ low).ravel()
        states = np.arange(len(distribution))
        flip = np.where(self.bits, 1 - self.up, self.up) / self.sites
        for _ in range(self.sites):
            moved = distribution[:, None] * flip
            arrived = sum(moved[states ^ (1 << site), site] for site in range(self.sites))
            distribution = distribution - moved.sum(axis=1) + arrived
        return distribution

    def distribution(self, start, steps):
        distribution = np.zeros(2**self.sites)
        distribution[state_numbers(start)[0]] = 1
        for _ in range(steps):
            distribution = self.step(distribution)
        return distribution
