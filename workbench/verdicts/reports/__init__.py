"""The verdicts on many logs as one table and a trend, and on any number as a page."""

from .report import Report
from .running import detect_many

__all__ = ["Report", "detect_many"]
