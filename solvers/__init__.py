"""Fixed-step simulation, compiled or interpreted, and its results."""

from .errors import FallbackWarning, SimulationError, SimulationWarning
from .replaying import replay
from .results.result import Result
from .simulation import simulate

__all__ = [
    "FallbackWarning",
    "Result",
    "SimulationError",
    "SimulationWarning",
    "replay",
    "simulate",
]
