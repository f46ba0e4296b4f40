"""The methods. Each takes one step, on numbers or on symbols alike.

Each also returns the step's end by a cruder formula that it has at hand, for the guard.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

Vector = Any
# The step's end, the cruder one, and for the stiff method the correction that led to that.
Ends = tuple[Vector, ...]


class System(Protocol):
    """dx/dt = f(t, x) over one step."""

    first_rate: Vector

    def rate(self, progress: float, x: Vector) -> Vector:
        """Return f when a share `progress` of the step has passed."""

    def linearised(self, shift: Any) -> tuple[Callable[[Vector], Vector], Vector]:
        """Return a solver for (shift · I − ∂f/∂x) k = b, and ∂f/∂t, at the step's start."""


class Method(NamedTuple):
    """A formula for one step. If `guarded` its errors are noted, and `in_parts` it splits ticks.

    With `events` its steps also end at edges and crossings.
    """

    step: Callable[[System, Vector, Any], Ends]
    order: int
    stiff: bool = False
    guarded: bool = False
    in_parts: bool = False
    events: bool = False

    @property
    def is_reviewed(self) -> bool:
        """Whether it takes each tick whole, and leaves its cruder end in the memory."""
        return self.guarded and not self.in_parts


def euler(system: System, x: Vector, dt: Any) -> Ends:
    """Forward Euler: order 1."""
    return x + dt * system.first_rate, x


def heun(system: System, x: Vector, dt: Any) -> Ends:
    """The explicit trapezoidal rule: order 2."""
    k1 = system.first_rate
    predicted = x + dt * k1
    k2 = system.rate(1.0, predicted)
    return x + dt / 2 * (k1 + k2), predicted


def rk4(system: System, x: Vector, dt: Any) -> Ends:
    """The classical Runge-Kutta method: order 4."""
    k1 = system.first_rate
    k2 = system.rate(0.5, x + dt / 2 * k1)
    k3 = system.rate(0.5, x + dt / 2 * k2)
    predicted = x + dt * k3
    k4 = system.rate(1.0, predicted)
    return x + dt / 6 * (k1 + 2 * (k2 + k3)) + dt / 6 * k4, predicted


def rodas3(system: System, x: Vector, dt: Any) -> Ends:
    """The Rosenbrock method of Sandu et al. (1997): order 3, L-stable, and free of iteration."""
    solve, drift = system.linearised(2 / dt)
    k1 = solve(system.first_rate + 0.5 * dt * drift)
    k2 = solve(system.first_rate + 4 / dt * k1 + 1.5 * dt * drift)
    carried = 1 / dt * (k1 - k2)
    third = x + 2 * k1
    k3 = solve(system.rate(1.0, third) + carried)
    fourth = third + k3
    k4 = solve(system.rate(1.0, fourth) + carried - 8 / 3 / dt * k3)
    return fourth + k4, fourth, k3


METHODS = {
    "euler": Method(euler, 1),
    "heun": Method(heun, 2),
    "rk4": Method(rk4, 4),
    "rodas3": Method(rodas3, 3, stiff=True),
}
STIFF_METHOD = "rodas3"
