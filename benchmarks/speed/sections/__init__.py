"""One module for each part of the report. Its `report(quick)` yields tables."""
