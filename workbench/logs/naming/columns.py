"""Which column plays which role: the user's map first, then the names that are recognised."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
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


class Chosen(NamedTuple):
    """The column of each signal, and the time column of each signal that needs one."""

    signals: dict[str, Choice]
    clocks: dict[str, Choice]


def choose(headings: list[Heading], mapping: Mapping[str, Any], notes: list[str]) -> Chosen:
    """Return the columns of one complete form of each quantity. Time and speed may be absent."""
    stated, dropped = _stated(headings, mapping)
    taken = {choice.position for choice in stated.values()}
    # Of several runs in one file, naming one channel chooses its group.
    groups = {_parent(headings[k]) for k in taken} - {""}
    found = {
        role: [each for each in free if _parent(headings[each.position]) in groups] or free
        for role, choices in _recognised(headings).items()
        if role not in dropped
        and (free := [each for each in choices if each.position not in taken])
    }

    def form(quantity: str) -> dict[str, Choice]:
        own = {role: choices for role, choices in found.items() if QUANTITY[role] == quantity}
        return _choose_form(quantity, headings, own, stated)

    known = {each.position for choices in found.values() for each in choices}
    known |= taken | {each.position for each in _times_by_unit(headings, taken)}
    unknown = [each for k, each in enumerate(headings) if k not in known]

    def needed(quantity: str, chosen: dict[str, Choice]) -> dict[str, Choice]:
        """Voltages and an angle may be absent, unless enough columns seem to hold them."""
        kinds = ("v", "duty") if quantity == "v" else (quantity,)
        hints = sum(names.may_be(quantity, each.name, unit_of(each)) for each in unknown)
        is_hinted = hints > (quantity == "v") or any(QUANTITY[role] in kinds for role in found)
        is_waived = any(QUANTITY[role] == quantity for role in dropped)
        if not chosen and (quantity in ("i", *said) or (is_hinted and not is_waived)):
            raise _missing(quantity, headings, [*found, *stated])
        return chosen

    said = {QUANTITY[role] for role in stated}
    if {"v", "duty"} <= said:
        raise LogMistake("Name either the voltages or the duty cycles, not both.")
    signals = needed("i", form("i"))
    if "duty" in said:
        signals |= needed("duty", form("duty")) | form("v_dc")
    elif (voltages := form("v")) or "v" in said or not form("duty"):
        signals |= needed("v", voltages)
        if "v_dc" in found and any(_is_duty(headings[each.position]) for each in voltages.values()):
            notes.append(
                "The duty cycles were read as voltages, so the DC link's ripple may look like a "
                "fault. Name them duty_a, duty_b and duty_c, with no --scale, to use its column."
            )
    else:
        signals |= form("duty") | form("v_dc")
    signals |= needed("theta", form("theta")) | form("omega")
    if "t" in stated:
        return Chosen(signals, dict.fromkeys(signals, stated["t"]))
    candidates = [] if "t" in dropped else found.get("t") or _times_by_unit(headings, taken)
    return Chosen(signals, _clocks(headings, signals, candidates))


def _clocks(
    headings: list[Heading], signals: dict[str, Choice], candidates: list[Choice]
) -> dict[str, Choice]:
    # A channel's own times come before a column that only happens to be called time.
    clocks = {
        role: _clock(headings, choice.position, candidates)
        for role, choice in signals.items()
        if not headings[choice.position].is_timed
    }
    for role, rivals in clocks.items():
        if len(rivals) > 1 and QUANTITY[role] not in ("omega", "v_dc"):
            raise _ambiguous("t", headings, [each.position for each in rivals])
    return {role: each[0] for role, each in clocks.items() if len(each) == 1}


def guesses(headings: list[Heading], mapping: Mapping[str, Any]) -> dict[str, Choice]:
    """Return what is known of a file whose columns cannot be chosen."""
    found = {role: each[0] for role, each in _recognised(headings).items() if len(each) == 1}
    with contextlib.suppress(LogMistake):
        found |= _stated(headings, mapping)[0]
    return found


def is_none(name: Any) -> bool:
    """Whether a map's entry leaves its signal out."""
    return name is None or names.tidy(str(name)) == "none"


def time_columns(headings: list[Heading], positions: Iterable[int]) -> dict[int, Choice]:
    """Return the time column that each of some columns would get if nothing were stated."""
    candidates = _recognised(headings).get("t") or _times_by_unit(headings, set())
    clocks = {k: _clock(headings, k, candidates) for k in positions if not headings[k].is_timed}
    return {k: each[0] for k, each in clocks.items() if len(each) == 1}


def unit_of(heading: Heading) -> str:
    """Return the unit that a heading states, in its name or apart."""
    name, _, unit = _parts(heading)
    meaning = names.meaning(name)
    return _with_fallback(unit, meaning.unit if meaning else "")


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
    return {}


def _missing(quantity: str, headings: list[Heading], roles: list[str]) -> LogMistake:
    partly = ", ".join(dict.fromkeys(role for role in roles if QUANTITY[role] == quantity))
    example = ",".join(f"{role}=NAME" for role in FORMS[quantity][0].roles)
    instead = f"; or else a DC link and {NEEDS['duty']}" if quantity == "v" else ""
    hint = f" If the log has none, give --columns {quantity}=none." * (quantity in ("theta", "v"))
    if quantity == "v" and any(role in GROUPS["v_line"] for role in roles):
        example = "v_ab=NAME,v_bc=NAME"
        hint = " One that is the other way round, like Vac for v_ca, also needs --scale v_ca=-1."
    return LogMistake(
        f"Cannot find the {WORDS[quantity]}{f' in {partly} alone' if partly else ''}: a log needs "
        f"{NEEDS[quantity]}{instead}. {listing(headings)} Name them like --columns {example}."
        f"{hint}"
    )


