"""`simulate`: check a diagram, choose a method and an engine, and run it."""

import warnings
from collections.abc import Iterable

from interturn.blocks.core.signatures import public
from interturn.diagrams.core.diagram import Diagram

from .errors import SimulationWarning
from .results.result import Result
from .run import Run
from .settings import Settings


@public
def simulate(
    diagram: Diagram,
    t_end: float,
    dt: float,
    *,
    method: str | None = None,
    record: Iterable[str] | None = None,
    decimate: int = 1,
    engine: str = "native",
    progress: bool | None = None,
) -> Result:
    """Run a diagram from t = 0 to t_end in steps of dt.

    method: "euler", "heun", "rk4", or "rodas3" (also called "stiff"). By default it is "rodas3"
        if a block is stiff at this dt, and "rk4" otherwise.
    record: the signals or blocks to keep. By default, every output at every depth.
    decimate: keep every n-th sample.
    engine: "native" compiles the diagram. "interpreter" calls each block on numbers, to debug
        it. "python" runs the compiled program as Python, and is what runs without llvmlite.
    progress: whether to show a bar. By default, in a terminal or notebook after one second.

    Ctrl-C ends the run early and returns what was computed, with `complete` False.
    """
    run = Run(diagram, Settings(t_end, dt, method, record, decimate, engine))
    for caution in run.cautions:
        warnings.warn(caution, stacklevel=3)
    result = run.execute(progress=progress)
    for note in result.notes:
        warnings.warn(note, SimulationWarning, stacklevel=3)
    return result
