"""The reference engine: the blocks' own methods, called on numbers, one after another."""
