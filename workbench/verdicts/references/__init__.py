"""A healthy machine, learned once and stored."""
