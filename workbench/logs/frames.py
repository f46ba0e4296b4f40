"""Currents and voltages as complex space vectors, and from there into the rotor's frame."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from .naming.roles import GROUPS
from .raw_log import LogMistake, Values

AXES = np.exp(2j * np.pi / 3 * np.arange(3))


def space_vector(quantity: str, signals: Mapping[str, Values]) -> tuple[Values, bool]:
    """Return α + jβ or d + jq of "i" or "v", amplitude-invariant, and whether it is d + jq."""
    vector: Any
    for frame in ("dq", "alpha_beta"):
        first, second = GROUPS[f"{quantity}_{frame}"]
        if first in signals:
            vector = signals[first] + 1j * signals[second]
            return vector, frame == "dq"
    is_line = quantity == "v" and "v_a" not in signals
    roles = GROUPS["v_line" if is_line else f"{quantity}_abc"]
    given = {role: signals[role] for role in roles if role in signals}
    if len(given) == 3:
        check_balance(given)
    a, b, c = (given[role] if role in given else -np.add(*given.values()) for role in roles)
    vector = (2 * a - b - c) / 3 + 1j / math.sqrt(3) * (b - c)
    return (vector / (1 - AXES[2]) if is_line else vector), False


def check_balance(phases: Mapping[str, Values]) -> None:
    """One dead or reversed sensor would look like a large fault."""
    stride = len(next(iter(phases.values()))) // 50_000 + 1
    sample = {role: values[::stride] for role, values in phases.items()}
    total = np.sum(list(sample.values()), axis=0)
    if len(total) < 100:
        return
    for role, values in sample.items():
        others = [each for name, each in sample.items() if name != role]
        if np.std(total - 2 * values) < 0.2 * np.std(total):
            raise LogMistake(
                f"The three phases sum to zero only if {role} is reversed. Give --scale {role}=-1."
            )
        if np.ptp(values) == 0 and np.std(total) > 0.5 * max(map(np.std, others)) > 0:
            is_spare = role not in GROUPS["v_abc"]
            raise LogMistake(
                f"{role} never changes, though the other phases do. Check its sensor"
                f"{f', or leave it out with --columns {role}=none' * is_spare}."
            )


def check_pairs(
    signals: Mapping[str, Values], angle: Values, scaled: Collection[str], notes: list[str]
) -> None:
    """With only two phases, a reversed sensor shows in no sum.

    A large short at a light load may look the same, so a stated scale leaves only a note.
    """
    for roles in (GROUPS["i_abc"], GROUPS["v_line"]):
        given = [role for role in roles if role in signals]
        if len(given) != 2 or np.ptp(angle) < 4 * np.pi:
            continue
        (first, product), (_, second) = np.cov([signals[role] for role in given])
        if 0.7 * first < second < 1.4 * first and 0.4 < product / np.sqrt(first * second) < 0.6:
            a, b = given
            said = f"{a} and {b} are 60° apart and not 120°, so one seems to be reversed"
            if a not in scaled and b not in scaled:
                raise LogMistake(
                    f"{said}. Give --scale {a}=-1 or --scale {b}=-1. If both are right, give "
                    f"--scale {a}=1."
                )
            notes.append(f"{said}. That looks like a large fault: check the signs in --scale.")


def reordered(vector: Values, order: str) -> Values:
    """Return the vector if the columns labelled a, b, c really hold the phases in `order`."""
    if order == "abc":
        return vector
    first, second = "abc".index(order[0]), "abc".index(order[1])
    return AXES[first] * (vector if (second - first) % 3 == 1 else vector.conj())


def rows_with_voltage(rows: int, delay: float) -> slice:
    """Return the rows at which a voltage that acts `delay` rows late is known."""
    return slice(max(math.ceil(delay), 0), rows + min(math.floor(delay), 0))


def rotor_voltage(vector: Values, angle: Values | None, delay: float, held: bool) -> Values:
    """Return v_d + j v_q on `rows_with_voltage`. With no angle, the vector is in dq already."""
    kept = rows_with_voltage(len(vector), delay)
    whole = math.floor(delay)
    part = delay - whole
    if angle is not None:
        advance = np.diff(angle, append=2 * angle[-1] - angle[-2])
        angle, advance = angle[kept], advance[kept]
    total = np.zeros(kept.stop - kept.start, complex)
    # A row's interval begins with the end of an older voltage, and goes on with a newer one.
    for back, begin, share in ((whole + 1, 0.0, part), (whole, part, 1 - part)):
        if not share:
            continue
        term = share * vector[kept.start - back : kept.stop - back]
        if angle is not None:
            middle = begin + share / 2 if held else delay - back
            term *= turning(-(angle + middle * advance))
            if held:
                term *= np.sinc(share * advance / (2 * np.pi))
        total += term
    return total


def turning(angle: Values) -> Values:
    """Return e^(j angle), with fewer large temporaries than np.exp."""
    result = np.empty(len(angle), complex)
    np.cos(angle, out=result.real)
    np.sin(angle, out=result.imag)
    return result
