"""Diagrams, their checks, and the ready-made drives and detectors."""

from .detectors import detector
from .diagram import Diagram
from .drives import drive
from .errors import DiagramError
from .paper import experiment

__all__ = ["Diagram", "DiagramError", "detector", "drive", "experiment"]


def _register_detectors() -> None:
    import importlib
    import pkgutil

    from . import detectors

    for found in pkgutil.iter_modules(detectors.__path__):
        module = importlib.import_module(f"{detectors.__name__}.{found.name}")
        if hasattr(module, "DETECTORS"):
            detectors.BUILDERS.update(module.DETECTORS)


_register_detectors()
