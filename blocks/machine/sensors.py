"""Sampled sensors, and the speed that a drive derives from its encoder."""

import math

import numpy as np

from ..core.block import Block, Signal, States, joint_shape
from ..core.clock import Clock
from ..core.parameters import Array, NonNegative, Positive, Real, Whole
from ..core.ports import ANY, Ports, shape_with
from ..core.primitives import uniform
from .ports import ANGLE, SPEED


class Sensor(Block):
    r"""A sampled sensor with errors of gain and offset, noise and a finite resolution.

    $$ y_k = \operatorname{round}((1 + \text{gain error}) \, u_k + \text{offset} + n_k) $$

    Args:
        period: The sample period, in s.
        gain_error: The error of the gain, as a share: 0.01 is 1 %.
        offset: The offset, in the unit of `u`.
        noise: The standard deviation of the Gaussian draw n for each element, in the unit of `u`.
        resolution: The step to which `y` is rounded, in the unit of `u`. With 0 it is not rounded.
        seed: Picks the draws. Two sensors need different seeds to have independent noise.

    Inputs:
        u: Any signal.

    Outputs:
        y: The reading, with the shape and unit of `u`.
    """

    period: Positive
    gain_error: Array = 0.0
    offset: Array = 0.0
    noise: NonNegative = 0.0
    resolution: NonNegative = 0.0
    seed: Whole = 0

    symbol = "sensor"
    inputs = {"u": ANY}
    outputs = {"y": ANY}
    _read_only_when_made = ("seed",)

    def __post_init__(self) -> None:
        joint_shape(self, "gain_error", "offset")
        # A float is a run-time value of the kernel, so another seed compiles nothing.
        self._key = float(np.random.SeedSequence(self.seed).generate_state(1, np.uint64)[0] >> 16)

    @property
    def sample_period(self) -> float:
        return self.period

    def output_types(self, inputs: Ports) -> Ports:
        shape = shape_with(inputs, "u", gain_error=self.gain_error, offset=self.offset)
        return {"y": inputs["u"].shaped(shape)}

    def y(self, u: Signal, clock: Clock) -> Signal:
        exact = (1 + self.gain_error) * u + self.offset
        noisy = exact + self.noise * self._draws(np.shape(exact), clock)
        rounds = self.resolution > 0
        step = np.where(rounds, self.resolution, 1.0)
        return np.where(rounds, step * np.rint(noisy / step), noisy)

    def _draws(self, shape: tuple[int, ...], clock: Clock) -> Signal:
        size = math.prod(shape)
        first = self._key + 2 * size * np.rint(clock.time / self.period)
        shares = np.stack([uniform(first + index, 0.0) for index in range(2 * size)])
        draws = np.sqrt(-2 * np.log(shares[:size])) * np.cos(2 * np.pi * shares[size:])
        return np.reshape(draws, shape)


class PeriodMean(Block):
    r"""A sampler that gives the mean over the period that has just ended, as a ΣΔ converter does.

    $$ y_k = \frac{1}{T} \int_{(k - 1) T}^{kT} u \, dt $$

    Args:
        period: T, in s.

    Inputs:
        u: Any signal. Before t = 0 it is taken to have had its first value.

    Outputs:
        y: The mean, with the shape and unit of `u`, held until the next.

    Examples:
        >>> import interturn as it
        >>> from interturn.blocks import PeriodMean, Ramp
        >>> diagram = it.Diagram({"u": Ramp(), "mean": PeriodMean(1)}, ["u -> mean"])
        >>> it.simulate(diagram, t_end=2, dt=1)["mean"].round(6)
        array([0. , 0.5, 1.5])
    """

    period: Positive

    symbol = r"$\frac{1}{T}\int$"
    inputs = {"u": ANY}
    outputs = {"y": ANY}

    @property
    def sample_period(self) -> float:
        return self.period

    def output_types(self, inputs: Ports) -> Ports:
        return {"y": inputs["u"]}

    def initial_state(self, u: Signal) -> States:
        return {"area": 0 * u, "last_area": -self.period * u}

    def y(self, area: Signal, last_area: Signal) -> Signal:
        return (area - last_area) / self.period

    def derivative(self, u: Signal) -> States:
        return {"area": u}

    def update(self, area: Signal) -> States:
        return {"last_area": area}


class AngleError(Block):
    r"""An error of the angle that repeats, as an eccentric encoder or an unequal resolver has.

    $$ y = \theta + a \sin(m \theta) $$

    Args:
        amplitude: a, in electrical rad.
        order: m, its cycles in one electrical revolution.

    Inputs:
        theta: The true electrical angle, in rad. Unless m is whole, it must not be wrapped.

    Outputs:
        y: The angle with its error, in rad.

    Examples:
        >>> from interturn.blocks import AngleError
        >>> print(AngleError(0.01, order=2).y(0.7854).round(4))
        0.7954
    """

    amplitude: Real
    order: Positive

    symbol = r"$\theta+a\,\sin\,m\theta$"
    inputs = {"theta": ANGLE}
    outputs = {"y": ANGLE}

    def y(self, theta: Signal) -> Signal:
        return theta + self.amplitude * np.sin(self.order * theta)


class SpeedEstimate(Block):
    r"""The speed that a drive derives from its encoder. On a ramp it is τ + T/2 late.

    $$ \omega_k = \omega_{k-1}
       + \frac{T}{T + \tau} \left(\frac{\theta_k - \theta_{k-1}}{T} - \omega_{k-1}\right) $$

    Args:
        period: The sample period T, in s.
        lag: The time constant τ of the smoothing, in s.
        initial: The electrical speed before t = 0, in rad/s.

    Inputs:
        theta: The electrical angle, in rad. It must not be wrapped.

    Outputs:
        omega: The electrical speed, in rad/s.
    """

    period: Positive
    lag: NonNegative = 0.0
    initial: Real = 0.0

    symbol = r"$\Delta\theta/\Delta t$"
    inputs = {"theta": ANGLE}
    outputs = {"omega": SPEED}

    @property
    def sample_period(self) -> float:
        return self.period

    def initial_state(self, theta: Signal) -> States:
        return {"last_angle": theta - self.initial * self.period, "last_speed": self.initial}

    def omega(self, theta: Signal, last_angle: Signal, last_speed: Signal) -> Signal:
        share = self.period / (self.period + self.lag)
        return last_speed + share * ((theta - last_angle) / self.period - last_speed)

    def update(self, theta: Signal, last_angle: Signal, last_speed: Signal) -> States:
        return {"last_angle": theta, "last_speed": self.omega(theta, last_angle, last_speed)}
