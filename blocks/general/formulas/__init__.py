"""Formulas as text: the `Expression` block, its syntax, its operations and its picture."""
