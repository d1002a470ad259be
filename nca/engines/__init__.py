"""The noisy dynamics: one definition, and the back ends that run it."""

from nca.engines.dynamics import UPDATES, Ensemble, Noise, Scheme
from nca.engines.simulation import ENGINES, Simulation, simulate

__all__ = ["ENGINES", "UPDATES", "Ensemble", "Noise", "Scheme", "Simulation", "simulate"]
