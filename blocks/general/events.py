"""Blocks that act at the moment when something happens, also between two ticks."""

import math
from typing import Annotated, Any

import numpy as np

from ..core.block import Block, Shapes, Signal, States, joint_shape, spread
from ..core.clock import Clock
from ..core.look import Look
from ..core.parameters import Array, Limit, Positive, array
from ..core.ports import ANY, SCALAR, Port, Ports, shape_with

Bits = Annotated[Any, array("0 or 1", lambda x: (x == 0) | (x == 1)), "ArrayLike"]


def flips(is_high: Signal, u: Signal) -> Signal:
    """Return what is negative once `is_high` no longer says whether `u` is above 0."""
    return np.where(is_high, np.where(u == 0, -1.0, u), -u)


class Relay(Block):
    r"""A switch with hysteresis, which flips at the moment that its input crosses a level.

    $$ y \to 1 \ \text{ when } u > \text{high}, \qquad y \to 0 \ \text{ when } u < \text{low} $$

    Args:
        low: The level below which it switches off, in the unit of `u`.
        high: The level above which it switches on.
        initial: `y` at t = 0, if `u` starts between the two.

    Inputs:
        u: Any signal. Each element has its own switch.

    Outputs:
        y: 0 or 1, with the shape of `u`.

    Examples:
        The relay switches on at 0.25 s, between two ticks.

        >>> import interturn as it
        >>> from interturn.blocks import Integrator, Ramp, Relay
        >>> blocks = {"u": Ramp(), "relay": Relay(0, 0.25), "time_on": Integrator()}
        >>> result = it.simulate(it.Diagram(blocks, ["u -> relay -> time_on"]), t_end=1, dt=0.5)
        >>> result["time_on"].round(9)
        array([0.  , 0.25, 0.75])
    """

    low: Array
    high: Array
    initial: Bits = 0.0

    inputs = {"u": ANY}
    outputs = {"y": Port(None, "1")}

    def __post_init__(self) -> None:
        self._shape = joint_shape(self, "low", "high", "initial")
        if np.any(self.low > self.high):
            self.refuse("low", f"Give a level no higher than high, {self.high}.")

    def output_types(self, inputs: Ports) -> Ports:
        return {"y": Port(shape_with(inputs, "u", **self.parameters), "1")}

    def initial_state(self, shapes: Shapes) -> States:
        return {"y": spread(self.initial, self._shape or shapes["u"])}

    def crossing(self, y: Signal, u: Signal) -> Signal:
        return np.where(y, u - self.low, self.high - u)

    def jump(self, y: Signal, u: Signal) -> Signal:
        return np.where(self.crossing(y, u) < 0, 1 - y, y)

    def _look(self) -> Look:
        rising = (-1, -0.7), (0.4, -0.7), (0.4, 0.7), (1, 0.7)
        return Look(curve=(*rising, (-0.4, 0.7), (-0.4, -0.7)))


class PWM(Block):
    r"""Centre-aligned pulse-width modulation, with exact edges whatever dt is.

    $$ y = 1 \ \text{ for } \left| t - (k + \tfrac{1}{2}) T \right| < \tfrac{1}{2} u(kT) \, T $$

    Args:
        period: The period $T$, in s. It need not be a multiple of dt.

    Inputs:
        u: The duty, of any shape. It is read as each period begins, and kept within 0 to 1.

    Outputs:
        y: 0 or 1, with the shape of `u`.

    Examples:
        >>> import interturn as it
        >>> from interturn.blocks import PWM, Constant, Integrator
        >>> blocks = {"duty": Constant(0.33), "pwm": PWM(1e-4), "time_on": Integrator()}
        >>> diagram = it.Diagram(blocks, ["duty -> pwm -> time_on"])
        >>> print(it.simulate(diagram, t_end=1, dt=1e-3)["time_on"][-1].round(9))
        0.33
    """

    period: Positive

    inputs = {"u": ANY}
    outputs = {"y": Port(None, "1")}
    symbol = "PWM"

    def output_types(self, inputs: Ports) -> Ports:
        return {"y": Port(inputs["u"].shape, "1")}

    def _shortest_time(self) -> tuple[str, float]:
        return "period", self.period

    def initial_state(self, shapes: Shapes) -> States:
        return {"duty": np.zeros(shapes["u"]), "next_reading": 0.0}

    def _pulse(self, duty: Signal, next_reading: Signal) -> tuple[Signal, Signal]:
        centre = next_reading - self.period / 2
        return centre - duty * self.period / 2, centre + duty * self.period / 2

    def y(self, duty: Signal, next_reading: Signal, clock: Clock) -> Signal:
        rise, fall = self._pulse(duty, next_reading)
        # A full pulse lasts until the next duty is read, or a latch would see a gap before it.
        return np.where(clock.reached(rise) & (~clock.reached(fall) | (duty >= 1)), 1.0, 0.0)

    def edge_times(self, duty: Signal, next_reading: Signal) -> Signal:
        return np.hstack([*map(np.ravel, self._pulse(duty, next_reading)), next_reading])

    def crossing(self, next_reading: Signal, clock: Clock) -> Signal:
        return np.where(clock.reached(next_reading), -1.0, 1.0)

    def jump(self, u: Signal, clock: Clock) -> States:
        begun = np.floor(clock.since(0.0) / self.period)
        begun = begun + clock.reached((begun + 1) * self.period)  # the quotient may round down
        return {"duty": np.clip(u, 0.0, 1.0), "next_reading": (begun + 1) * self.period}


