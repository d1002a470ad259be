"""The exact Markov chain of any rule on a tiny torus. It shares no code with the engines.

In state number n, the site (x, y) has the state that digit x*Y + y of n gives, in base q. With two
states a set bit is spin +1.
"""

import numpy as np


def state_numbers(spins, states=2):
    """The number of each lattice of ±1, or of the states 0 to `states` − 1."""
    flat = np.maximum(spins, 0).astype(np.int64).reshape(-1, np.prod(np.shape(spins)[-2:]))
    return flat @ states ** np.arange(flat.shape[1])


def papers_writes(states, eta):
    channels = states.bit_length() - 1
    if states == 2**channels:
        signs = 2 * ((np.arange(states)[:, None] >> np.arange(channels)) & 1) - 1
        return ((1 + eta * signs) / 2).prod(axis=1)
    writes = np.full(states, (1 - abs(eta)) / states)
    writes[-1 if eta > 0 else 0] += abs(eta)
    return writes


class Chain:
    def __init__(self, rule, shape, p, eta=0.0, update="sync", alpha=1.0, writes=()):
        size_x, size_y = shape
        self.sites, self.update, self.states = size_x * size_y, update, rule.states
        q = rule.states
        self.bits = np.arange(q**self.sites)[:, None] // q ** np.arange(self.sites) % q
        self.symbols = np.array(rule.readout)[self.bits]
        self.magnetization = 2 * self.symbols.mean(axis=1) - 1

        def blocks(offsets):
            sites = [
                [(x + dx) % size_x * size_y + (y + dy) % size_y for dx, dy in offsets]
                for x, y in np.ndindex(shape)
            ]
            return self.bits[:, sites].astype(np.uint8)

        sure = np.eye(q)
        self._ruled = [
            np.mean([sure[part.next_states(blocks(part.offsets))] for part in turn], axis=0)
            for turn in getattr(rule, "schedule", [[rule]])
        ]
        self._writes = np.atleast_2d(writes if len(writes) else papers_writes(q, eta))
        self._p, self._alpha, self._kept, self._chances = p, alpha, sure[self.bits], {}
        self.up = self.chances(0)[..., -1]

    def chances(self, time):
        """[n, site, s]: the chance that step `time` puts a site of lattice n in state s."""
        turn, noise = key = time % len(self._ruled), time % len(self._writes)
        if key not in self._chances:
            updated = (1 - self._p) * self._ruled[turn] + self._p * self._writes[noise]
            self._chances[key] = self._alpha * updated + (1 - self._alpha) * self._kept
        return self._chances[key]

    def _products(self, chances, sites):
        """For each old state, the distribution of the new values of these sites."""
        table = np.ones((len(chances), 1))
        for site in sites:
            table = np.hstack([table * chances[:, site, s, None] for s in range(self.states)])
        return table

    def step(self, distribution, time=0):
        chances, q = self.chances(time), self.states
        if self.update == "sync":
            half = self.sites // 2
            low = self._products(chances, range(half))
            high = self._products(chances, range(half, self.sites))
            return ((high * distribution[:, None]).T @ low).ravel()
        for _ in range(self.sites):
            moved = distribution[:, None, None] * chances / self.sites
            # Axes: the higher sites, this site's old state, the lower sites, its new state.
            by_site = (moved[:, site].reshape(-1, q, q**site, q) for site in range(self.sites))
            distribution = sum(part.sum(axis=1).swapaxes(1, 2).ravel() for part in by_site)
        return distribution

    def distribution(self, start, steps):
        """After `steps` steps from one lattice of ±1, or of states."""
        distribution = np.zeros(len(self.bits))
        distribution[state_numbers(start, self.states)[0]] = 1
        for time in range(steps):
            distribution = self.step(distribution, time)
        return distribution
