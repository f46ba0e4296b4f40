"""Detectors compared on the same signals."""

from interturn.diagrams.presets import Imperfections, Rating, preset

from .generator import IDEAL, REALISTIC, Conditions, random_scenario
from .scenario import Scenario

__all__ = [
    "IDEAL",
    "REALISTIC",
    "Conditions",
    "Imperfections",
    "Rating",
    "Scenario",
    "preset",
    "random_scenario",
]
