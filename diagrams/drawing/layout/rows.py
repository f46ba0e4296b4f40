"""The row of every slot and lane: wires are made straight in order of their importance."""

import math
from collections.abc import Callable, Iterable, Mapping
from itertools import count, pairwise, product
from typing import NamedTuple

from ..figures import Pose
from ..scene import ROW
from ..sheet import Node, Slot
from .choices import Choices
from .lanes import Item, Junction, Lane
from .spacing import Spacing

CLEARANCE = 3.0
TOP, BOTTOM = 0, 1
# The rows by which a box may grow.
STRETCHES = (0, 1, 2, 3, 5, 8, 14)


class Reach(NamedTuple):
    """The unknowns for an item's first and last row, and how far it reaches beyond them."""

    first: int
    last: int
    above: float
    below: float


class Rows:
    """Rows for one stacking. Boxes grow by a few rows where that straightens a wire."""

    def __init__(
        self,
        poses: Mapping[Node, Pose],
        stacks: Iterable[list[Item]],
        lanes: Iterable[Lane],
        bands: Mapping[Node, int],
        choices: Choices,
    ) -> None:
        self._poses, self._choices = poses, choices
        self._at: dict[Slot | Item, tuple[int, int]] = {}
        self._reach: dict[Item, Reach] = {}
        unknowns = count(2)
        for lane in lanes:
            own = next(unknowns)
            self._at[lane], self._reach[lane] = (own, 0), Reach(own, own, 3, 3)
        for node, pose in poses.items():
            first = next(unknowns)
            last = next(unknowns) if pose.stretches else first
            self._reach[node] = Reach(first, last, *pose.reach)
            self._at[node] = first, 0
            for slot, row in pose.rows.items():
                self._at[slot] = (next(unknowns), 0) if pose.stretches else (first, row)
        rules = [next(unknowns) for _ in range(max(bands.values(), default=0) + 2)]
        self._spacing = Spacing(next(unknowns))
        for upper_rule, lower_rule in pairwise(rules):
            self._spacing.require(upper_rule, lower_rule, 0)
        for node, band in bands.items():
            reach = self._reach[node]
            self._spacing.require(rules[band], reach.first, 1)
            self._spacing.require(reach.last, rules[band + 1], 2)
        self._keep_boxes_whole()
        for stack in stacks:
            reaches = [self._reach[item] for item in stack]
            for upper, lower in pairwise(reaches):
                apart = math.ceil((upper.below + CLEARANCE + lower.above) / ROW)
                self._spacing.require(upper.last, lower.first, apart)
        for reach in self._reach.values():
            self._spacing.require(TOP, reach.first, reach.above // ROW)
            self._spacing.require(reach.last, BOTTOM, reach.below // ROW)

    def solve(
        self,
        junctions: Iterable[Junction],
        throughs: Iterable[tuple[Slot, Slot]],
        taps: Mapping[Slot, Lane],
        importance: Callable[[Slot | Lane], float],
        level: Iterable[tuple[Slot | Node, Slot | Node]],
    ) -> tuple[dict[Slot | Lane, int], dict[Node, int]]:
        """Return the rows of the slots and lanes, and those of the nodes' origins.

        The pairs in `level` are pinned to one row.
        """
        spacing, choices = self._spacing, self._choices
        for pair in level:
            spacing.settle(*self._level(*pair))
        noise = choices.pick("noise", [1, 3, 8])
        facing: list[tuple[Slot | Lane, Slot | Lane]] = []
        beside = []
        for junction in junctions:
            facing += [
                pair for pair in product(junction.left, junction.right) if pair[0] != pair[1]
            ]
            beside += [*pairwise(junction.left), *pairwise(junction.right)]
        urgency = {pair: min(map(importance, pair)) for pair in facing}
        # A path looks straight only if it leaves a box on the row on which it came in.
        for into, out in throughs:
            if self._poses[into.node].stretches:
                delay = 0 if into.node.look.form == "bar" else choices.pick(into, [0, 3, 30])
                urgency[into, out] = min(importance(into), importance(out)) - delay
        facing = sorted(urgency, key=lambda pair: noise * choices.share(pair) - urgency[pair])
        for one, other in facing:
            upper, lower, distance = wish = self._level(one, other)
            growth = choices.pick((other, one), [0, 2, 4, 8])
            tallest = max(
                spacing.least(TOP, upper) + distance + spacing.least(lower, BOTTOM),
                spacing.least(TOP, lower) - distance + spacing.least(upper, BOTTOM),
            )
            if spacing.nearest(*wish) == distance and (
                tallest <= spacing.least(TOP, BOTTOM) + growth
            ):
                spacing.settle(*wish)
        self._tighten_boxes()
        if self._reach:
            spacing.settle(TOP, BOTTOM, 0)
        for one, other in (*taps.items(), *facing, *beside):
            spacing.settle(*self._level(one, other))
        rows = {end: int(spacing.least(TOP, at)) + row for end, (at, row) in self._at.items()}
        ends = {end: row for end, row in rows.items() if not isinstance(end, Node)}
        return ends, {node: rows[node] for node in self._poses}

    def _level(self, one: Slot | Item, other: Slot | Item) -> tuple[int, int, int]:
        (upper, upper_row), (lower, lower_row) = self._at[one], self._at[other]
        return upper, lower, upper_row - lower_row

    def _boxes(self) -> list[tuple[Reach, Pose]]:
        return [(self._reach[node], pose) for node, pose in self._poses.items() if pose.stretches]

    def _keep_boxes_whole(self) -> None:
        for reach, pose in self._boxes():
            for side in filter(None, pose.sides):
                unknowns = [self._at[slot][0] for slot in side]
                self._spacing.require(reach.first, unknowns[0], 0)
                for upper, lower in pairwise(side):
                    apart = pose.rows[lower] - pose.rows[upper]
                    self._spacing.require(self._at[upper][0], self._at[lower][0], apart)
                self._spacing.require(unknowns[-1], reach.last, 0)
            stretch = self._choices.pick(pose.node, STRETCHES)
            self._spacing.require(reach.last, reach.first, -max(pose.rows.values()) - stretch)

    def _tighten_boxes(self) -> None:
        for reach, pose in self._boxes():
            self._spacing.settle(reach.first, reach.last, 0)
            for side in filter(None, pose.sides):
                for upper, lower in pairwise(side):
                    if not (lower.wired and upper.wired):
                        self._spacing.settle(*self._level(upper, lower))
                if len(side) == 1 or not any(slot.wired for slot in side):
                    spare = self._spacing.least(reach.first, reach.last) - pose.rows[side[-1]]
                    self._spacing.settle(reach.first, self._at[side[0]][0], spare // 2)
