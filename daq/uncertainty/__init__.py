"""The uncertainty of readings, by the GUM's law of propagation."""

from daq.uncertainty.budget import Budget, Component
from daq.uncertainty.propagation import Uncertainty
from daq.uncertainty.stored import budget_at, run_uncertainty

__all__ = ["Budget", "Component", "Uncertainty", "budget_at", "run_uncertainty"]
