"""The observers, each detector's own parts, and the decision stage."""
