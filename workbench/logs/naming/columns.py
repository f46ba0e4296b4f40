"""Which column plays which role: the user's map first, then the names that are recognised."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from interturn.blocks.core.spelling import suggest

from ..raw_log import Heading, LogMistake, quoted
from . import names, units
from .roles import FORMS, GROUPS, NEEDS, QUANTITY, WORDS, enough

MOST_LISTED = 24


class Choice(NamedTuple):
    """A column, its unit, and any words in its name beyond the signal's."""

    position: int
    unit: str
    extra: str = ""


def choose(headings: list[Heading], mapping: Mapping[str, Any]) -> dict[str, Choice]:
    """Return the columns of one complete form of each quantity. Time and speed may be absent."""
    stated, dropped = _stated(headings, mapping)
    taken = {choice.position for choice in stated.values()}
    found = {
        role: free
        for role, choices in _recognised(headings).items()
        if role not in dropped
        and (free := [each for each in choices if each.position not in taken])
    }
    chosen: dict[str, Choice] = {}
    for quantity in FORMS:
        own = {role: choices for role, choices in found.items() if QUANTITY[role] == quantity}
        chosen |= _choose_form(quantity, headings, own, stated)
    return chosen


def listing(headings: list[Heading]) -> str:
    """Return a sentence with the names of the columns."""
    more = f" and {len(headings) - MOST_LISTED} more" if headings[MOST_LISTED:] else ""
    return (
        f"The columns are {', '.join(quoted(each.name) for each in headings[:MOST_LISTED])}{more}."
    )


def _choose_form(
    quantity: str,
    headings: list[Heading],
    found: dict[str, list[Choice]],
    all_stated: dict[str, Choice],
) -> dict[str, Choice]:
    stated = {role: [each] for role, each in all_stated.items() if QUANTITY[role] == quantity}
    # Plain names come before those with further words, unless the user has named such a one.
    extras = {each.extra for [each] in stated.values()} or {""}
    others = {each.extra for choices in found.values() for each in choices} - extras
    for tier in (extras, others - {""} if stated and "" not in others else others):
        complete = []
        for extra in sorted(tier):
            alike = {role: [c for c in found[role] if c.extra == extra] for role in found}
            pool = {role: choices for role, choices in alike.items() if choices} | stated
            if roles := enough(quantity, pool, stated):
                complete.append({role: pool[role] for role in roles})
        if complete:
            return _only(quantity, complete, headings)
    if quantity in ("t", "omega") and not stated:
        return {}
    partly = ", ".join(found | stated)
    example = ",".join(f"{role}=NAME" for role in FORMS[quantity][0].roles)
    raise LogMistake(
        f"Cannot find the {WORDS[quantity]}{f' in {partly} alone' if partly else ''}: a log needs "
        f"{NEEDS[quantity]}. {listing(headings)} Name them like --columns {example}."
    )


def _only(
    quantity: str, sets: list[dict[str, list[Choice]]], headings: list[Heading]
) -> dict[str, Choice]:
    best = next(
        [each for each in sets if set(each) <= set(form.roles)]
        for form in FORMS[quantity]
        if any(set(each) <= set(form.roles) for each in sets)
    )
    for role in best[0]:
        rivals = sorted({choice.position for each in best for choice in each.get(role, [])})
        if len(rivals) > 1:
            if quantity == "omega":
                return {}  # the angle gives the speed
            listed = " or ".join(f"{quoted(headings[k].name)} (column {k + 1})" for k in rivals[:4])
            raise LogMistake(
                f"{role} is ambiguous: it could be {listed}. "
                f"Choose with --columns {role}=NAME, or {role}=NUMBER."
            )
    return {role: choices[0] for role, choices in best[0].items()}


