"""Diagrams, their checks, and the ready-made drives and detectors."""

from .detectors import detector
from .diagram import Diagram
from .drives import drive
from .errors import DiagramError
from .paper import experiment

__all__ = ["Diagram", "DiagramError", "detector", "drive", "experiment"]
