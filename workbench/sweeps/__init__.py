"""Sweeps and Monte Carlo studies: one diagram, many sets of parameters."""

from .outcomes import Sweep
from .scheduling import sweep

__all__ = ["Sweep", "sweep"]
