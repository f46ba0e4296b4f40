"""The long horizontal runs of wires, and what each signal must join in each gap."""

from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass, field

from ..sheet import Node, Sheet, Slot
from .flow import Columns


@dataclass(eq=False)
class Lane:
    """A straight run that carries a signal past some columns, to the right or back to the left."""

    source: Slot
    backward: bool
    columns: range = range(0)


@dataclass(eq=False)
class Junction:
    """What one signal joins in one gap: slots and lanes on the gap's left, and on its right."""

    left: list[Slot | Lane] = field(default_factory=list)
    right: list[Slot | Lane] = field(default_factory=list)


Item = Node | Lane


class Lanes:
    """The lanes of a sheet. A tap is an input of a sum that drops straight from a lane."""

    def __init__(self, sheet: Sheet, columns: Columns, taps: Container[Slot]) -> None:
        self._sheet, self._columns = sheet, columns
        found: dict[tuple[Slot, bool], Lane] = {}
        self.of: dict[Slot, Lane] = {}
        for wire in sheet.wires:
            start, end = columns.channel(wire.source), columns.channel(wire.target)
            if wire.target in taps:  # the lane must pass the sum's own column
                column = columns.column[wire.target.node]
                end = column + (column >= start)
            if start != end:
                key = wire.source, end < start
                lane = found.setdefault(key, Lane(*key))
                lane.columns = max(lane.columns, range(min(start, end), max(start, end)), key=len)
                self.of[wire.target] = lane
        self.all = list(found.values())
        self.in_column: dict[int, list[Item]] = defaultdict(list)
        for node in sheet.nodes:
            self.in_column[columns.column[node]].append(node)
        for lane in self.all:
            for column in lane.columns:
                self.in_column[column].append(lane)

    def junctions(self, taps: Container[Slot]) -> dict[int, dict[Slot, Junction]]:
        """Return each gap's junctions, by the source of the signal."""
        gaps: dict[int, dict[Slot, Junction]] = defaultdict(lambda: defaultdict(Junction))
        columns = self._columns
        for wire in self._sheet.wires:
            for slot in (wire.source, wire.target):
                if slot not in taps:
                    junction = gaps[columns.channel(slot)][wire.source]
                    side = junction.right if slot.on_left else junction.left
                    if slot not in side:
                        side.append(slot)
        for lane in self.all:
            first, last = lane.columns.start, lane.columns.stop
            for gap in range(first, last + 1):
                if first < gap < last or lane.source in gaps[gap]:
                    if gap > first:
                        gaps[gap][lane.source].left.append(lane)
                    if gap < last:
                        gaps[gap][lane.source].right.append(lane)
        return gaps
