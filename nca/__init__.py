"""Robust memories: cellular automata, their noisy dynamics and their training."""

from nca import compatibility  # noqa: F401  (first, as it forwards names that have moved)
from nca.engines import Ensemble, Noise, Scheme, Simulation, simulate
from nca.errors import InputError
from nca.rules import CompositeRule, NetworkRule, OrderedRule, Rule, clock, cycle, levels, mix

__all__ = [
    "CompositeRule",
    "Ensemble",
    "InputError",
    "NetworkRule",
    "Noise",
    "OrderedRule",
    "Rule",
    "Scheme",
    "Simulation",
    "clock",
    "cycle",
    "levels",
    "mix",
    "simulate",
]
