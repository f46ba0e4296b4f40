"""`python -m interturn`."""

from .cli import main

main()
