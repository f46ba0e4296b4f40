"""Blocks for any diagram: sources, arithmetic, routing, dynamics and your own equations."""
