"""Made-up results in the shape of result.json. Their numbers are no measurements."""

import numpy as np

from evaluation.thresholds.erasure_trial import ERASURE_VERSION
from nca import Perturbation, Rule
from nca.rules.network import Layer, NetworkRule


def random_rule(seed, channels=1):
    return Rule(np.random.default_rng(seed).integers(2**channels, size=512**channels))


def random_network(offsets, activation="relu", outputs=1, residual=False, monotone=False, **flags):
    """A network of 16 hidden units whose outputs are all about equally common."""
    rng, inputs = np.random.default_rng(0), len(offsets) * outputs
    first, last = rng.normal(size=(16, inputs)), rng.normal(size=(outputs, 16))
    if monotone:
        layers = [Layer(abs(first), np.zeros(16), "tanh"), Layer(abs(last), np.zeros(outputs))]
    else:
        last -= last.mean(axis=1, keepdims=True)
        hidden = Layer(first.astype(np.float32), rng.normal(size=16), activation)
        layers = [hidden, Layer(last, np.zeros(outputs))]
    if residual:
        around = [
            Layer(rng.normal(size=(n, n)) / n, np.ones(n), "relu", True) for n in (inputs, 16)
        ]
        layers = [around[0], layers[0], around[1], layers[1]]
    return NetworkRule(tuple(layers), offsets=tuple(offsets), **flags)


class Heat(Perturbation):
    """A user's own perturbation, which is only ever named."""

    def __init__(self, label):
        self.label = label


def threshold(p_c, eta, update="sync", **more):
    error = None if p_c is None else 0.002
    found = {"method": "erasure", "update": update, "eta": eta, "p_c": p_c, "error": error}
    return (
        found
        | {"version": ERASURE_VERSION, "alpha": 1.0, "sizes": [48, 96], "p_low": None, "note": ""}
        | more
    )


def entry(name, rule, **more):
    return {"name": name, "rule": str(rule), "channels": rule.channels} | more


def measured_entry(name, rule, up=0.08, down=0.11):
    evidence = {"method": "simulation", "reason": "islands of both signs are erased"}
    return entry(
        name,
        rule,
        monotone=False,
        self_dual=False,
        memory={"sync": True, "async": None},
        certified=False,
        noise_stabilized=False,
        evidence={
            "sync": evidence | {"window": [[0.01, 1.0], [0.02, -1.0]]},
            "async": {"method": "simulation", "reason": "the replicas disagree", "window": []},
        },
        thresholds=[threshold(up, 1.0), threshold(down, -1.0)],
        mean_field={"p_c": 0.5},
        summary=["a printed line"],
    )


def evaluation(*entries, **more):
    config = {"task": {"name": "summary"}}
    result = {"format": 1, "kind": "evaluation", "seed": 0, "config": config}
    return result | {"status": "finished", "rules": list(entries)} | more


def sweep(runs):
    rng = np.random.default_rng(0)
    parent = Rule.parse("B")
    entries, points = [], []
    for seed in range(runs):
        up, down = rng.uniform(0.02, 0.1, size=2).tolist()
        rule = parent.mutated(5, rng)
        found = measured_entry(f"seed {seed}", rule, up, down)
        steps = np.arange(6, 601, 6)
        loss = np.exp(-steps / rng.uniform(50, 200)) + 0.01 + 0.002 * rng.random(100)
        found["training"] = {
            "seed": seed,
            "steps": 600,
            "seconds": 2.9,
            "loss": [list(pair) for pair in zip(steps.tolist(), loss.tolist(), strict=True)],
            "overrides": [f"model.width={32 << seed % 2}"],
            "folder": f"runs/{seed}",
        }
        entries.append(found)
        x, y = rng.normal(size=2).tolist()
        point = {"name": found["name"], "x": x, "y": y, "threshold": min(up, down)}
        points.append(point | {"kind": "learned"})
    vote = {"name": "a vote", "x": 5.0, "y": 0.0, "threshold": None, "kind": "majority"}
    census = {"runs": runs + 1, "memories": runs, "interval": [0.9, 0.995], "undecided": 0}
    census |= {"failed": 1, "monotone": 0, "symmetric": 0, "majority_votes": 0}
    census |= {"certified": 0, "noise_stabilized": 0}
    return evaluation(
        *entries,
        kind="sweep",
        config={"recipe": "discrete"},
        census=census | {"async_survivors": 0, "distinct": runs},
        failures=[{"seed": runs, "folder": f"runs/{runs}", "error": "the loss is NaN"}],
        landscape={"points": [*points, vote | {"rule": str(Rule.parse("A"))}]},
    )


def scored_entries():
    """One entry of each way of being scored; by the worst noise they rank in reverse."""

    def both(worst, paper, written):
        return [
            threshold(worst, None, noise="worst", written=written),
            threshold(paper, -1.0, noise="paper", worst_bias=True),
        ]

    binary = Rule.parse("C")
    blinking = measured_entry("blinking", binary) | {"blinking": True, "period": 2}
    return [
        measured_entry("old", binary, 0.4, 0.3) | {"channels": 2, "rule": "table:2:0"},
        measured_entry("rails", binary)
        | {"channels": 2, "rule": "table:2:1", "thresholds": both(0.05, 0.36, [1])},
        blinking | {"thresholds": both(0.07, 0.23, [0, 1]) + blinking["thresholds"]},
        measured_entry("binary", binary, 0.09, 0.11),
    ]
