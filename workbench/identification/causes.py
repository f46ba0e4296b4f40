"""The mistakes of wiring and logging that can explain a misfit, each with its mend."""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

from .averages import Means, Stretch, means
from .revolutions import reread

SWAPS = {"acb": "b and c", "bac": "a and b", "cba": "a and c"}
SHIFTS = ("bca", "cab")


class Cause(NamedTuple):
    """A mistake, the log's revolutions once it is mended, and how unlikely it is, as a cost."""

    message: str
    revolutions: Means
    cost: float


def causes(
    revolutions: list[Stretch], currents_swapped: bool, voltages_swapped: bool
) -> Iterator[Cause]:
    """Yield the readings under which the signals turn with the angle, the plainest first."""
    if voltages_swapped or currents_swapped:
        readings = list(_swaps(revolutions, currents_swapped, voltages_swapped))
    else:
        readings = [Cause("", means(revolutions), 0.0)]
    yield from readings
    for reading in readings:
        v, i, di, omega_i, omega, direction = reading.revolutions
        message = (
            f"{reading.message} The currents' sign is reversed: they must count into the motor. "
            "Give --scale i=-1."
        )
        mended = Means(v, -i, -di, -omega_i, omega, -direction)
        yield Cause(message.strip(), mended, reading.cost + 2)
    if not (voltages_swapped or currents_swapped):
        yield from _rarer(revolutions, readings[0].revolutions)


def _swaps(revolutions: list[Stretch], currents: bool, voltages: bool) -> Iterator[Cause]:
    which = [name for name, swapped in (("current", currents), ("voltage", voltages)) if swapped]
    for order, pair in SWAPS.items():
        mended = [
            reread(
                revolution,
                current_order=order if currents else "abc",
                voltage_order=order if voltages else "abc",
            )
            for revolution in revolutions
        ]
        message = (
            f"The {'s and '.join(which)}s turn against the angle: phases {pair} seem swapped. "
            f"Give {' '.join(f'--{name}-order {order}' for name in which)}."
        )
        if currents and voltages:
            message += " If instead the encoder counts backwards, give --scale theta=-1."
        yield Cause(message, means(mended), 0.0 if order == "acb" else 0.1)


def _rarer(revolutions: list[Stretch], read: Means) -> Iterator[Cause]:
    message = "The voltages' sign is reversed. Give --scale v=-1."
    yield Cause(message, read._replace(v=-read.v), 4.0)
    for order in SHIFTS:
        shifted = f"columns a, b, c seem to hold the phases {', '.join(order)}. Give"
        mended = means([reread(revolution, current_order=order) for revolution in revolutions])
        yield Cause(f"The current {shifted} --current-order {order}.", mended, 5.0)
        mended = means([reread(revolution, voltage_order=order) for revolution in revolutions])
        yield Cause(f"The voltage {shifted} --voltage-order {order}.", mended, 5.0)
    message = "The voltages seem to be between lines. Give --columns v_ab=NAME,v_bc=NAME."
    yield Cause(message, read._replace(v=read.v / (1 - cmath.exp(-2j * math.pi / 3))), 4.0)
    for unit, rate in (("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        mended = read._replace(
            di=rate * read.di, omega=rate * read.omega, omega_i=rate * read.omega_i
        )
        yield Cause(f"The time seems to count in {unit}. Give --units t={unit}.", mended, 4.0)
    message = (
        "The sample rate is too low: the back-EMF shows that the rotor makes over half an "
        "electrical revolution between rows. Log at a higher rate."
    )
    for lost in (2 * math.pi / revolutions[0].period, -2 * math.pi / revolutions[0].period):
        mended = read._replace(omega=read.omega + lost, omega_i=read.omega_i + lost * read.i)
        yield Cause(message, mended, 4.0)
