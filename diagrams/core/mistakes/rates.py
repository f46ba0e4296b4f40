"""Discrete blocks that run at every step, where the slower rate of their input was probably meant.

A block never inherits a period, so a `UnitDelay()` behind `SampleHold(0.1)` runs at every step.
"""

from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

from interturn.blocks.core.block import Signal, spread
from interturn.blocks.core.clock import GRID_TOLERANCE
from interturn.blocks.general.loop_solver import LoopSolver

from ..equations import Moment, as_numbers, by_state
from ..initial_values import InitialValues
from ..netlist import Netlist, Part
from ..terminals import Terminal, gather

# The values that slow signals are held at, to see whether a loop stands still between samples.
LEVELS = (1e-3, -1e-3, 0.7, -0.7, 1e3, -1e3)
# A larger loop is taken to move, since trying it would take too long.
MOST_TRIED = 300
MOST_EXAMINED, MOST_CAUTIONS = 50, 3


def rate_cautions(netlist: Netlist, start: InitialValues, dt: float) -> list[str]:
    """Return a warning for each loop, and each row of delays, that outruns its sampled input."""
    slow = {
        path: period
        for path, part in netlist.parts.items()
        if (period := part.block.sample_period or 0) > dt * (1 + GRID_TOLERANCE)
    }
    counters = {path for path, part in netlist.parts.items() if _counts_steps(part)}
    if not slow or not counters:
        return []
    graph = _within_a_step(netlist, start, slow)
    groups = nx.condensation(graph)
    # For each group: the slow blocks that drive it, or None if anything else moves it.
    drivers: dict[int, set[str] | None] = {}
    found: list[str] = []
    examined = 0
    for group in nx.topological_sort(groups):
        members: set[Terminal] = groups.nodes[group]["members"]
        paths = {at.path for at in members if at.side != "input"} & netlist.parts.keys()
        earlier = [drivers[each] for each in groups.pred[group]]
        if paths & slow.keys():
            drivers[group] = paths
        elif None in earlier or any(_moves(netlist.parts[path]) for path in paths):
            drivers[group] = None
        else:
            drivers[group] = sampled = set().union(*filter(None, earlier))
            own = sorted({at.path for at in members if at.side == "state"} & counters)
            if not sampled or not own:
                continue
            if (examined := examined + 1) > MOST_EXAMINED or len(found) == MOST_CAUTIONS:
                break
            if len(members) == 1:
                suspect = _is_a_tap(graph, min(members), counters, slow)
            else:
                suspect = len(members) > MOST_TRIED or _drifts(netlist, start, members, dt)
            if suspect:
                source = min(sampled, key=lambda path: (slow[path], path))
                found.append(
                    f"{netlist.parts[own[0]]} runs at every step, but its input changes only every "
                    f"{slow[source]:g} s, with {netlist.parts[source]}. So what it adds up or "
                    f"remembers depends on dt. Give it the period {slow[source]:g}, or the period "
                    f"{dt:g} if you mean every step."
                )
    return sorted(found)


def _uses(part: Part, argument: str) -> bool:
    return any(each.asks_for(argument) for each in part.equations.values())


def _counts_steps(part: Part) -> bool:
    """Whether a block updates at every step, and knows nothing of a step's length."""
    return (
        "update" in part.equations
        and not (
            part.block.sample_period or part.is_triggered or isinstance(part.block, LoopSolver)
        )
        and not (_moves(part) or _uses(part, "clock"))
    )


def _moves(part: Part) -> bool:
    """Whether a block's outputs change between samples by themselves. A Step's seldom do."""
    if "derivative" in part.equations or part.has_jumps or _uses(part, "t"):
        return True
    sampled = part.block.sample_period is not None or "update" in part.equations
    return sampled and _uses(part, "clock")


