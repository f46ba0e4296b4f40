"""The verdict on a log: is there a fault, since when, of what kind, in which phase, how large?"""

from .evidence.causes import Cause
from .judging import detect
from .references.learning import learn_reference
from .references.reference import Reference, load_reference
from .verdict import AlarmInterval, Verdict

__all__ = [
    "AlarmInterval",
    "Cause",
    "Reference",
    "Verdict",
    "detect",
    "learn_reference",
    "load_reference",
]
