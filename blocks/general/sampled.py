"""Sampling and delays."""

from collections.abc import Mapping

import numpy as np

from ..core.block import EVERY_STEP, Block, Lag, Shapes, Signal, States, spread
from ..core.look import DIGITS, Look, written
from ..core.parameters import Array, NonNegative, Positive
from ..core.ports import ANY, Ports, shape_with


class SampleHold(Block):
    r"""A zero-order hold.

    $$ y(t) = u(kT), \quad kT \le t < (k + 1) T $$

    Args:
        period: The time $T$ between samples, in s. By default one step.

    Inputs:
        u: Any signal.

    Outputs:
        y: Its last sample.
    """

    period: Positive | None = None

    inputs = {"u": ANY}
    outputs = {"y": ANY}
    symbol = "ZOH"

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
        initial: The output at the first sample.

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
