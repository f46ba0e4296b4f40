"""Diagrams as TOML files. Reading one never evaluates or imports what it names."""

from .reading import load
from .registry import register_block
from .writing import save

__all__ = ["load", "register_block", "save"]
