"""Diagrams and motors as TOML files. Reading one never evaluates or imports what it names."""

from .motors import load_motor
from .reading import load
from .registry import register_block
from .writing import save

__all__ = ["load", "load_motor", "register_block", "save"]
