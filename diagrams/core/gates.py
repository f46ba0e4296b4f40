"""Subsystems that run only while enabled or at a trigger, and what they may not hold."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from interturn.blocks.general.events import Gate, Trigger

from .terminals import Terminal

if TYPE_CHECKING:
    from .netlist import Netlist, Part


def apply_gates(netlist: "Netlist") -> Iterator[str]:
    """Put each block under the gates of its own and all outer levels, and yield the mistakes."""
    gates: dict[str, Part] = {}
    for path, part in netlist.parts.items():
        level = path.rpartition(".")[0]
        if isinstance(part.block, Gate) and (first := gates.setdefault(level, part)) is not part:
            yield f"{first} and {part} are in one subsystem. Keep one, or nest two subsystems."
    for level, gate in gates.items():
        signal, prefix = Terminal(gate.path, "y", "output"), level and f"{level}."
        for part in netlist.parts.values():
            if part is not gate and part.path.startswith(prefix):
                part.gates.append(signal)
                part.is_triggered |= isinstance(gate.block, Trigger)
                netlist.graph.add_edges_from((signal, at) for at in netlist.outputs[part.path])
                if reason := _why_not(part, gate):
                    yield f"{part} cannot be in the subsystem of {gate}: {reason}"
        for output in netlist.outputs[level]:
            if _bypasses(netlist, output, level):
                yield (
                    f"Output '{output}' is wired straight from an input, so {gate} cannot hold "
                    "it. Put a block between them, such as Gain(1)."
                )


def _why_not(part: "Part", gate: "Part") -> str | None:
    if part.lags:
        return "a delay cannot pause. Move it out, or use a UnitDelay."
    if not isinstance(gate.block, Trigger):
        return None
    update, period = part.equations.get("update"), part.block.sample_period
    if "derivative" in part.equations or part.has_jumps:
        return (
            "it acts all the time, and that subsystem runs only at moments. Use a sampled block, "
            "or an Enable."
        )
    if part.block.sample_offset:
        return "the trigger says when it samples. Leave out its offset."
    if update and update.asks_for("clock") and not period:
        return "it takes its samples to be dt apart. Give it the time between triggers as a period."
    return None


def _bypasses(netlist: "Netlist", terminal: Terminal, level: str) -> bool:
    if terminal.path == level and terminal.side == "input":
        return True
    return any(_bypasses(netlist, feed.source, level) for feed in netlist.feeds.get(terminal, ()))
