"""Robust memories: cellular automata, their noisy dynamics and their training."""

from nca import compatibility  # noqa: F401  (first, as it forwards names that have moved)
from nca.engines import Ensemble, Noise, Scheme, Simulation, simulate
from nca.errors import InputError
from nca.rules import CompositeRule, NetworkRule, Rule, cycle, mix

__all__ = [
    "CompositeRule",
    "Ensemble",
    "InputError",
    "NetworkRule",
    "Noise",
    "Rule",
    "Scheme",
    "Simulation",
    "cycle",
    "mix",
    "simulate",
]
