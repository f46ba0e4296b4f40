"""The verdict on a log: is there a fault, since when, in which phase, and how large?"""

from .judging import detect
from .verdict import AlarmInterval, Verdict

__all__ = ["AlarmInterval", "Verdict", "detect"]
