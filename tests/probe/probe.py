"""task=probe: one finding of each kind, made from the number of ones in the table."""

import io
from dataclasses import asdict

from PIL import Image

from evaluation.tasks.findings import Findings
from evaluation.thresholds.threshold import Threshold
from nca.errors import InputError


def measure(named, context, *, refuse, interrupt, scale):
    if named.name == interrupt:
        raise KeyboardInterrupt
    if named.name in refuse:
        raise InputError(f"{named.name} is refused; give another rule")
    ones = int(named.rule.table.sum())
    thresholds = [
        asdict(Threshold("erasure", "sync", eta, p_c, 0.001))
        for eta, p_c in ((-1.0, 0.11), (1.0, 0.07))
    ]
    picture = io.BytesIO()
    Image.new("L", (4, 4)).save(picture, "png")
    return Findings(
        numbers={
            "memory": {"sync": True, "async": None},
            "thresholds": thresholds,
            "probe": {"ones": ones * scale, "seed": context.seed, "counts": context.counts},
        },
        lines=[f"{ones} ones"],
        tables={"curve": [{"p": 0.1, "label": "=1+1", "rate": None, "erased": True}]},
        files={"history.png": picture.getvalue()},
    )
