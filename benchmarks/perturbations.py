"""python -m benchmarks.perturbations: each perturbation against independent noise, in one run."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.baselines import numpy_shifts
from benchmarks.engines import Row, Stopwatch
from nca import Adaptive, Bursts, Edges, Perturbation, Rule, Stuck, simulate
from nca.engines.perturbations import Cells, Exposure, Hits

# The rule, the update scheme, the lattice's side, the replicas and the steps.
_CASES = (
    ("C", "sync", 64, 512, 500),
    ("C", "sync", 512, 8, 500),
    ("C", "async", 64, 512, 200),
    ("R2,C0,M1,S13..25,B13..25,NM", "sync", 128, 16, 200),
    ("record_states", "sync", 128, 16, 200),
)


class Scattered(Perturbation):
    """The independent noise as a user would write it, with one random number a site."""

    def overwrite(self, step: int, cells: Cells, rng: np.random.Generator, run: Exposure) -> Hits:
        """Turn over random sites, as often as the unbiased noise does."""
        return rng.random(cells.shape) < run.p / 2, cells ^ 1


def rows(watch: Stopwatch) -> Iterator[Row]:
    """The built-in perturbations against independent noise, and a user's own against NumPy."""
    for name, update, size, replicas, steps in _CASES:
        rule, run = Rule.parse(name), partial(simulate, update=update, order_group=512)
        label = "a 5×5 table" if rule.radius > 1 else name
        case = f"{label}, {update}, {size}×{size}, {replicas} replicas"
        independent = watch.rate(partial(run, engine="cpu"), size, replicas, steps, rule=rule)
        for perturbation in (Bursts(), Bursts(3, 2), Stuck(), Edges(), Adaptive()):
            perturbed = partial(run, engine="cpu", perturbation=perturbation)
            rate = watch.rate(perturbed, size, replicas, steps, rule=rule)
            yield Row(case, str(perturbation), rate, independent, "independent noise")
    own = watch.rate(partial(simulate, engine="cpu", perturbation=Scattered()), 64, 512, 16)
    plain = watch.rate(numpy_shifts, 64, 512, 16)
    yield Row("C, sync, 64×64, 512 replicas", "a user's own", own, plain, "NumPy")


if __name__ == "__main__":
    for row in rows(Stopwatch(1, 3)):
        speed = f"{row.rate / 1e6:,.0f} million updates/s"
        print(f"{row.case}, {row.simulator}: {speed}, {row.rate / row.against:.2f}× {row.baseline}")
