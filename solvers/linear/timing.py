"""When the variables of a linear model change, and the blocks for which that cannot be said."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from interturn.blocks.general.events import Gate
from interturn.blocks.general.loop_solver import LoopSolver
from interturn.diagrams.core.model import Model
from interturn.diagrams.core.netlist import Part


class Kind(Enum):
    """What a variable's row of slopes gives: its rate, or what it is about to become."""

    CONTINUOUS = auto()  # or one that stands still, as a relay's does between events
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
    """Whether a block holds its outputs or has discrete states. A LoopSolver's is only a guess."""
    updates = "update" in part.equations and not isinstance(part.block, LoopSolver)
    return updates or part.block.sample_period is not None


def variable(name: str, part: Part, kind: Kind, dt: float | None) -> Variable:
    """Describe a scalar of a block, in a run with the step dt."""
    if kind is Kind.CONTINUOUS:
        return Variable(name, part, kind)
    if kind is Kind.DELAYED:
        return Variable(name, part, kind, _delay(part))
    period = part.block.sample_period or dt or 0.0
    return Variable(name, part, kind, period, part.block.sample_offset, period == dt)


def _delay(part: Part) -> float:
    return max(lag.time for lag in part.lags.values())


def about_delay(part: Part, where: str = "") -> str:
    """Return why a delay has no linear model, and how to give it one."""
    if is_varying(part):
        return f"{part} has no fixed linear model. Replace it with a Delay of its time at rest."
    return (
        f"{part} is a delay{where}, which has no finite state. Replace it with "
        f"LTI(control.tf(*control.pade({_delay(part)}, 3)))."
    )


def is_varying(part: Part) -> bool:
    """Whether a block is a delay whose time is a signal."""
    return any(lag.varying for lag in part.lags.values())


def obstacles(model: Model, dt: float | None, continuous: bool) -> Iterator[str]:
    """Yield the reason for each block that has no place in a model, or in a `continuous` one."""
    for part in model.parts.values():
        if isinstance(part.block, Gate):
            yield f"{part} starts and stops its subsystem. Remove it, so that the rest always runs."
        elif part.gates:
            continue
        elif part.has_jumps and "edge_times" in part.events:
            yield (
                f"{part} switches by the clock, so it never rests. Replace it with its mean over "
                "a period: for a PWM, a SampleHold of that period."
            )
        elif continuous and part.lags:
            yield about_delay(part)
        elif continuous and (is_sampled(part) or part.has_jumps):
            yield (
                f"{part} {'has events' if part.has_jumps else 'is sampled'}, and python-control "
                "needs a continuous diagram here. Replace it with a continuous block, or take a "
                "subsystem without it."
            )
        elif is_sampled(part) and not (part.block.sample_period or dt):
            yield f"{part} is sampled at every step. Give it a period, or give that step as dt=."
