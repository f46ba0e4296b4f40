"""The short that explains what the healthy model leaves of the ripple."""

from typing import NamedTuple

import numpy as np

from ...core.block import EVERY_STEP, Block, Signal, States
from ...core.clock import Clock
from ...core.parameters import NonNegative, Positive
from ...core.ports import SCALAR, Port
from ...machine.ports import ANGLE, CURRENT_DQ, SPEED
from ...machine.transforms import PHASE_AXES, rotate
from ..phases import SIGNATURES, largest, numbered
from ..phasors import TINY
from .band import BRIEF, FLUXES, RATE, followed
from .healthy import ASYMMETRY, POWER

FINDING = Port(3)
# In radians of the corner: when the healthy model first fits, and when it can be judged by.
FITTED, LEARNED = 150.0, 600.0


class Finding(NamedTuple):
    """A short's ripple current, the most that a healthy drive would show of it, and its phase."""

    amplitude: Signal
    threshold: Signal
    phase: Signal


class Powers(NamedTuple):
    """Parts of the residual's mean square: what the best short explains, and what it leaves."""

    explained: Signal
    left: Signal
    across: Signal  # the part of `left` that lies across the short's axis


class RippleShort(Block):
    r"""The short in one phase $k$ that best explains the residual, over a sliding window.

    $$ e \approx c_k\,(\gamma\,\psi_k + g\,\dot\psi_k) $$

    A slow fault loop gives $\gamma$, and a fast one $g$. The threshold is a multiple of what such a
    fit usually explains, and the healthy model's doubt is added. It also rises with whatever the
    fit newly leaves unexplained, since a short would leave nothing. And it is never below what a
    change in a sensor's gain would give.

    Args:
        window: The window's time constant, in s. It is made to span a few periods of the ripple.
        margin: The threshold over the usual amplitude, between RMS values.
        least: The least threshold, as a share of the phase's ripple current. One of three sensors
            gives that if its gain rises by one and a half times as much.

    Inputs:
        residual: $e$, in A.
        current: That of `RippleBand`, in A.
        doubt: That of `HealthyFit`, in A².
        flux: That of `RippleBand`, in Wb.
        theta: The electrical angle, in rad.
        corner: That of `RippleBand`, in rad/s.
        age: That of `RipplePresence`.
        hold: 1 while nothing may be taken as usual.

    Outputs:
        finding: The amplitude of the short's ripple current and its threshold, in A, and its phase.
    """

    window: Positive
    margin: NonNegative = 4.0
    least: NonNegative = 0.04

    inputs = {
        "residual": CURRENT_DQ,
        "current": CURRENT_DQ,
        "doubt": POWER,
        "flux": FLUXES,
        "theta": ANGLE,
        "corner": RATE,
        "age": SCALAR,
        "hold": SCALAR,
    }
    outputs = {"finding": FINDING}
    sample_period = EVERY_STEP
    symbol = r"$\gamma\psi_k$" + "\n" + r"$+\,g v_k$"

    # In radians of the corner: the memory of what is usual.
    MEMORY = 5000.0
    # The fit explains about this much of white noise, over the window in radians.
    CHANCE = 0.6
    # With fewer rows in the window, aliasing comes in bursts, and the margin grows.
    ENOUGH_ROWS = 50.0
    # What is left may rise this far above the usual by chance. Beyond that it counts against a
    # short: most of all across the axis, where even a short that is badly fitted adds nothing.
    SLACK, AGAINST, AGAINST_ACROSS = 1.2, 0.5, 4.0
    # What is usual grows by at most this share in a window, so that a short outruns it.
    GROWTH = 0.15

    def initial_state(self) -> States:
        return {
            # Means over the window. The first two are for ψ and its rate, in each phase.
            "products": np.zeros((2, 3)),
            "squares": np.zeros((2, 3)),
            "along": np.zeros(3),
            "ripples": np.zeros(3),
            "total": 0.0,
            "mean_doubt": 0.0,
            "usual": np.zeros(3),
        }

    def _span(self, corner: Signal) -> Signal:
        """The window in radians of the corner."""
        return np.maximum(self.window * corner, BRIEF)

    def _fit(
        self, products: Signal, squares: Signal, along: Signal, total: Signal
    ) -> tuple[Powers, Signal]:
        # A signal and its rate are uncorrelated, so each is fitted alone.
        parts = products / np.sqrt(squares + TINY**2)
        explained = np.sum(parts**2, axis=0)
        # A short adds admittance, though the sensors' lag may turn it far.
        explained = explained * (np.sum(parts, axis=0) > -np.sqrt(explained) / 2)
        best, flags = np.max(explained), largest(explained)
        return Powers(best, np.abs(total - best), np.abs(total - flags @ along)), flags

    def finding(
        self,
        products: Signal,
        squares: Signal,
        along: Signal,
        ripples: Signal,
        total: Signal,
        mean_doubt: Signal,
        usual: Signal,
        doubt: Signal,
        corner: Signal,
        age: Signal,
        clock: Clock,
    ) -> Signal:
        now, flags = self._fit(products, squares, along, total)
        new = Powers(*np.maximum(np.hstack(now) - self.SLACK * usual, 0.0))
        explained, left, _ = usual
        by_chance = self.CHANCE * left / np.clip(age - FITTED, 1.0, self._span(corner))
        scant = np.maximum(self.ENOUGH_ROWS * corner * clock.dt / self._span(corner), 1.0)
        allowed = scant * self.margin**2 * np.maximum(explained, by_chance) + np.maximum(
            doubt, mean_doubt
        )
        allowed = allowed + self.AGAINST * new.left + self.AGAINST_ACROSS * new.across
        allowed = np.maximum(allowed, self.least**2 * (flags @ ripples))
        return np.hstack(Finding(np.sqrt(2 * now.explained), np.sqrt(2 * allowed), numbered(flags)))

    def update(
        self,
        residual: Signal,
        current: Signal,
        doubt: Signal,
        flux: Signal,
        theta: Signal,
        corner: Signal,
        age: Signal,
        hold: Signal,
        products: Signal,
        squares: Signal,
        along: Signal,
        ripples: Signal,
        total: Signal,
        mean_doubt: Signal,
        usual: Signal,
        clock: Clock,
    ) -> States:
        step, seen = corner * clock.dt, np.maximum(age - FITTED, 0.0)
        span = self._span(corner)
        window, memory = np.minimum(seen, span) / step, np.minimum(seen, self.MEMORY) / step
        e, i, *shapes = (PHASE_AXES @ rotate(x, theta) for x in (residual, current, *flux[:2]))

        (explained, left, across), _ = self._fit(products, squares, along, total)
        # A window that has only begun to fill fits anything.
        now = np.hstack([explained * np.minimum(seen / span, 1.0), left, across])
        most = (1 + self.GROWTH * self.MEMORY / span) * np.maximum(
            usual, self.CHANCE * Powers(*usual).left / span
        )
        now = np.where(age > LEARNED, np.minimum(now, most + TINY**2), now)
        return {
            "products": followed(products, e * np.stack(shapes), window),
            "squares": followed(squares, np.stack(shapes) ** 2, window),
            "along": followed(along, e**2, window),
            "ripples": followed(ripples, i**2, window),
            "total": followed(total, residual @ residual, window),
            "mean_doubt": followed(mean_doubt, doubt, window),
            "usual": np.where(hold, usual, followed(usual, now, memory)),
        }


