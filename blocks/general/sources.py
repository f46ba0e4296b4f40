"""Blocks with no input."""

import hashlib
import math
from typing import Annotated

import numpy as np

from ..core.block import EVERY_STEP, Labelled, Method, Signal, joint_shape
from ..core.clock import Clock
from ..core.look import Look, plotted, quantity, written
from ..core.parameters import Array, Positive, Real, Whole, instance
from ..core.ports import Port, Ports, Shape, ShapeLike
from ..core.primitives import row, uniform


class Source(Labelled):
    """A block whose output has the shape that its parameters share."""

    def __post_init__(self) -> None:
        self._shape = joint_shape(self, *self.parameters)

    def _natural_type(self, inputs: Ports) -> Port:
        return Port(self._shape)


class Constant(Source):
    r"""A constant.

    $$ y = \text{value} $$

    Args:
        value: A number or an array.
        unit: The unit of `y`, such as "A".
        frame: The frame of `y`, such as "dq" or "electrical".

    Outputs:
        y: The value.
    """

    value: Array

    def y(self) -> Signal:
        return self.value

    def _look(self) -> Look:
        return written(quantity(self.value, "c"))


class Step(Source):
    r"""A step, which takes effect at its time, also between ticks.

    $$ y = \text{before} \ \text{ for } t < \text{time, and then after} $$

    Args:
        time: When it steps, in s.
        before: The value until then.
        after: The value from then on.
        unit: The unit of `y`, such as "A".
        frame: The frame of `y`, such as "dq" or "electrical".

    Outputs:
        y: A signal with the shape of `before` and `after`.

    Examples:
        >>> import interturn as it
        >>> load = it.blocks.Step(time=0.2, after=10, unit="N*m")
        >>> it.simulate(it.Diagram({"load": load}), t_end=0.3, dt=0.1)["load"]
        array([ 0.,  0., 10., 10.])
    """

    time: Real = 0.0
    before: Array = 0.0
    after: Array = 1.0

    def y(self, clock: Clock) -> Signal:
        return np.where(clock.reached(self.time), self.after, self.before)

    def edge_times(self) -> Signal:
        return self.time

    def _edge_moments(self) -> Signal:
        return self.time

    def _look(self) -> Look:
        end = -0.8 if np.all(self.after < self.before) else 0.8
        return Look(curve=((-1, -end), (0, -end), (0, end), (1, end)))


class Ramp(Source):
    r"""A ramp.

    $$ y = \text{initial} + \text{slope} \cdot \max(t - \text{time}, 0) $$

    Args:
        slope: The slope, in the unit of `y` per second.
        time: When the ramp begins, in s.
        initial: The value until then.
        unit: The unit of `y`, such as "A".
        frame: The frame of `y`, such as "dq" or "electrical".

    Outputs:
        y: A signal with the shape of `slope` and `initial`.
    """

    slope: Array = 1.0
    time: Real = 0.0
    initial: Array = 0.0

    def y(self, t: Signal) -> Signal:
        return self.initial + self.slope * np.maximum(t - self.time, 0)

    def _look(self) -> Look:
        end = -0.8 if np.all(self.slope < 0) else 0.8
        return Look(curve=((-1, -end), (-0.4, -end), (1, end)))


class Sine(Source):
    r"""A sine wave. Parameters that are arrays give several waves.

    $$ y = \text{offset} + \text{amplitude} \cdot \sin(2 \pi f t + \text{phase}) $$

    Args:
        amplitude: The peak value, in the unit of `y`.
        frequency: f, in Hz.
        phase: The phase at t = 0, in rad.
        offset: The mean, in the unit of `y`.
        unit: The unit of `y`, such as "A".
        frame: The frame of `y`, such as "dq" or "electrical".

    Outputs:
        y: A signal with the shape of the parameters.

    Examples:
        >>> import interturn as it
        >>> circle = it.blocks.Sine(2, frequency=50, phase=[3.1416 / 2, 0], frame="alpha-beta")
        >>> it.simulate(it.Diagram({"v": circle}), t_end=0.0025, dt=0.0025)["v"].round(2)
        array([[2.  , 0.  ],
               [1.41, 1.41]])
    """

    amplitude: Array = 1.0
    frequency: Array = 1.0
    phase: Array = 0.0
    offset: Array = 0.0

    def y(self, t: Signal) -> Signal:
        return self.offset + self.amplitude * np.sin(2 * np.pi * self.frequency * t + self.phase)

    def _finest_detail(self) -> float:
        fastest = float(np.max(np.abs(self.frequency), initial=0.0))
        return 1 / (5 * fastest) if fastest else math.inf  # four steps could all end on 0 or ±1

    def _look(self) -> Look:
        return plotted(*(0.9 * math.sin(k * math.pi / 12) for k in range(25)))


