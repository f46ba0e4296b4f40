"""Finding the block at fault when a run meets a number that is not finite."""

import networkx as nx
import numpy as np

from .errors import BlockFailure
from .interpreter import Interpreter
from .results.buffer import ResultBuffer
from .schedule import Schedule
from .stepping.methods import METHODS, STIFF_METHOD

# No signal of a drive comes near this in SI units.
BLOWN_UP = 1e15


def diagnose(schedule: Schedule, buffer: ResultBuffer, method: str, tick: int) -> BlockFailure:
    """Repeat the tick that failed in the interpreter, and say which block to look at."""
    sizes = _state_sizes(schedule, tick % 2)
    interpreter = Interpreter(schedule, buffer, METHODS[method])
    try:
        interpreter.run(tick, tick + 1)
    except BlockFailure as failure:
        return failure
    huge = {path: size for path, size in sizes.items() if size > BLOWN_UP}
    if not huge and (bad := interpreter.first_bad):
        remedy = "Look for a division by zero, an overflow, or a root or logarithm out of range."
        return BlockFailure(bad.path, f"{bad} {remedy}")
    if not huge:
        after = _state_sizes(schedule, 1 - tick % 2)
        huge = {path: np.inf for path, size in after.items() if not size < np.inf} or sizes
    path = _most_upstream(schedule, huge or dict.fromkeys(schedule.model.parts, 0.0))
    remedy = "lower dt" if method == STIFF_METHOD else f"lower dt or use method='{STIFF_METHOD}'"
    return BlockFailure(
        path,
        f"its state blew up (it reached {sizes.get(path, 0.0):.3g}). If the system is unstable, "
        f"check the signs and gains of its loop. If it is stable, {remedy}.",
    )


def _state_sizes(schedule: Schedule, row: int) -> dict[str, float]:
    return {
        path: float(np.max([np.abs(value).max(initial=0.0) for value in states.values()]))
        for path, states in schedule.states(schedule.memory[row]).items()
        if states
    }


def _most_upstream(schedule: Schedule, sizes: dict[str, float]) -> str:
    """Return the largest of the blocks that no other one feeds, unless it feeds that one too."""
    model = schedule.model
    flow = model.graph.copy()
    for terminal in model.graph:
        if terminal.path in model.parts and terminal.side != "state":
            state = model.parts[terminal.path].state
            flow.add_edge(*((terminal, state) if terminal.side == "input" else (state, terminal)))
    loops = nx.condensation(flow)
    loop_of = {path: loops.graph["mapping"][model.parts[path].state] for path in sizes}
    suspects = set(loop_of.values())
    first = next(loop for loop in nx.topological_sort(loops) if loop in suspects)
    members = [path for path in sizes if loop_of[path] == first]
    return max(members, key=lambda path: (model.parts[path].block.stiff, sizes[path]))
