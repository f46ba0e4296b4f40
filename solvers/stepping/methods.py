"""Fixed-step methods. Each takes one step, on numbers or on symbols alike."""

from collections.abc import Callable
from typing import Any, Protocol

Vector = Any


class System(Protocol):
    """dx/dt = f(t, x) over one step."""

    first_rate: Vector

    def rate(self, progress: float, x: Vector) -> Vector:
        """Return f when a share `progress` of the step has passed."""

    def linearised(self, shift: Any) -> tuple[Callable[[Vector], Vector], Vector]:
        """Return a solver for (shift · I − ∂f/∂x) k = b, and ∂f/∂t, at the step's start."""


Method = Callable[[System, Vector, Any], Vector]


def euler(system: System, x: Vector, dt: Any) -> Vector:
    """Forward Euler: order 1."""
    return x + dt * system.first_rate


def heun(system: System, x: Vector, dt: Any) -> Vector:
    """The explicit trapezoidal rule: order 2."""
    k1 = system.first_rate
    k2 = system.rate(1.0, x + dt * k1)
    return x + dt / 2 * (k1 + k2)


def rk4(system: System, x: Vector, dt: Any) -> Vector:
    """The classical Runge-Kutta method: order 4."""
    k1 = system.first_rate
    k2 = system.rate(0.5, x + dt / 2 * k1)
    k3 = system.rate(0.5, x + dt / 2 * k2)
    k4 = system.rate(1.0, x + dt * k3)
    return x + dt / 6 * (k1 + 2 * (k2 + k3)) + dt / 6 * k4


def rodas3(system: System, x: Vector, dt: Any) -> Vector:
    """The Rosenbrock method of Sandu et al. (1997): order 3, L-stable, and free of iteration."""
    solve, drift = system.linearised(2 / dt)
    k1 = solve(system.first_rate + 0.5 * dt * drift)
    k2 = solve(system.first_rate + 4 / dt * k1 + 1.5 * dt * drift)
    carried = 1 / dt * (k1 - k2)
    third = x + 2 * k1
    k3 = solve(system.rate(1.0, third) + carried)
    fourth = third + k3
    k4 = solve(system.rate(1.0, fourth) + carried - 8 / 3 / dt * k3)
    return fourth + k4


METHODS: dict[str, Method] = {"euler": euler, "heun": heun, "rk4": rk4, "rodas3": rodas3}
STIFF_METHOD = "rodas3"
