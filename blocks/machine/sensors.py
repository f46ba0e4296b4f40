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
    """y = (1 + gain_error) u + offset + noise, rounded to `resolution`, every `period`.

    `noise` is the standard deviation of a Gaussian draw for each element, and `seed` picks the
    draws. A resolution of 0 rounds nothing.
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


class SpeedEstimate(Block):
    """ω[k] = ω[k−1] + a ((θ[k] − θ[k−1]) / period − ω[k−1]), a = period / (period + lag).

    On a ramp it is `lag` and half a period late. It starts as if the rotor had been turning at
    the speed `initial`. θ must not be wrapped.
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