class Pulse(Source):
    r"""One pulse, or a train of them. Each edge takes effect at its time, also between ticks.

    $$ y = \text{amplitude} \ \text{ for } 0 \le t - \text{time} < \text{width, else } 0 $$

    Args:
        time: When the first pulse begins, in s.
        width: How long a pulse lasts, in s.
        amplitude: Its height, in the unit of `y`.
        period: The time after which it repeats, in s. By default it does not.
        unit: The unit of `y`, such as "A".
        frame: The frame of `y`, such as "dq" or "electrical".

    Outputs:
        y: A signal with the shape of `amplitude`.
    """

    time: Real = 0.0
    width: Positive = 1.0
    amplitude: Array = 1.0
    period: Positive | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.period is not None and self.period < self.width:
            self.refuse("period", f"Give at least the width, {self.width}.")

    def _shortest_time(self) -> tuple[str, float]:
        return "width", self.width

    def y(self, clock: Clock) -> Signal:
        elapsed = clock.since(self.time)
        within = elapsed
        if self.period is not None:
            within = elapsed - self.period * np.floor(elapsed / self.period)
        return np.where((elapsed >= 0) & (within < self.width), self.amplitude, 0.0)

    def edge_times(self, clock: Clock) -> Signal:
        if self.period is None:
            return self.time + np.array([0.0, 1.0]) * self.width
        begun = np.maximum(np.floor(clock.since(self.time) / self.period), 0.0)
        rise = self.time + begun * self.period
        return np.stack([rise, rise + self.width, rise + self.period])

    def _edge_moments(self) -> Signal:
        return self.time, self.width, self.period or 0.0

    def _look(self) -> Look:
        top = -0.8 if np.all(self.amplitude < 0) else 0.8
        rise, fall = ((-0.4, -top), (-0.4, top)), ((0.4, top), (0.4, -top))
        return Look(curve=((-1, -top), *rise, *fall, (1, -top)))


class Noise(Labelled):
    r"""Gaussian noise, in which each draw is held until the next.

    $$ y_k = \text{mean} + \text{std} \cdot n_k, \qquad n_k \sim N(0, 1) $$

    Args:
        std: The standard deviation of a draw, in the unit of `y`. It is not scaled by the period.
        seed: Picks the draws. By default the block's path in the diagram does, so that two blocks
            are independent and a run still repeats.
        mean: The mean, in the unit of `y`.
        period: The time between draws, in s. By default it is one step.
        shape: The shape of `y`, if `std` and `mean` do not give it.
        unit: The unit of `y`, such as "A".
        frame: The frame of `y`, such as "dq" or "electrical".

    Outputs:
        y: The noise, with independent elements.
    """

    std: Array = 1.0
    seed: Whole | None = None
    mean: Array = 0.0
    period: Positive | None = None
    shape: ShapeLike = ()

    _read_only_when_made = ("seed",)
    _work = {
        "std": lambda std: np.size(std) // 10,
        "mean": lambda mean: np.size(mean) // 10,
        "shape": lambda shape: math.prod(shape) // 10,
    }

    def __post_init__(self) -> None:
        if np.any(self.std < 0):
            self.refuse("std", "Give a standard deviation of 0 or more.")
        own = joint_shape(self, "std", "mean")
        if own and self.shape and own != self.shape:
            self.refuse("shape", f"Give {own}, the shape of std and mean.")
        self._shape = own or self.shape
        self._keys = None if self.seed is None else _stream_keys(self.seed, self._shape)

    @property
    def sample_period(self) -> float:
        return EVERY_STEP if self.period is None else self.period

    def _natural_type(self, inputs: Ports) -> Port:
        return Port(self._shape)

    def y(self, clock: Clock) -> Signal:
        count = np.rint(clock.time / (clock.dt if self.period is None else self.period))
        keys = _stream_keys(clock.block, self._shape) if self._keys is None else self._keys
        draws = [_normal(count, key) for key in keys]
        return self.mean + self.std * np.reshape(np.stack(draws), self._shape)

    def _look(self) -> Look:
        return plotted(0, 0.5, -0.6, 0.9, -0.2, 0.3, -0.9, 0.6, -0.4, 0.2, 0)


