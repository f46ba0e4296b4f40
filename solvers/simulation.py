"""`simulate`: check a diagram, choose a method and an engine, and run it."""

import warnings
from collections.abc import Iterable

from interturn.blocks.core.signatures import public
from interturn.diagrams.core.diagram import Diagram

from .errors import SimulationWarning
from .linear.points import OperatingPoint
from .results.result import Result
from .run import Run
from .settings import TOLERANCE, Settings


@public
def simulate(
    diagram: Diagram,
    t_end: float,
    dt: float,
    *,
    start: Result | OperatingPoint | None = None,
    method: str | None = None,
    tolerance: float | None = TOLERANCE,
    record: Iterable[str] | None = None,
    decimate: int = 1,
    engine: str = "native",
    progress: bool | None = None,
) -> Result:
    """Run a diagram from t = 0, or from a `start`, to `t_end`, in ticks that are `dt` apart.

    Ctrl-C ends the run early and returns what was computed, with `complete` False.

    Args:
        diagram: A diagram with no open inputs.
        t_end: The end of the run, in s.
        dt: The time between ticks, in s. Blocks sample and results are recorded on ticks.
        start: A `Result` to continue from its end, or an `OperatingPoint` to begin at, at its time.
            States are matched by name. `t_end` stays the absolute time of the end.
        method: "euler", "heun", "rk4", or the stiff method "rodas3" (also called "stiff"). By
            default "rk4", unless a block is stiff at this `dt` or "rk4" blows up.
        tolerance: The error that a continuous state may have, as a share of its largest
            magnitude. The stiff method takes ticks in parts to keep it, and the others warn where
            they miss it. None or "off" turns this guard off, so that only events cut a tick.
        record: The signals, states or blocks to keep. By default, every output at every depth.
        decimate: Keep every n-th tick.
        engine: "native" compiles the diagram. "interpreter" calls each block on numbers, to debug
            it. "python" runs the compiled program as Python, and is what runs without llvmlite.
        progress: Whether to show a bar. By default, in a terminal or notebook after one second.

    Returns:
        The recorded signals by name.

    Raises:
        DiagramError: The diagram is wired wrongly, or a period does not fit `dt`.
        SimulationError: A block failed, or a state blew up or could not be followed.

    Examples:
        >>> import interturn as it
        >>> from interturn.blocks import Filter, Step
        >>> lag = it.Diagram({"u": Step(), "y": Filter(1)}, ["u -> y"])
        >>> result = it.simulate(lag, t_end=1, dt=0.01)
        >>> print(f"{result['y'][-1]:.4f}")
        0.6321
    """
    run = Run(diagram, Settings(t_end, dt, method, record, decimate, engine, tolerance, start))
    for caution in run.cautions:
        warnings.warn(caution, stacklevel=3)
    result = run.execute(progress=progress)
    for note in result.notes:
        warnings.warn(note, SimulationWarning, stacklevel=3)
    return result
