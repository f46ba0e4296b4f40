"""Block diagrams for detecting inter-turn short circuits in permanent-magnet motors."""

from importlib import import_module
from typing import Any

import lazy_loader

from . import moved

# Names load on first use, so that `interturn --help` does not wait for NumPy.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
moved.install()


def __getattr__(name: str) -> Any:
    if name in ("blocks", "diagrams", "solvers"):
        return import_module(f"{__name__}.{name}")
    return _load(name)