class StandingShort(Block):
    r"""A short that the healthy model has learned, as more asymmetry than sensors have.

    $$ \Theta_\text{stator} = \frac{L}{2}\,(\gamma + g\,s)\,e^{j4\pi k/3} $$

    That is one which is older than the log, or which grew slowly. Only a turning rotor tells it
    from saliency.

    Args:
        gains: The most asymmetry of unequal gains. Two sensors that err by ±2 % give 0.023.
        lags: The same for unequal lags, in units of 10 µs. Three channels that are sampled in
            turn within 5 µs give 0.14, and two sensors that are 5 µs apart give 0.29.

    Inputs:
        asymmetry: That of `HealthyFit`.
        power: That of `HealthyFit`, in A².
        omega: The electrical speed, in rad/s.

    Outputs:
        finding: As that of `RippleShort`.
    """

    gains: Positive = 0.04
    lags: Positive = 0.7

    inputs = {"asymmetry": ASYMMETRY, "power": POWER, "omega": SPEED}
    outputs = {"finding": FINDING}
    sample_period = EVERY_STEP
    symbol = r"$\hat\Theta_{\mathrm{stator}}$"

    # The rotor must have turned by this angle, in rad, within about this time, in s.
    TURN, WITHIN = 4.0, 0.05
    # A late channel also reads the ripple smaller in step, by up to this share of its lag.
    GAIN_OF_LAG = 0.5

    def initial_state(self) -> States:
        return {"turned": 0.0}

    def update(self, omega: Signal, turned: Signal, clock: Clock) -> Signal:
        return followed(turned, omega * self.WITHIN, self.WITHIN / clock.dt)

    def finding(self, asymmetry: Signal, power: Signal, turned: Signal) -> Signal:
        phasors, variances = asymmetry[:, :2], asymmetry[:, 2]
        limits = np.hstack(
            [self.gains + self.GAIN_OF_LAG * np.linalg.norm(phasors[1]), self.lags]
        ) + 2 * np.sqrt(variances)
        sizes = np.maximum(SIGNATURES @ phasors.T, 0.0)
        levels = np.linalg.norm(sizes / limits, axis=1)
        flags = largest(levels)
        amplitude = 2 * np.sqrt(power) * np.linalg.norm(flags @ sizes)
        threshold = amplitude / (np.max(levels) + TINY)
        seen = np.abs(turned) > self.TURN
        return np.hstack(Finding(seen * amplitude, threshold, numbered(flags)))
