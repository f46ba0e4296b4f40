"""Block diagrams for detecting inter-turn short circuits in permanent-magnet motors."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

import lazy_loader

from . import moved

# Names load on first use, so that `interturn --help` does not wait for NumPy.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
moved.install()


def __getattr__(name: str) -> Any:
    if name in ("blocks", "diagrams", "solvers"):
        return import_module(f"{__name__}.{name}")
    # `from interturn import cli` and tools that probe for special names should load nothing.
    if (
        name in __all__
        or name[:1] == "_"
        or not name.isidentifier()
        or find_spec(f"{__name__}.{name}")
    ):
        return _load(name)
    from . import blocks
    from .blocks.core.spelling import unknown_name

    raise unknown_name(__name__, name, [*(f"blocks.{each}" for each in blocks.__all__), *__all__])