def _ambiguous(role: str, headings: list[Heading], rivals: list[int]) -> LogMistake:
    listed = " or ".join(f"{quoted(headings[k].name)} (column {k + 1})" for k in rivals[:4])
    return LogMistake(
        f"{role} is ambiguous: it could be {listed}. "
        f"Choose with --columns {role}=NAME, or {role}=NUMBER."
    )


def _is_duty(heading: Heading) -> bool:
    meaning = names.meaning(_parts(heading)[0])
    return meaning is not None and meaning.role.startswith(("duty", "gate"))


def _times_by_unit(headings: list[Heading], taken: set[int]) -> list[Choice]:
    """Where no name says time, a unit does: that of nameless columns, or else of any."""
    parts = {k: _parts(each) for k, each in enumerate(headings) if k not in taken}
    timed = [Choice(k, unit) for k, (_, _, unit) in parts.items() if units.is_time(unit)]
    return [each for each in timed if parts[each.position][0].isdecimal()] or timed


def _parent(heading: Heading) -> str:
    """Return the struct or group that a column is in, with the mark that ends it."""
    name = names.split_unit(heading.name)[0]
    return name[: max(map(name.rfind, "./")) + 1]


def _clock(headings: list[Heading], position: int, candidates: list[Choice]) -> list[Choice]:
    """Of several time columns, a signal's is in its group, or is the last one before it."""
    if len(candidates) < 2:
        return candidates
    own = _parent(headings[position])
    parents = {each: _parent(headings[each.position]) for each in candidates}
    around = [each for each in candidates if own.startswith(parents[each])] or candidates
    depth = max(len(parents[each]) for each in around)
    near = [each for each in around if len(parents[each]) == depth]
    if len({_parts(headings[each.position])[0].strip("0123456789 ._") for each in near}) == 1:
        return [each for each in near if each.position <= position][-1:] or near
    return near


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
            raise _ambiguous(role, headings, rivals)
    return {role: choices[0] for role, choices in best[0].items()}


def _parts(heading: Heading) -> tuple[str, int | None, str]:
    """Return the name, the index within a matrix, and the unit."""
    name, unit = names.split_unit(heading.name)
    if units.bare(unit) and units.bare(heading.unit) and not units.is_unit(unit):
        name, unit = heading.name, ""
    name, index = names.split_element(name)
    if index is not None and not unit:  # like "Iabc (mA)(2)"
        name, unit = names.split_unit(name)
    return name, index, unit if units.bare(unit) else f"{heading.unit} {unit}".strip()


def _numbered_as_matrices(headings: list[Heading]) -> list[tuple[str, int | None, str]]:
    """Take Iabc_1 for a matrix's column, and phases that count from 0 as such."""
    parts = [_parts(heading) for heading in headings]
    families = defaultdict(list)
    for position, (name, index, _) in enumerate(parts):
        stem, digit = names.split_number(name)
        if index is None and digit is not None:
            families[stem].append((digit, position))
    for stem, members in families.items():
        digits = sorted(digit for digit, _ in members)
        meaning, as_phases = names.meaning(stem), names.meaning(f"{stem}_abc")
        if as_phases and as_phases.role in GROUPS and not as_phases.extra and not meaning:
            # Beside I1, I2 and I3, I0 is the neutral's. Beside Current_3, Current_0 may be a phase.
            if digits[0] > 0 or (len(digits) > 3 and len(re.split("[./]", stem)[-1]) == 1):
                continue
            stem += "_abc"
        elif not meaning or len(GROUPS.get(meaning.role, ())) != len(members):
            continue
        for digit, position in members:
            parts[position] = stem, digit, parts[position][2]
    return parts


def _recognised(headings: list[Heading]) -> dict[str, list[Choice]]:
    found = defaultdict(list)
    matrices = defaultdict(list)
    for position, (name, index, unit) in enumerate(_numbered_as_matrices(headings)):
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
        if is_none(wanted):
            kinds = ("v", "duty") if key == "v" else (key,)
            dropped.update([role for role in QUANTITY if QUANTITY[role] in kinds] or roles)
            continue
        if key == "v":
            raise LogMistake("Name each voltage, like --columns v_a=NAME,v_b=NAME,v_c=NAME.")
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
    hinted = meaning.unit if meaning and meaning.unit in units.RELATIVE else ""
    return Choice(position, _with_fallback(unit, hinted or names.trailing_unit(role, name)))


def _positions(headings: list[Heading], key: str, wanted: str) -> list[int]:
    """Return the columns that a name means, trying the strictest reading first."""
    full = [heading.name for heading in headings]
    plain = [names.split_unit(name)[0] for name in full]
    matrix = [names.split_element(name)[0] for name in plain]
    bare = [names.split_unit(name)[0] for name in matrix]
    family = [names.split_number(name)[0] for name in plain] if key in GROUPS else []
    for fold in (str.strip, names.tidy):
        for spellings in (full, plain, matrix, bare, family):
            if found := [k for k, name in enumerate(spellings) if fold(name) == fold(wanted)]:
                return found
    endings = tuple(mark + names.tidy(wanted) for mark in "./")
    for spellings in (full, plain, matrix, bare, family):
        if found := [k for k, name in enumerate(spellings) if names.tidy(name).endswith(endings)]:
            return found
    if wanted.isdecimal() and 1 <= int(wanted[:9]) <= len(headings):
        return [int(wanted) - 1]
    hint = suggest(wanted, plain)
    hint = f"{hint} " if hint.startswith("Did") and hint.isprintable() else ""
    raise LogMistake(f"There is no column {quoted(wanted)} for {key}. {hint}{listing(headings)}")