def _stream_keys(seed: int | str, shape: Shape) -> Signal:
    """Return a key for each element, of 48 bits so that it is exact as a float."""
    digests = (hashlib.sha256(f"{seed!r}/{k}".encode()).digest() for k in range(math.prod(shape)))
    return np.array([int.from_bytes(digest[:6]) for digest in digests], dtype=float)


def _normal(count: Signal, key: Signal) -> Signal:
    radius = np.sqrt(-2 * np.log(uniform(2 * count, key)))
    return radius * np.cos(2 * np.pi * uniform(2 * count + 1, key))


class Table(Labelled):
    r"""A signal from a table of times and values. Outside the table, the nearest row stands.

    $$ y(t_k) = \text{values}_k $$

    Args:
        times: Two or more rising times, in s.
        values: A row for each time.
        hold: Whether to hold each row until the next. By default straight lines join them.
        unit: The unit of `y`, such as "A".
        frame: The frame of `y`, such as "dq" or "electrical".

    Outputs:
        y: A signal with the shape of one row.

    Examples:
        >>> import interturn as it
        >>> speed = it.blocks.Table(times=[0, 2], values=[100, 300], unit="rad/s")
        >>> it.simulate(it.Diagram({"speed": speed}), t_end=3, dt=1)["speed"]
        array([100., 200., 300., 300.])
    """

    times: Array
    values: Array
    hold: Annotated[bool, instance(bool)] = False

    _looked_up = ("times", "values")

    def __post_init__(self) -> None:
        if np.ndim(self.times) != 1 or len(self.times) < 2:
            self.refuse("times", "Give a list of two or more times.")
        if (stalls := np.flatnonzero(np.diff(self.times) <= 0)).size:
            self.refuse("times", f"Give rising times: entry {stalls[0] + 1} does not rise.")
        if np.shape(self.values)[:1] != self.times.shape:
            self.refuse("values", f"Give one row for each of the {len(self.times)} times.")

    def _natural_type(self, inputs: Ports) -> Port:
        return Port(self.values.shape[1:])

    def y(self, t: Signal, clock: Clock) -> Signal:
        if self.hold:
            passed = np.searchsorted(self.times, clock.since(0.0), side="right")
            return row(self.values, np.maximum(passed - 1, 0))
        passed = np.searchsorted(self.times, np.maximum(t, clock.since(0.0)), side="right")
        index = np.clip(passed - 1, 0, len(self.times) - 2)
        start, end = row(self.times, index), row(self.times, index + 1)
        first, second = row(self.values, index), row(self.values, index + 1)
        progress = np.where(passed > 0, (t - start) / (end - start), 0.0)
        return np.where(passed < len(self.times), first + progress * (second - first), second)

    def equation(self, name: str) -> Method | None:
        return None if name == "edge_times" and not self.hold else super().equation(name)

    def edge_times(self, clock: Clock) -> Signal:
        passed = np.searchsorted(self.times, clock.since(0.0), side="right")
        return row(self.times, np.minimum(passed, len(self.times) - 1))

    def _edge_moments(self) -> Signal:
        return self.times[1:]

    def _finest_detail(self) -> float:
        # A peak takes three rows. Two rows close together are only a jump.
        spans = self.times[2:] - self.times[:-2]
        return math.inf if self.hold else 0.501 * float(np.min(spans, initial=math.inf))

    def _look(self) -> Look:
        return plotted(-0.8, 0.4, 0.1, 0.9, -0.2)
