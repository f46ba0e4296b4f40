"""Suggestions for a name that was not found."""

from collections.abc import Iterable
from difflib import get_close_matches

LONGEST_LIST = 12


def nearest(name: object, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the known name that is most like a name, if their likeness reaches the cutoff."""
    folded = {each.lower(): each for each in known}
    found = get_close_matches(str(name).lower(), folded, n=1, cutoff=cutoff)
    return folded[found[0]] if found else None


def suggest(name: object, known: Iterable[str]) -> str:
    """Return a sentence with the nearest known name, or with the choices if none is near."""
    names = list(known)
    if not names:
        return "There are none."
    if found := nearest(name, names) if len(names) <= LONGEST_LIST else nearest(name, names, 0.0):
        return f"Did you mean '{found}'?"
    return f"Choose from: {', '.join(names)}."


def unknown_name(module: str, name: str, paths: Iterable[str]) -> AttributeError:
    """Build the error for a name that a module lacks. A path is "name" or "submodule.name"."""
    by_name = {path.rpartition(".")[2]: path for path in paths}
    found = name if name in by_name else nearest(name, by_name, 0.7)
    hint = f" Did you mean '{by_name[found]}'?" if found else ""
    return AttributeError(f"module '{module}' has no attribute '{name}'.{hint}", name=name)