def _parts(heading: Heading) -> tuple[str, int | None, str]:
    """Return the name, the index within a matrix, and the unit."""
    name, unit = names.split_unit(heading.name)
    if units.bare(unit) and units.bare(heading.unit) and not units.is_unit(unit):
        name, unit = heading.name, ""
    return (
        *names.split_element(name),
        unit if units.bare(unit) else f"{heading.unit} {unit}".strip(),
    )


def _recognised(headings: list[Heading]) -> dict[str, list[Choice]]:
    found = defaultdict(list)
    matrices = defaultdict(list)
    for position, heading in enumerate(headings):
        name, index, unit = _parts(heading)
        meaning = names.meaning(name)
        if meaning is None:
            continue
        choice = Choice(position, _with_fallback(unit, meaning.unit), meaning.extra)
        if meaning.role not in GROUPS:
            found[meaning.role].append(choice)
        elif index is not None:
            matrices[meaning.role, name].append((index, choice))
    for (group, _), elements in matrices.items():
        if len(elements) == len(GROUPS[group]):
            for role, (_, choice) in zip(GROUPS[group], sorted(elements), strict=True):
                found[role].append(choice)
    return found


def _with_fallback(unit: str, fallback: str) -> str:
    return unit if units.bare(unit) else f"{fallback} {unit}".strip()


def _stated(
    headings: list[Heading], mapping: Mapping[str, Any]
) -> tuple[dict[str, Choice], set[str]]:
    stated: dict[str, Choice] = {}
    dropped: set[str] = set()
    for key, wanted in mapping.items():
        roles = GROUPS.get(key, (key,))
        if wanted is None or names.tidy(str(wanted)) == "none":
            dropped.update([*roles, "omega_m"] if key == "omega" else roles)
            continue
        positions = _positions(headings, key, str(wanted))
        if not min(2, len(roles)) <= len(positions) <= len(roles):
            numbers = ", ".join(str(position + 1) for position in positions[:MOST_LISTED])
            raise LogMistake(
                f"{key}={wanted} is ambiguous: it names column {numbers}, but {key} takes "
                f"{len(roles)}. Give each signal a column's full name, or its number."
            )
        for role, position in zip(roles, positions, strict=False):
            for other, choice in stated.items():
                if choice.position == position or other == role:
                    raise LogMistake(f"{key}={wanted} clashes with the column given for {other}.")
            stated[role] = _stated_choice(role, position, headings[position])
    return stated, dropped


def _stated_choice(role: str, position: int, heading: Heading) -> Choice:
    name, _, unit = _parts(heading)
    meaning = names.meaning(name)
    if meaning and QUANTITY[GROUPS.get(meaning.role, (meaning.role,))[0]] == QUANTITY[role]:
        side = " mech" if meaning.role == "theta_m" and role == "theta" else ""
        return Choice(position, _with_fallback(unit, meaning.unit) + side, meaning.extra)
    return Choice(position, _with_fallback(unit, names.trailing_unit(role, name)))


def _positions(headings: list[Heading], key: str, wanted: str) -> list[int]:
    """Return the columns that a name means, trying the strictest reading first."""
    full = [heading.name for heading in headings]
    plain = [names.split_unit(name)[0] for name in full]
    matrix = [names.split_element(name)[0] for name in plain]
    for fold in (str.strip, names.tidy):
        for spellings in (full, plain, matrix):
            if found := [k for k, name in enumerate(spellings) if fold(name) == fold(wanted)]:
                return found
    endings = tuple(mark + names.tidy(wanted) for mark in "./")
    for spellings in (full, plain, matrix):
        if found := [k for k, name in enumerate(spellings) if names.tidy(name).endswith(endings)]:
            return found
    if wanted.isdecimal() and 1 <= int(wanted[:9]) <= len(headings):
        return [int(wanted) - 1]
    hint = suggest(wanted, plain)
    hint = f"{hint} " if hint.startswith("Did") and hint.isprintable() else ""
    raise LogMistake(f"There is no column {quoted(wanted)} for {key}. {hint}{listing(headings)}")
