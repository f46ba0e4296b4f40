"""Detectors compared on the same signals."""

from interturn.diagrams.drives.presets import Imperfections, Rating, preset

from .generator import IDEAL, REALISTIC, Conditions, random_scenario
from .results import Comparison
from .running import compare
from .scenario import Scenario

__all__ = [
    "IDEAL",
    "REALISTIC",
    "Comparison",
    "Conditions",
    "Imperfections",
    "Rating",
    "Scenario",
    "compare",
    "preset",
    "random_scenario",
]
