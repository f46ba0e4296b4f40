"""From a drive's log, as a file or as arrays, to a `Recording`."""

from .reading import read_log
from .signals import recording_from

__all__ = ["read_log", "recording_from"]
