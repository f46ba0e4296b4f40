"""The paper's symbols are in `diagrams/notation.py`."""

from ..notation import NAMES, in_notation

__all__ = ["NAMES", "in_notation"]
