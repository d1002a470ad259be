"""The noisy dynamics: one definition, and the back ends that run it."""

from nca.engines.dynamics import UPDATES, Backend, Ensemble, Scheme
from nca.engines.noise import Noise
from nca.engines.perturbations import Adaptive, Bursts, Edges, Exposure, Perturbation, Stuck
from nca.engines.reference import ReferenceBackend
from nca.engines.simulation import ENGINES, Simulation, simulate

__all__ = [
    "ENGINES",
    "UPDATES",
    "Adaptive",
    "Backend",
    "Bursts",
    "Edges",
    "Ensemble",
    "Exposure",
    "Noise",
    "Perturbation",
    "ReferenceBackend",
    "Scheme",
    "Simulation",
    "Stuck",
    "simulate",
]
