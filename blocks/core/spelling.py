"""Suggestions for a name that was not found."""

from collections.abc import Iterable
from difflib import get_close_matches

LONGEST_LIST = 12


def suggest(name: object, known: Iterable[str]) -> str:
    """Return a sentence with the nearest known name, or with the choices if none is near."""
    names = list(known)
    if not names:
        return "There are none."
    folded = {each.lower(): each for each in names}
    cutoff = 0.6 if len(names) <= LONGEST_LIST else 0.0
    if nearest := get_close_matches(str(name).lower(), folded, n=1, cutoff=cutoff):
        return f"Did you mean '{folded[nearest[0]]}'?"
    return f"Choose from: {', '.join(names)}."
