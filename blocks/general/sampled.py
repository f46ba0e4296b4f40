"""Sampling and delays."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from ..core.block import EVERY_STEP, Block, Lag, Shapes, Signal, States, spread
from ..core.look import DIGITS, Look, written
from ..core.parameters import Array, NonNegative, Positive
from ..core.ports import ANY, Port, Ports, shape_with


class SampleHold(Block):
    r"""A zero-order hold.

    $$ y(t) = u(t_k), \quad t_k = kT + \text{offset} \le t < t_{k+1} $$

    Args:
        period: The time $T$ between samples, in s. By default one step.
        offset: When the first sample is taken, in s. Until then `y` is 0.

    Inputs:
        u: Any signal.

    Outputs:
        y: Its last sample.
    """

    period: Positive | None = None
    offset: NonNegative = dataclasses.field(default=0.0, kw_only=True)

    inputs = {"u": ANY}
    outputs = {"y": ANY}
    symbol = "ZOH"

    def __post_init__(self) -> None:
        if self.offset and not self.offset < (self.period or 0.0):
            self.refuse("offset", "Give a period, and an offset that is shorter.")

    @property
    def sample_offset(self) -> float:
        return self.offset

    @property
    def sample_period(self) -> float:
        return EVERY_STEP if self.period is None else self.period

    def output_types(self, inputs: Ports) -> Ports:
        return {"y": inputs["u"]}

    def y(self, u: Signal) -> Signal:
        return u


class UnitDelay(SampleHold):
    """A delay of one sample.

    $$ y_k = u_{k-1} $$

    Args:
        period: The time between samples, in s. By default one step, even behind a slower block.
        initial: The output until the second sample.
        offset: When the first sample is taken, in s.

    Inputs:
        u: Any signal.

    Outputs:
        y: The sample before the last, held until the next.
    """

    initial: Array = 0.0

    symbol = "$z^{-1}$"

    def output_types(self, inputs: Ports) -> Ports:
        return {"y": inputs["u"].shaped(shape_with(inputs, "u", initial=self.initial))}

    def initial_state(self, shapes: Shapes) -> States:
        return {"previous": spread(self.initial, shapes["u"])}

    def y(self, previous: Signal) -> Signal:
        return previous

    def update(self, u: Signal) -> Signal:
        return u


class Delay(Block):
    r"""A transport delay.

    $$ y(t) = u(t - \tau) $$

    The past is a straight line across each step, so ramps and jumps on a tick are exact, and a
    smooth signal is right to second order.

    Args:
        time: The delay $\tau$, in s: either 0, or at least one step.
        initial: The output until then.

    Inputs:
        u: Any signal.

    Outputs:
        y: The delayed signal.
    """

    time: NonNegative
    initial: Array = 0.0

    inputs = {"u": ANY}
    outputs = {"y": ANY}

    def _lags(self) -> Mapping[str, Lag]:
        return {"u": Lag(self.time, self.initial)} if self.time > 0 else {}

    def _shortest_time(self) -> tuple[str, float] | None:
        return ("time", self.time) if self.time > 0 else None

    def output_types(self, inputs: Ports) -> Ports:
        return {"y": inputs["u"].shaped(shape_with(inputs, "u", initial=self.initial))}

    def y(self, u: Signal) -> Signal:
        return u

    def _look(self) -> Look:
        time = np.format_float_positional(self.time, DIGITS, fractional=False, trim="-")
        return written(f"$e^{{-{time}s}}$")


class VariableDelay(Block):
    r"""A transport delay that varies.

    $$ y(t) = u(t - \tau(t)) $$

    The past is a straight line across each step, as for `Delay`. A delay of less than a step
    carries the last of those lines on, so `y` never depends on `u` at the same instant.

    Args:
        longest: The longest delay, in s. A run stops if `time` exceeds it or is negative.
        initial: The value of `u` before t = 0.

    Inputs:
        u: Any signal.
        time: The delay $\tau$, in s.

    Outputs:
        y: The delayed signal.

    Examples:
        >>> import interturn as it
        >>> from interturn.blocks import Ramp, VariableDelay
        >>> blocks = {"u": Ramp(), "tau": Ramp(0.25), "late": VariableDelay(longest=1)}
        >>> diagram = it.Diagram(blocks, ["u -> late.u", "tau -> late.time"])
        >>> print(it.simulate(diagram, t_end=2, dt=0.1)["late"][-1].round(9))
        1.5
    """

    longest: Positive
    initial: Array = 0.0

    inputs = {"u": ANY, "time": Port((), "s")}
    outputs = {"y": ANY}
    symbol = r"$e^{-\tau s}$"

    def _lags(self) -> Mapping[str, Lag]:
        return {"u": Lag(self.longest, self.initial, "time")}

    def output_types(self, inputs: Ports) -> Ports:
        return {"y": inputs["u"].shaped(shape_with(inputs, "u", initial=self.initial))}

    def y(self, u: Signal) -> Signal:
        return u
