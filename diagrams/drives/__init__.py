"""The ideal and the realistic drive, their motors and tuning, and the paper's experiment."""

from interturn.blocks.machine.ports import MEASURED

from .ideal import drive

__all__ = ["MEASURED", "drive"]
