"""Which signals a run keeps, under which names, and the array that they go into."""

from collections.abc import Iterable

import numpy as np

from interturn.blocks.parameters import checked, refusal, whole
from interturn.blocks.spelling import suggest
from interturn.diagrams.model import Model
from interturn.diagrams.terminals import Terminal
from interturn.diagrams.wires import split_element

from .grid import Grid
from .memory import require_memory
from .result import Result
from .schedule import Slot


class Recorder:
    """One row for each recorded tick. Ports that carry the same signal share their columns."""

    def __init__(self, model: Model, grid: Grid, record: Iterable[str] | None, decimate: int):
        self._model, self._grid = model, grid
        self.decimate: int = checked("simulate", "decimate", decimate, whole(1))
        self._outputs = model.outputs
        # Where names coincide an output wins over an input, and a port over a block.
        self._terminals = {
            path: ports[0] for path, ports in self._outputs.items() if path and len(ports) == 1
        }
        for side in ("input", "output"):
            self._terminals |= {str(each): each for each in model.graph if each.side == side}

        self._chosen = self._choose(record)
        self.columns: dict[Terminal, Slot] = {}
        width = 0
        for source in sorted(set(map(self._source, self._chosen))):
            self.columns[source] = Slot(source.path, source.port, model.shapes[source], width)
            width = self.columns[source].stop
        count = grid.steps // self.decimate + 1
        require_memory(
            count * (width + 2),
            f"Recording {count:,} samples of {width} values",
            "Keep fewer signals with record=[...] or fewer samples with decimate=, or raise dt.",
        )
        self.rows = np.empty((count, width))

    def _choose(self, record: Iterable[str] | None) -> list[Terminal]:
        if record is None:
            return [terminal for ports in self._outputs.values() for terminal in ports]
        chosen: list[Terminal] = []
        for given in (
            [record] if isinstance(record, str) or not isinstance(record, Iterable) else record
        ):
            name = split_element(str(given))[0]
            if name in self._terminals:
                chosen.append(self._terminals[name])
            elif name in self._outputs:
                chosen += self._outputs[name]
            else:
                nearest = suggest(
                    name, dict.fromkeys([*self._terminals, *filter(None, self._outputs)])
                )
                raise refusal("simulate", "record", given, f"There is no such signal. {nearest}")
        return chosen

    def _source(self, terminal: Terminal) -> Terminal:
        """Follow plain wires back to the port that computes a signal."""
        while (feeds := self._model.feeds.get(terminal)) and not (feeds[0].pick or feeds[0].place):
            if self._model.shapes[feeds[0].source] != self._model.shapes[terminal]:
                break
            terminal = feeds[0].source
        return terminal

    def result(self, ticks: int, method: str, engine: str, notes: Iterable[str] = ()) -> Result:
        """Return the rows of the first `ticks` ticks."""
        rows = self.rows[: -(-ticks // self.decimate)]
        rows.flags.writeable = False  # ports share columns, so a write would alter several
        signals, units, listed = {}, {}, {}
        for terminal in self._chosen:
            name = (
                terminal.path if self._terminals.get(terminal.path) == terminal else str(terminal)
            )
            source = self._source(terminal)
            slot = self.columns[source]
            signals[name] = rows[:, slot.start : slot.stop].reshape(len(rows), *slot.shape)
            units[name] = self._model.types[terminal].unit
            listed[terminal] = name
            listed.setdefault(source, name)
        aliases = {
            name: target
            for name, terminal in self._terminals.items()
            if name not in signals
            and (target := listed.get(terminal) or listed.get(self._source(terminal)))
        }
        t = self._grid.time(np.arange(len(rows), dtype=float) * self.decimate)
        complete = ticks > self._grid.steps
        return Result(t, signals, units, aliases, method, engine, complete, tuple(notes))
