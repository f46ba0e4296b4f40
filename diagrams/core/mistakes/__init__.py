"""Diagrams that would run, but are probably not what their authors meant."""
