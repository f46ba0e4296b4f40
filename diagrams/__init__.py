"""Diagrams, their checks, and the ready-made drives and detectors."""

from . import built_in
from .core.diagram import Diagram
from .core.errors import DiagramError
from .detectors import detector
from .drives.ideal import drive
from .drives.paper import experiment

__all__ = ["Diagram", "DiagramError", "detector", "drive", "experiment"]

built_in.register()
