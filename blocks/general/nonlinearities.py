"""The dead zone, the quantiser and the rate limiter. Each acts on every element of its input."""

import math
from typing import Annotated, Any

import numpy as np

from ..core.block import EVERY_STEP, Block, Method, Shapes, Signal, States, joint_shape, spread
from ..core.clock import Clock
from ..core.look import Look
from ..core.parameters import Array, Limit, Positive, array
from ..core.ports import ANY, Ports, shape_with
from .arithmetic import check_limits

Rate = Annotated[Any, array("rates above 0, with inf for no limit", lambda x: x > 0), "ArrayLike"]
Interval = Annotated[
    Any, array("finite numbers above 0", lambda x: (x > 0) & (x < math.inf)), "ArrayLike"
]


class Elementwise(Block):
    """A block whose output has its input's unit, and the shape that it shares with parameters."""

    inputs = {"u": ANY}
    outputs = {"y": ANY}

    def output_types(self, inputs: Ports) -> Ports:
        return {"y": inputs["u"].shaped(shape_with(inputs, "u", **self.parameters))}


class DeadZone(Elementwise):
    r"""Gives 0 within a band, and the distance from it outside.

    $$ y = u - \min(\max(u, \text{lower}), \text{upper}) $$

    Args:
        lower: Where the band begins, in the unit of `u`.
        upper: Where it ends, in the unit of `u`.

    Inputs:
        u: Any signal.

    Outputs:
        y: A signal in the unit of `u`.

    Examples:
        >>> import interturn as it
        >>> from interturn.blocks import Constant, DeadZone
        >>> blocks = {"u": Constant([-3, 0.5, 3]), "play": DeadZone(-1, 1)}
        >>> it.simulate(it.Diagram(blocks, ["u -> play"]), t_end=1, dt=1)["play"][-1]
        array([-2.,  0.,  2.])
    """

    lower: Limit
    upper: Limit

    def __post_init__(self) -> None:
        check_limits(self, self.lower, self.upper)

    def y(self, u: Signal) -> Signal:
        # Written so that a band of no width has the slope 1 at 0.
        within = (u >= self.lower) & (u <= self.upper) & (self.lower < self.upper)
        return np.where(within, 0.0, u - np.where(u < self.lower, self.lower, self.upper))

    def _look(self) -> Look:
        return Look(curve=((-1, -0.8), (-0.4, 0), (0.4, 0), (1, 0.8)))


class Quantizer(Elementwise):
    r"""Rounds to the nearest multiple of an interval. Halfway, it takes the one further from 0.

    $$ y = q \operatorname{round}(u / q) $$

    Args:
        interval: The interval $q$, in the unit of `u`.

    Inputs:
        u: Any signal.

    Outputs:
        y: The rounded signal, in the unit of `u`.

    Examples:
        >>> import interturn as it
        >>> from interturn.blocks import Quantizer, Ramp
        >>> diagram = it.Diagram({"u": Ramp(slope=0.2), "adc": Quantizer(0.5)}, ["u -> adc"])
        >>> it.simulate(diagram, t_end=4, dt=1)["adc"]
        array([0. , 0. , 0.5, 0.5, 1. ])
    """

    interval: Interval

    def y(self, u: Signal) -> Signal:
        return self.interval * np.trunc(u / self.interval + np.where(u < 0, -0.5, 0.5))

    def _look(self) -> Look:
        corners = (-1, -0.8), (-0.35, -0.8), (-0.35, 0), (0.35, 0), (0.35, 0.8), (1, 0.8)
        return Look(curve=corners)


class RateLimiter(Elementwise):
    r"""Follows its input, but no faster than a given rate. It is sampled.

    $$ y_k = y_{k-1} + \min(\max(u_k - y_{k-1}, -\text{falling} \, T), \text{rising} \, T) $$

    A slow input passes unchanged and with no delay. So the answer to a jump begins at its sample.

    Args:
        rising: The fastest rise, in the unit of `u` per second.
        falling: The fastest fall, as a positive number. By default it equals `rising`.
        initial: `y` at t = 0. With None it is the first value of `u`.
        period: The time $T$ between samples, in s. By default one step.

    Inputs:
        u: Any signal.

    Outputs:
        y: The limited signal, in the unit of `u`.

    Examples:
        >>> import interturn as it
        >>> from interturn.blocks import Constant, RateLimiter
        >>> diagram = it.Diagram({"u": Constant(3), "ramp": RateLimiter(2)}, ["u -> ramp"])
        >>> it.simulate(diagram, t_end=2, dt=0.5)["ramp"]
        array([0., 1., 2., 3., 3.])
    """

    rising: Rate
    falling: Rate | None = None
    initial: Array | None = 0.0
    period: Positive | None = None

    def __post_init__(self) -> None:
        self._shape = joint_shape(self, "rising", "falling", "initial")

    @property
    def sample_period(self) -> float:
        return EVERY_STEP if self.period is None else self.period

    def equation(self, name: str) -> Method | None:
        if name == "initial_state" and self.initial is None:
            return lambda u: {"previous": spread(u, self._shape), "started": 0.0}
        return super().equation(name)

    def initial_state(self, shapes: Shapes) -> States:
        return {"previous": spread(self.initial, self._shape or shapes["u"]), "started": 0.0}

    def y(self, previous: Signal, started: Signal, u: Signal, clock: Clock) -> Signal:
        period = clock.dt if self.period is None else self.period
        falling = self.rising if self.falling is None else self.falling
        limited = np.clip(u, previous - falling * period, previous + self.rising * period)
        return limited if self.initial is None else np.where(started > 0, limited, previous)

    def update(self, previous: Signal, started: Signal, u: Signal, clock: Clock) -> States:
        return {"previous": self.y(previous, started, u, clock), "started": 1.0}

    def _look(self) -> Look:
        return Look(
            curve=((-1, -0.7), (-0.6, -0.7), (-0.2, 0.7), (0.3, 0.7), (0.7, -0.7), (1, -0.7))
        )
