"""A whole tick as one graph: every signal, the algebraic loops, the events and a step."""