class Stop(Block):
    r"""Ends the run at the first tick at or after a signal has left a range.

    $$ u > \text{above} \quad \text{or} \quad u < \text{below} $$

    The result is complete and ends at that tick, even if the signal has come back by then.

    Args:
        above: The level that `u` must rise above. With neither level it is 0, so that a relay or
            any other logical signal can stop the run.
        below: The level that `u` must fall below.

    Inputs:
        u: Any signal. One element that leaves the range is enough.

    Outputs:
        time: The moment at which that happened, in s. Until then it is the time.

    Examples:
        >>> import interturn as it
        >>> from interturn.blocks import Ramp, Stop
        >>> diagram = it.Diagram({"u": Ramp(slope=4), "stop": Stop(above=1)}, ["u -> stop"])
        >>> result = it.simulate(diagram, t_end=10, dt=0.1)
        >>> print(result.t[-1], result["stop"][-1].round(9), result.complete)
        0.3 0.25 True
    """

    above: Limit | None = None
    below: Limit | None = None

    inputs = {"u": ANY}
    outputs = {"time": Port((), "s")}
    symbol = "STOP"

    def __post_init__(self) -> None:
        joint_shape(self, "above", "below")
        self._lowest = -math.inf if self.below is None else self.below
        by_default = 0.0 if self.below is None else math.inf
        self._highest = by_default if self.above is None else self.above
        if np.any(self._lowest > self._highest):
            self.refuse("below", f"Give a level no higher than above, {self.above}.")

    def output_types(self, inputs: Ports) -> Ports:
        shape_with(inputs, "u", **self.parameters)
        return self.outputs

    def initial_state(self) -> States:
        return {"stopped": 0.0, "moment": 0.0}

    def time(self, stopped: Signal, moment: Signal, t: Signal) -> Signal:
        return np.where(stopped, moment, t)

    def crossing(self, stopped: Signal, u: Signal) -> Signal:
        return np.where(stopped, 1.0, np.minimum(self._highest - u, u - self._lowest))

    def jump(self, t: Signal) -> States:
        return {"stopped": 1.0, "moment": t}


class Gate(Block):
    """A block that decides when the other blocks of its subsystem run: while its `y` is 1."""

    inputs = {"u": SCALAR}
    outputs = {"y": Port((), "1")}


class Enable(Gate):
    r"""Lets the subsystem that holds it run only while its input is above 0.

    $$ y = 1 \ \text{ while } u > 0 $$

    At other times the subsystem's states and signals keep their last values.

    Inputs:
        u: A scalar, usually from an input of the subsystem.

    Outputs:
        y: 1 while the subsystem runs, else 0.

    Examples:
        >>> import interturn as it
        >>> from interturn.blocks import Constant, Enable, Integrator, Pulse
        >>> hours = it.Diagram(
        ...     {"enable": Enable(), "one": Constant(1), "count": Integrator()},
        ...     ["one -> count"],
        ...     inputs={"on": "enable"},
        ...     outputs={"y": "count"},
        ... )
        >>> diagram = it.Diagram({"on": Pulse(0.5, 1.25), "hours": hours}, ["on -> hours"])
        >>> it.simulate(diagram, t_end=3, dt=1)["hours"].round(9)
        array([0.  , 0.5 , 1.25, 1.25])
    """

    symbol = "enable"

    def initial_state(self) -> States:
        return {"y": 0.0}

    def crossing(self, y: Signal, u: Signal) -> Signal:
        return flips(y, u)

    def jump(self, y: Signal) -> Signal:
        return 1 - y


class Trigger(Gate):
    r"""Lets the subsystem that holds it run once, at each moment when its input rises above 0.

    $$ y = 1 \ \text{ as } u \text{ rises above } 0 $$

    The subsystem's blocks then compute their outputs and take one sample, so a `UnitDelay` in it
    delays by one trigger. Its signals keep their values until the next. An input that starts above
    0 triggers it at t = 0.

    Inputs:
        u: A scalar, usually from an input of the subsystem.

    Outputs:
        y: 1 within that moment. So it is 0 in a result.

    Examples:
        >>> import interturn as it
        >>> from interturn.blocks import Pulse, Ramp, SampleHold, Trigger
        >>> sampler = it.Diagram(
        ...     {"trigger": Trigger(), "sample": SampleHold()},
        ...     inputs={"now": "trigger", "u": "sample"},
        ...     outputs={"y": "sample"},
        ... )
        >>> blocks = {"now": Pulse(0.5, 0.1, period=1.25), "u": Ramp(), "sampler": sampler}
        >>> diagram = it.Diagram(blocks, ["now -> sampler.now", "u -> sampler.u"])
        >>> it.simulate(diagram, t_end=3, dt=1)["sampler"].round(9)
        array([0.  , 0.5 , 1.75, 3.  ])
    """

    symbol = "trigger"

    def initial_state(self) -> States:
        return {"y": 0.0, "is_high": 0.0}

    def crossing(self, y: Signal, is_high: Signal, u: Signal) -> Signal:
        return np.where(y, -1.0, flips(is_high, u))

    def jump(self, y: Signal, is_high: Signal) -> States:
        return {"y": (1 - y) * (1 - is_high), "is_high": np.where(y, is_high, 1 - is_high)}
