"""Finding the block at fault when a run cannot go on, diverges or sticks."""

from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np

from interturn.diagrams.core.terminals import Terminal

from ..errors import BlockFailure
from ..interpreting.events import EventInterpreter, interpreter_for
from ..results.buffer import ResultBuffer
from ..schedule import Schedule
from ..stepping.events import MOST_JUMPS_AT_ONCE
from ..stepping.guard import MOST_STEPS_IN_A_TICK
from ..stepping.ledger import Ledger
from ..stepping.methods import STIFF_METHOD

if TYPE_CHECKING:
    from ..run import Run

# No signal of a drive comes near this in SI units.
BLOWN_UP = 1e15
# What grows faster than this power of the time is taken to grow exponentially.
HIGHEST_POWER = 12
_IF_UNSTABLE = "check the signs and gains of its loop"


def diagnose(schedule: Schedule, buffer: ResultBuffer, ledger: Ledger, tick: int) -> BlockFailure:
    """Repeat the step that failed in the interpreter, and say which block to look at."""
    reached = schedule.at(tick).copy()
    if ledger.stuck:
        reached[: schedule.continuous_size] = ledger.current
    else:  # the failure may have come after some of the tick's steps
        ledger.current = reached[: schedule.continuous_size]
    sizes = _state_sizes(schedule, reached)
    huge = {path: size for path, size in sizes.items() if size > BLOWN_UP}
    interpreter = interpreter_for(schedule, buffer, ledger)
    try:
        ledger.raise_veto()
        interpreter.run(tick, tick + 1)
    except BlockFailure as failure:
        return failure
    if not huge and interpreter.first_bad:
        return interpreter.first_bad
    if isinstance(interpreter, EventInterpreter) and ledger.stuck:
        if ledger.repeats > MOST_JUMPS_AT_ONCE and interpreter.jumpers:
            return _endless_jumps(interpreter.jumpers[0])
        if ledger.attempts >= MOST_STEPS_IN_A_TICK and not (huge or ledger.method.stiff):
            return _too_many_events(schedule)
    if not huge and ledger.stuck:
        return _too_fast(schedule, ledger)
    if not huge:
        after = _state_sizes(schedule, schedule.at(tick + 1))
        huge = {path: np.inf for path, size in after.items() if not size < np.inf} or sizes
    path = _most_upstream(schedule, huge or dict.fromkeys(schedule.model.parts, 0.0))
    what = f"its state blew up (it reached {sizes.get(path, 0.0):.3g})."
    if ledger.method.stiff and ledger.method.guarded:  # every step was within the tolerance
        return BlockFailure(path, f"{what} The system is unstable: {_IF_UNSTABLE}.")
    remedy = "lower dt" if ledger.method.stiff else f"lower dt or use method='{STIFF_METHOD}'"
    return BlockFailure(
        path, f"{what} If the system is unstable, {_IF_UNSTABLE}. If it is stable, {remedy}."
    )


def _endless_jumps(path: str) -> BlockFailure:
    return BlockFailure(
        path,
        f"it jumped {MOST_JUMPS_AT_ONCE} times at one instant, and is due to jump again. If its "
        "output turns its own input straight back, put a Filter or an Integrator in that loop. In "
        "your own block, jump() must bring crossing() back to 0 or more, as by setting a state to "
        "its limit.",
    )


def _too_many_events(schedule: Schedule) -> BlockFailure:
    paths = list(dict.fromkeys(schedule.timing.edged + schedule.timing.jumping))
    whose = "its events" + " and those of other blocks" * (len(paths) > 1)
    what = f"{whose} need more than {MOST_STEPS_IN_A_TICK:,} steps in one tick. Lower dt."
    return BlockFailure(paths[0], what)


def _too_fast(schedule: Schedule, ledger: Ledger) -> BlockFailure:
    state = int(ledger.excess.argmax())
    step = ledger.share * schedule.grid.dt
    if ledger.attempts >= MOST_STEPS_IN_A_TICK:
        what = f"in {MOST_STEPS_IN_A_TICK:,} steps of one tick, the last of {step:.2g} s"
        remedy = "Lower dt, so that a tick needs fewer, or raise the tolerance"
    else:
        what = f"even in steps of {step:.2g} s"
        remedy = "Look for a state that grows without bound, or a slope that is infinite"
    return BlockFailure(
        schedule.slot_at(state).path,
        f"its state (at {ledger.current[state]:.3g}) cannot be followed {what}. {remedy}.",
    )


def divergence(run: "Run", earlier: "Run") -> str | None:
    """Return a warning if a huge state has grown exponentially since a shorter run's end."""
    last, before, steps = run.ledger.size, earlier.ledger.size, run.grid.steps
    fastest_power = (steps / earlier.grid.steps) ** HIGHEST_POWER
    grows = (last > BLOWN_UP) & (before > 0) & (last > fastest_power * before)
    if not grows.any():
        return None
    state = int(np.argmax(last * grows))
    return (
        f"{run.name_of_state(state)} diverges: its state has reached {last[state]:.3g} by "
        f"t = {run.grid.time(steps):.9g} s. The system is unstable: {_IF_UNSTABLE}."
    )


def undecided_latch(run: "Run", state: int) -> str | None:
    """Return a warning if a state that slides along a switch may leave a latch undecided.

    Whether the latch ever sees the switch flip then depends on where the ticks happen to fall.
    """
    schedule = run.schedule
    model, owner = schedule.model, schedule.model.parts[schedule.slot_at(state).path]

    def feeding(path: str, equation: str) -> set[Terminal]:
        inputs = set(model.parts[path].equations[equation].inputs.values())
        return inputs.union(*(nx.ancestors(model.graph, each) for each in inputs))

    loop = nx.descendants(schedule.timing.within_a_tick, owner.state) & feeding(
        owner.path, "derivative"
    )
    for path in sorted(schedule.state_slots["update"]):
        remembered = feeding(path, "update").union(model.outputs[path])
        if loop & remembered & nx.descendants(model.graph, model.parts[path].state):
            return (
                f"{run.name_of_state(state)} can stick at a switch that flips within steps, where "
                f"{model.parts[path]} cannot see it flip. A shorter dt need not help. Use a "
                "Relay, or put a SampleHold before the switch so that it decides on the ticks."
            )
    return None


def _state_sizes(schedule: Schedule, memory: Any) -> dict[str, float]:
    return {
        path: float(np.max([np.abs(value).max(initial=0.0) for value in states.values()]))
        for path, states in schedule.states(memory).items()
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
