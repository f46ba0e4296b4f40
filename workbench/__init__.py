"""Block diagrams for detecting inter-turn short circuits in permanent-magnet motors."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from interturn.blocks import ParameterError
    from interturn.diagrams import Diagram, DiagramError, detector, drive, experiment
    from interturn.solvers import (
        FallbackWarning,
        Result,
        SimulationError,
        SimulationWarning,
        simulate,
    )

__all__ = [
    "Diagram",
    "DiagramError",
    "FallbackWarning",
    "ParameterError",
    "Result",
    "SimulationError",
    "SimulationWarning",
    "detector",
    "drive",
    "experiment",
    "simulate",
]

_LAYERS = ("blocks", "diagrams", "solvers")


def _load(name: str) -> Any:
    # Names load on first use, so that `interturn --help` does not wait for NumPy.
    if name in _LAYERS:
        return import_module(f"{__name__}.{name}")
    if name in __all__:
        return next(getattr(layer, name) for layer in map(_load, _LAYERS) if name in layer.__all__)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, *_LAYERS]


if not TYPE_CHECKING:  # a visible __getattr__ would hide misspelt names from mypy
    __getattr__ = _load
