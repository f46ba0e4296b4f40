"""One complete arrangement of a sheet, from one random start, and how good it is."""

import random
from collections.abc import Hashable, Mapping
from itertools import pairwise
from typing import NamedTuple

from ..figures import Inside, Pose
from ..scene import ROW, Box, around
from ..sheet import Node, Slot
from .choices import Choices
from .flow import Flow
from .lanes import Lane, Lanes
from .packing import Piece, pack
from .rows import Rows
from .stacking import Stacking, disorder
from .tracks import Gap, Track

# Half the distance between two upright wires.
TRACK_MARGIN = 2.75
AFTER_OUTPUT = 10.0
# From the most handsome to the narrowest: the margin beside a node, and whether columns line up.
PACKINGS = ((7.0, True), (5.5, True), (4.0, True), (4.0, False), (3.0, False), (2.0, False))

# Costs.
CROSSING = 1.6
BEND = 0.4
ROW_OF_WIRE = 0.06
ROW_OF_HEIGHT = 0.15
ROW_OF_STRETCH = 0.12
MAIN_PATH_BEND = 0.7
OUT_OF_ORDER = 0.1
COLUMN_OF_WIRE = 0.12
FEEDBACK_ABOVE = 1.2
ROW_OFF_CENTRE = 0.06
# In points. A box round so small a symbol soon looks like a pole.
SLIM = 10.0


class Setting(NamedTuple):
    """What all arrangements of a sheet share. `poses` keeps those that have been tried."""

    flow: Flow
    insides: Mapping[Node, Inside]
    poses: dict[Hashable, Pose]


