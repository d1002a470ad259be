"""The noisy dynamics: one definition, and the back ends that run it."""

from nca.engines.dynamics import UPDATES, Ensemble, Scheme
from nca.engines.noise import Noise
from nca.engines.simulation import ENGINES, Simulation, simulate

__all__ = ["ENGINES", "UPDATES", "Ensemble", "Noise", "Scheme", "Simulation", "simulate"]
