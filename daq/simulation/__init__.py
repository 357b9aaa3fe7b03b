"""From a checked config to a simulated bench and the twins that serve it."""

from daq.simulation.bench import Bench
from daq.simulation.serving import Simulation

__all__ = ["Bench", "Simulation"]