class Arrangement:
    """Nodes in columns and on rows, the tracks between them, and the x of each."""

    def __init__(self, setting: Setting, stacking: Stacking, choices: Choices) -> None:
        flow, self.insides, _ = self._setting = setting
        self.sheet, self._flow, self._stacking = flow.sheet, flow, stacking
        self._choices = choices
        self._columns = columns = stacking.columns
        self.lanes = lanes = stacking.lanes
        self._poses = {node: self._pose(node) for node in self.sheet.nodes}
        self.taps = {
            slot: lanes.of[slot]
            for pose in self._poses.values()
            for slot, (_, straight) in pose.taps.items()
            if straight and slot.wired
        }
        junctions = lanes.junctions(self.taps)
        self._importance = self._weigh_ends()
        stacks = [stacking.ordered(column) for column in list(lanes.in_column)]
        rows = Rows(self._poses, stacks, lanes.all, columns.band, choices)
        every = [junction for gap in junctions.values() for junction in gap.values()]
        pairs = filter(None, map(flow.through, self.sheet.nodes))
        self._throughs = [(into.target, out.source) for into, out in pairs]
        self.rows, self.origins = rows.solve(
            every, self._throughs, self.taps, self._importance.__getitem__, self._pinned_pairs()
        )
        self.gaps = {k: Gap(gap.values(), self.rows) for k, gap in junctions.items()}
        self.figures = {
            node: pose.figure(self.rows, self.origins[node]) for node, pose in self._poses.items()
        }
        self.x: dict[Node | Track, float] = {}
        # Until it is packed, only its height is known.
        lines = [Box(0, self.rows[lane] * ROW, 0, self.rows[lane] * ROW) for lane in lanes.all]
        self.box = around([*lines, *(each.box for each in self.figures.values())]).grown(0, 1)
        self.untidiness = self._untidiness()

    @classmethod
    def fresh(cls, setting: Setting, seed: int, effort: float) -> "Arrangement":
        """Make an arrangement from nothing."""
        flow, chance = setting.flow, random.Random(seed)
        columns = flow.columns(chance if seed else None)
        lanes = Lanes(flow.sheet, columns, flow.taps)
        stacking = Stacking(flow.sheet, columns, lanes, flow.taps, chance, effort)
        return cls(setting, stacking, Choices(chance))

    def varied(self, seed: int) -> "Arrangement":
        """Make an arrangement that has the same columns and a similar order."""
        chance = random.Random(seed)
        stacking = self._stacking if seed % 2 else self._stacking.shaken(chance)
        return Arrangement(self._setting, stacking, self._choices.varied(chance))

    def fit(self, width: float) -> None:
        """Pack as loosely as a width allows, or else as tightly as possible."""
        self._pack(*PACKINGS[-1])
        if self.box.width <= width:
            for packing in PACKINGS:
                self._pack(*packing)
                if self.box.width <= width:
                    return

    def narrowest(self) -> Box:
        """Return the box around the tightest packing."""
        self._pack(*PACKINGS[-1])
        return self.box

    def _untidiness(self) -> float:
        """Weigh the crossings, the bends, the length of upright wire and the height."""
        cost = ROW_OF_HEIGHT * self.box.height / ROW
        main = max(self._importance.values(), default=0)
        for gap in self.gaps.values():
            cost += CROSSING * gap.crossings
            for junction, tracks in gap.of.items():
                for track in tracks:
                    ends = track.left + track.right
                    cost += BEND * (ends.count(track.top) == 1)
                    cost += BEND * (ends.count(track.bottom) == 1)
                    cost += ROW_OF_WIRE * (track.bottom - track.top)
                    cost += ROW_OF_WIRE * (track.left == [track.bottom])  # a fan-out reads down
                left, right = (
                    {self.rows[end] for end in side if self._importance[end] == main}
                    for side in (junction.left, junction.right)
                )
                cost += MAIN_PATH_BEND * bool(left and right and not left & right)
        for slot, lane in self.taps.items():
            low, high = sorted((self.rows[slot], self.rows[lane]))
            column = self.lanes.in_column[self._columns.column[slot.node]]
            cost += CROSSING * sum(low < self.rows[e] < high for e in column if isinstance(e, Lane))
            cost += ROW_OF_WIRE * (high - low)
        for lane in self.lanes.all:
            above = lane.backward and self.rows[lane] < self.rows[lane.source]
            cost += COLUMN_OF_WIRE * len(lane.columns) + FEEDBACK_ABOVE * above
        for wire in self.sheet.wires:
            if wire.target.node.is_port:  # an output carries its path on
                cost += BEND * (self.rows[wire.source] != self.rows[wire.target])
        for node, source in self._columns.under.items():
            cost += 1.5 * FEEDBACK_ABOVE * (self.origins[node] < self.origins[source])
        for into, out in self._throughs:
            if min(self._importance[into], self._importance[out]) == main:
                cost += BEND * min(abs(self.rows[into] - self.rows[out]), 3)
        for column in self.lanes.in_column.values():
            for upper, lower in pairwise(item for item in column if isinstance(item, Node)):
                swapped = self.origins[upper] > self.origins[lower]
                cost += OUT_OF_ORDER * swapped * (5 if upper.kind == lower.kind else 1)
        for node, pose in self._poses.items():
            cost += 2 * BEND * sum(not straight for _, straight in pose.taps.values())
            cost += OUT_OF_ORDER * disorder(node, pose.sides)
            if pose.stretches:
                rows = [self.rows[slot] for slot in pose.rows]
                stretch = max(rows) - min(rows) - max(pose.rows.values())
                cost += ROW_OF_STRETCH * stretch * (2 if node.title.width < SLIM else 1)
                for (slot,) in (side for side in pose.sides if len(side) == 1):
                    cost += ROW_OFF_CENTRE * abs(self.rows[slot] - (max(rows) + min(rows)) / 2)
        return cost

    def _pose(self, node: Node) -> Pose:
        sides, taps = self._stacking.sides(node), self._stacking.tap_sides(node, self._flow.taps)
        key, poses = (node, *sides[0], *sides[1], *taps.items()), self._setting.poses
        if key not in poses:
            poses[key] = Pose(node, sides, taps, self.insides.get(node))
        return poses[key]

    def _pinned_pairs(self) -> list[tuple[Slot | Node, Slot | Node]]:
        """Return what must be level for neighbours in a row: a wire between them, or themselves."""
        band, pairs = self._columns.band, list[tuple[Slot | Node, Slot | Node]]()
        for left, right in pairwise(sorted(band, key=lambda node: node.pin or ())):
            if band[left] == band[right]:
                wires = [
                    (wire.source, wire.target)
                    for one, other in ((left, right), (right, left))
                    for wire in self._flow.leaving[one]
                    if wire.target.node is other
                    and wire.target not in self._flow.taps
                    and bool(one.flipped) == bool(other.flipped) == (one is right)
                ]
                pairs.append(wires[0] if wires else (left, right))
        return pairs

    def _weigh_ends(self) -> dict[Slot | Lane, float]:
        weights: dict[Slot | Lane, float] = {}
        for wire in self.sheet.wires:
            weight = self._flow.importance(wire)
            for end in (wire.source, wire.target, self.lanes.of.get(wire.target, wire.target)):
                weights[end] = max(weights.get(end, 0), weight)
        return weights

    def _boxes(self, node: Node, margin: float) -> list[Box]:
        boxes = list(self.figures[node].boxes)
        for slot in node.inputs:
            if slot in self.taps:
                low, high = sorted((self.rows[slot], self.rows[self.taps[slot]]))
                boxes.append(Box(0, low * ROW, 0, high * ROW).grown(1, 2))
        if node.look.form == "output" and self._columns.column[node] + 1 in self.gaps:
            # A wire that began just after the name would seem to carry on from it.
            boxes = [box._replace(right=box.right + AFTER_OUTPUT) for box in boxes]
        return [box.grown(margin, 0.5) for box in boxes]

    def _pack(self, margin: float, aligned: bool) -> None:
        groups: list[list[Node] | list[Track]] = []
        pieces = []
        for column in range(max(self._columns.column.values(), default=0) + 2):
            for track in self.gaps[column].tracks if column in self.gaps else ():
                box = Box(0, track.top * ROW, 0, track.bottom * ROW).grown(TRACK_MARGIN, 2.5)
                groups.append([track])
                pieces.append(Piece([box], 0.5 * (bool(track.right) + (not track.left))))
            nodes = [item for item in self.lanes.in_column[column] if isinstance(item, Node)]
            together = [n for n in nodes if n.pin or (aligned and not n.is_port)]
            for group in filter(None, [together, *([n] for n in nodes if n not in together)]):
                is_source = not any(self._flow.arriving[node] for node in group)
                drift = is_source and any(self._flow.leaving[node] for node in group)
                drift |= all(node.flipped for node in group)  # towards what feeds them
                groups.append(group)
                boxes = [box for node in group for box in self._boxes(node, margin)]
                pieces.append(Piece(boxes, drift, any(node.pin for node in group)))
        for members, shift in zip(groups, pack(pieces), strict=True):
            self.x |= dict.fromkeys(members, shift)
        ink = around(
            (self.figures[each].box if isinstance(each, Node) else Box(-1, 0, 1, 0)).moved(x, 0)
            for each, x in self.x.items()
        )
        left = round(4 * ink.left) / 4
        self.x = {each: x - left for each, x in self.x.items()}
        self.box = self.box._replace(left=0, right=ink.right - left)
