"""The subcommands: a module each, holding a function of the same name.

They import NumPy and the rest only when they run, so that `--help` answers at once.
"""
