"""Motion that no step's error estimate can show, because it falls wholly between the stages.

The remedy is a *level*: a tick is then taken in at least 2^level parts.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..grid import step_within
from ..schedule import Schedule

if TYPE_CHECKING:
    from ..run import Run

# In e-foldings over the run. A mode that grows by less may as well be damped.
NOTABLE_GROWTH = 2.0
# Rounding can move a repeated eigenvalue by about this share of its size.
EIGENVALUE_NOISE = 1e-7


class Unresolved(NamedTuple):
    """What changes too fast, as the start of a sentence, and the level that resolves it."""

    what: str
    level: int

    def warning(self, dt: float) -> str:
        """Return the warning for a run that cannot afford the level."""
        step = step_within(dt, 2**self.level)
        return f"{self.what}, which steps of dt = {dt} can miss. dt = {step} would show it."


def fast_source(schedule: Schedule, details: dict[str, float]) -> Unresolved | None:
    """Find the source with the finest detail among those that act between the ticks."""
    model, dt = schedule.model, schedule.grid.dt
    for path in sorted((k for k in details if details[k] < dt), key=lambda k: (details[k], k)):
        if schedule.timing.acts_within_ticks(path):
            what = f"{model.parts[path]} changes within {details[path]:.2g} s"
            return Unresolved(what, math.ceil(math.log2(dt / details[path])))
    return None


def damped_instability(run: "Run") -> Unresolved | None:
    """Find an oscillation that would grow where a run ended, but that its long steps damp."""
    dt, duration = run.grid.dt, run.grid.time(run.grid.steps)
    found = None
    for states, slopes in run.engine.loops() if duration else ():
        # A lone pair of poles grows only if the trace is positive, which is quicker to see.
        if (len(states) == 2 and slopes.trace() <= 0) or not np.isfinite(slopes).all():
            continue
        poles = np.linalg.eigvals(slopes)
        least = np.maximum(NOTABLE_GROWTH / duration, EIGENVALUE_NOISE * np.abs(poles))
        for pole in poles[(poles.real > least) & (poles.imag > 0)]:
            if not _is_damped(pole * dt / run.ledger.latest_attempts):
                continue
            level = 1
            while _is_damped(pole * dt / 2**level):
                level += 1
            if found is None or level > found.level:
                state = states[int(np.abs(slopes).sum(axis=1).argmax())]
                what = (
                    f"{run.name_of_state(state)} is in a loop that is unstable at t = "
                    f"{duration:.9g} s, with the poles {pole.real:.3g} ± {pole.imag:.3g}j"
                )
                found = Unresolved(what, level)
    return found


def _is_damped(z: complex) -> bool:
    """Whether the stiff method gives under half of its growth to a pole of z per step."""
    return math.log(abs((1 - z + z**3 / 6) / (1 - z / 2) ** 4)) < z.real / 2
