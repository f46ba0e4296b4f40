"""Averages over whole revolutions of the rotor, which cancel every harmonic at any speed."""

import numpy as np

from ..core.block import EVERY_STEP, Block, Shapes, Signal, States
from ..core.clock import Clock
from ..core.parameters import Count, NonNegative
from ..core.ports import ANY, SCALAR, Ports
from ..machine.ports import SPEED
from .phasors import REVOLUTION

# In revolutions: long enough to bridge a spike, and short beside a detector's window.
BRIEF_LAG = 1 / 4


def revolved(omega: Signal, clock: Clock) -> Signal:
    """The share of an electrical revolution that this step covers."""
    return np.abs(omega) * clock.dt / REVOLUTION


def followed(y: Signal, u: Signal, step: Signal, lag: float) -> Signal:
    """One step of y towards u, through a first-order lag. Both are in revolutions."""
    return y + np.minimum(step / lag, 1.0) * (u - y)


def shifted(history: Signal, newest: Signal, when: Signal) -> Signal:
    """Return a history, newest first, that has moved on by one entry if `when` holds."""
    return np.where(when, np.stack([newest, *history[:-1]]), history)


class TurnAverage(Block):
    r"""The average of a signal over the last $n$ electrical revolutions, by angle.

    $$ \bar u = \frac{1}{2\pi n} \int_{\theta - 2\pi n}^{\theta} u \, d\theta $$

    The window moves on in jumps of one part. A step must be no longer than a part.

    Args:
        turns: The window's length $n$, in electrical revolutions.
        parts: The number of parts in the window.
        smoothing: A first-order lag that rounds the window's edges, in revolutions.

    Inputs:
        u: Any signal.
        omega: The electrical speed, in rad/s.

    Outputs:
        mean: The average, with the shape and unit of `u`.
        fresh: 1 for one step after each jump, once the window is full.
    """

    turns: Count = 1
    parts: Count = 8
    smoothing: NonNegative = 0.0

    inputs = {"u": ANY, "omega": SPEED}
    outputs = {"mean": ANY, "fresh": SCALAR}
    sample_period = EVERY_STEP
    symbol = r"$\frac{1}{2\pi}\int u\,d\theta$"
    _work = {"parts": lambda parts: parts // 100}

    def output_types(self, inputs: Ports) -> Ports:
        return {"mean": inputs["u"], "fresh": SCALAR}

    def initial_state(self, shapes: Shapes) -> States:
        zero = np.zeros(shapes["u"])
        return {
            "lagged": zero,
            "open_part": zero,
            "closed_parts": np.zeros((self.parts, *shapes["u"])),
            "progress": 0.0,
            "count": 0.0,
            "fresh": 0.0,
        }

    def mean(self, closed_parts: Signal) -> Signal:
        return np.sum(closed_parts, axis=0) / self.parts

    def update(
        self,
        u: Signal,
        omega: Signal,
        lagged: Signal,
        open_part: Signal,
        closed_parts: Signal,
        progress: Signal,
        count: Signal,
        clock: Clock,
    ) -> States:
        step = revolved(omega, clock)
        if self.smoothing:
            started = count + progress > 0
            u = lagged + np.where(started, step / (step + self.smoothing), 1.0) * (u - lagged)
        advance = np.minimum(step * self.parts / self.turns, 1.0)
        closes = progress + advance >= 1
        beyond = progress + advance - 1
        total = open_part + advance * u
        return {
            "lagged": u,
            "open_part": np.where(closes, beyond * u, total),
            "closed_parts": shifted(closed_parts, total - beyond * u, closes),
            "progress": np.where(closes, beyond, progress + advance),
            "count": np.minimum(count + closes, self.parts),
            "fresh": closes & (count + 1 >= self.parts),
        }
