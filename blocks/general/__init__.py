"""Blocks for any diagram: sources, arithmetic, routing, dynamics, events and your own equations.

This is a catalogue with one file for each family of blocks, and subfolders would only hide them.
"""
