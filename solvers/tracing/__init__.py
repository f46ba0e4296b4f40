"""Blocks called once on symbols, which gives one graph of scalar operations for a diagram."""