def _within_a_step(
    netlist: Netlist, start: InitialValues, slow: dict[str, float]
) -> "nx.DiGraph[Terminal]":
    """The netlist with an edge for each way into a state, and with none through a slow block."""
    graph = netlist.graph.copy()
    for path, part in netlist.parts.items():
        inputs = [at for port in part.inputs if (at := Terminal(path, port, "input")) in graph]
        if path in slow:
            graph.remove_edges_from(list(graph.out_edges(inputs)))
            continue
        graph.add_edges_from(
            (at, at._replace(side="late")) for at in inputs if at.port in part.lags
        )
        if {"update", "derivative"} & part.equations.keys():
            graph.add_edges_from((at, part.state) for at in inputs)
        update = part.equations.get("update")
        if update and any(map(update.asks_for, start.states[path])):
            itself = part.state._replace(port="next")
            nx.add_cycle(graph, [part.state, itself])
    return graph


def _is_a_tap(
    graph: "nx.DiGraph[Terminal]", state: Terminal, counters: set[str], slow: dict[str, float]
) -> bool:
    """Whether a delay's output meets its input again, as in a difference or a moving average.

    One such delay is right if the outcome is sampled again, since it then holds the last sample.
    """
    later, earlier = nx.descendants(graph, state), nx.ancestors(graph, state)
    others = nx.restricted_view(graph, [state], [])
    sources = [at for at in earlier if at.side == "output" and at.path in slow]
    if not any(later & nx.descendants(others, source) for source in sources):
        return False
    second = any(at.side == "state" and at.path in counters for at in earlier)
    return second or not any(at.path in slow for at in later)


def _drifts(netlist: Netlist, start: InitialValues, loop: set[Terminal], dt: float) -> bool:
    """Whether a loop keeps moving on a steady input, as a sum does and a latch does not."""
    entries = {
        feed.source for at in loop for feed in netlist.feeds.get(at, ()) if feed.source not in loop
    }
    paths = sorted({at.path for at in loop} & netlist.parts.keys())
    entries |= {
        at
        for path in paths
        for equation in netlist.parts[path].equations.values()
        for at in equation.inputs.values()
        if at not in loop
    }
    varying = netlist.downstream([part.state for part in netlist.parts.values() if _varies(part)])
    for level in LEVELS:
        values = dict(start.values)
        values |= {at: spread(level, start.seen[at]) for at in entries & varying}
        try:
            *_, before, after = _steps(netlist, start, loop, paths, values, dt)
        except Exception:  # a block may refuse a value that it would never meet
            continue
        if not np.array_equal(before, after, equal_nan=True):
            return True
    return False


def _varies(part: Part) -> bool:
    return bool(part.block.sample_period) or _uses(part, "clock")


def _steps(
    netlist: Netlist,
    start: InitialValues,
    loop: set[Terminal],
    paths: list[str],
    values: dict[Terminal, Signal],
    dt: float,
) -> Iterator[Any]:
    """Run a loop alone until a latch would have settled, and yield its states after each step."""
    parts = {path: netlist.parts[path] for path in paths}
    states = {path: start.states[path] for path in paths}
    updated = [path for path, part in parts.items() if part.state in loop]
    order, moment = [at for at in netlist.order if at in loop], Moment(0.0, 0.0, dt)

    def call(path: str, name: str) -> Any:
        equation, shapes = parts[path].equations[name], start.input_shapes(parts[path])
        with np.errstate(all="ignore"):
            return equation.method(**equation.arguments(values, states[path], moment, shapes))

    for _ in range(len(updated) + 1):
        for at in order:
            if at in netlist.feeds:
                values[at] = gather(netlist.feeds[at], values)
            elif at.side == "output" and at.port in parts[at.path].equations:
                values[at] = as_numbers(call(at.path, at.port))
            elif at.side == "output":
                values[at] = states[at.path][at.port]
        states |= {path: by_state(call(path, "update"), states[path]) for path in updated}
        yield np.hstack([np.ravel(each) for path in updated for each in states[path].values()])
