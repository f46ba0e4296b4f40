"""When the variables of a linear model change, and the blocks for which that cannot be said."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from interturn.diagrams.core.model import Model
from interturn.diagrams.core.netlist import Part


class Kind(Enum):
    """What a variable's row of slopes gives: its rate, or what it is about to become."""

    CONTINUOUS = auto()
    DISCRETE = auto()
    DELAYED = auto()  # a delayed input, as its block sees it
    HELD = auto()  # a sampled block's output


class Variable(NamedTuple):
    """One scalar of a state or a held output. `time` is its period or its delay, in s."""

    name: str
    part: Part
    kind: Kind
    time: float = 0.0
    offset: float = 0.0
    each_step: bool = False


def is_sampled(part: Part) -> bool:
    """Whether a block holds its outputs or has discrete states."""
    return part.block.sample_period is not None or "update" in part.equations


def variable(name: str, part: Part, kind: Kind, dt: float | None) -> Variable:
    """Describe a scalar of a block, in a run with the step dt."""
    if kind is Kind.CONTINUOUS:
        return Variable(name, part, kind)
    if kind is Kind.DELAYED:
        return Variable(name, part, kind, _delay(part))
    period = part.block.sample_period or dt or 0.0
    return Variable(
        name, part, kind, period, getattr(part.block, "sample_offset", 0.0), period == dt
    )


def _delay(part: Part) -> float:
    return max(lag.time for lag in part.lags.values())


def pade_advice(part: Part) -> str:
    """Return how to give a delay a finite state."""
    return f"Replace it with LTI(control.tf(*control.pade({_delay(part)}, 3)))."


def obstacles(model: Model, dt: float | None, continuous: bool) -> Iterator[str]:
    """Yield the reason for each block that has no place in a model, or in a `continuous` one."""
    for part in model.parts.values():
        if continuous and part.lags:
            yield f"{part} is a delay, which has no finite state. {pade_advice(part)}"
        elif continuous and is_sampled(part):
            yield (
                f"{part} is sampled, and python-control needs a continuous diagram here. "
                "Replace it with a continuous block, or take a subsystem without it."
            )
        elif is_sampled(part) and not (part.block.sample_period or dt):
            yield f"{part} is sampled at every step. Give it a period, or give that step as dt=."
