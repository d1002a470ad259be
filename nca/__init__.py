"""Robust memories: cellular automata, their noisy dynamics and their training."""

from nca import compatibility  # noqa: F401  (first, as it forwards names that have moved)
from nca.engines import (
    Adaptive,
    Bursts,
    Edges,
    Ensemble,
    Noise,
    Perturbation,
    Scheme,
    Simulation,
    Stuck,
    simulate,
)
from nca.errors import InputError
from nca.rules import CompositeRule, NetworkRule, OrderedRule, Rule, clock, cycle, levels, mix

__all__ = [
    "Adaptive",
    "Bursts",
    "CompositeRule",
    "Edges",
    "Ensemble",
    "InputError",
    "NetworkRule",
    "Noise",
    "OrderedRule",
    "Perturbation",
    "Rule",
    "Scheme",
    "Simulation",
    "Stuck",
    "clock",
    "cycle",
    "levels",
    "mix",
    "simulate",
]
