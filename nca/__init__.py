"""Robust memories: binary cellular automata, their noisy dynamics and their training."""

from nca import compatibility
from nca.engines import Ensemble, Noise, Scheme, Simulation, simulate
from nca.errors import InputError
from nca.rules import NetworkRule, Rule

__all__ = [
    "Ensemble",
    "InputError",
    "NetworkRule",
    "Noise",
    "Rule",
    "Scheme",
    "Simulation",
    "simulate",
]

compatibility.install()
