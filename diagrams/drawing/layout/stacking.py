"""The order of nodes, lanes and ports from top to bottom, annealed for the fewest crossings.

Every node and lane has one key, which orders it in all of its columns. So a lane never bends.
"""

import copy
import math
import operator
import random
from collections import defaultdict
from collections.abc import Collection

from ..sheet import Node, Sheet, Slot
from .flow import Columns
from .lanes import Item, Lane, Lanes

# Costs, where a crossing is 1.
BLOCKED_TAP = 2.5
PORT_MOVED = 0.05
FEEDBACK_ABOVE = 0.4

HOT, WARM, COLD = 0.7, 0.25, 0.08
# Moves for each node and lane: from a random start, and in a variation.
MOVES_PER_ITEM = 12
SHAKES = (0.3, 0.6, 1, 3)
# A slot's key is its node's plus a multiple of this.
SLOT_STEP = 1e-12

Keyed = Item | Slot


class Stacking:
    """An order found from one random start, with at most `effort` visits to ends of wires."""

    def __init__(
        self,
        sheet: Sheet,
        columns: Columns,
        lanes: Lanes,
        taps: Collection[Slot],
        chance: random.Random,
        effort: float,
    ) -> None:
        self.columns, self.lanes, self._chance = columns, lanes, chance
        self._bands = max(columns.band.values(), default=0) + 1
        self._items: list[Item] = [*sheet.nodes, *lanes.all]
        self._taps = [slot for slot in taps if slot.wired]
        self.key: dict[Keyed, float] = {}
        self._sides: dict[Item, list[list[Slot]]] = {
            node: [list(node.inputs), list(node.outputs)] for node in sheet.nodes
        }
        self._gaps: dict[int, tuple[list[Keyed], list[Keyed]]] = {}
        self._signal: dict[Keyed, Slot] = {}
        self._touches: dict[Item, dict[int, None]] = defaultdict(dict)
        self._neighbours: dict[Item, list[Item]] = defaultdict(list)
        self._taps_in: dict[int, list[Slot]] = defaultdict(list)
        self._index(taps)
        self._spread()
        self._anneal(MOVES_PER_ITEM, HOT, effort)

    def shaken(self, chance: random.Random) -> "Stacking":
        """Return a similar order that has about as many crossings."""
        twin = copy.copy(self)
        twin.key, twin._sides, twin._chance = dict(self.key), dict(self._sides), chance
        twin._anneal(chance.choice(SHAKES), WARM, math.inf)
        return twin

    def ordered(self, column: int) -> list[Item]:
        """Return a column's nodes and lanes from the top down."""
        return sorted(self.lanes.in_column[column], key=self.key.__getitem__)

    def sides(self, node: Node) -> list[list[Slot]]:
        """Return a node's inputs and its outputs, each from the top down."""
        return self._sides[node]

    def tap_sides(self, node: Node, taps: Collection[Slot]) -> dict[Slot, tuple[int, bool]]:
        """Give each tap of a sum a side, 1 for below, and say if it reaches its lane straight."""
        sides: dict[Slot, tuple[int, bool]] = {}
        own = [slot for slot in node.inputs if slot in taps]
        own.sort(key=lambda slot: not slot.wired)
        for straight in (True, False):
            for slot in own:
                free = [side for side in (1, -1) if side not in dict(sides.values())]
                wanted = self._side(slot) if slot.wired else -1 if slot.tag else 1
                clear = slot.wired and wanted in free and self._between(slot) is not None
                if slot not in sides and (clear or not straight):
                    sides[slot] = (wanted if wanted in free else free[0]), clear or bool(slot.tag)
        return sides

    def _index(self, taps: Collection[Slot]) -> None:
        for gap, junctions in self.lanes.junctions(taps).items():
            left, right = self._gaps[gap] = [], []
            for source, junction in junctions.items():
                left += junction.left
                right += junction.right
                ends = [*junction.left, *junction.right]
                self._signal |= dict.fromkeys(ends, source)
                items = list(dict.fromkeys(e.node if isinstance(e, Slot) else e for e in ends))
                for item in items:
                    self._touches[item][gap] = None
                for item in items[1:]:
                    self._link(items[0], item)
        for slot in self._taps:
            self._taps_in[self.columns.column[slot.node]].append(slot)
            self._link(slot.node, self.lanes.of[slot])
        for column in self._taps_in:
            self._gaps.setdefault(column, ([], []))
            for item in self.lanes.in_column[column]:
                self._touches[item][column] = None

    def _link(self, one: Item, other: Item) -> None:
        self._neighbours[one].append(other)
        self._neighbours[other].append(one)

    def _limits(self, item: Item) -> tuple[int, int]:
        band = self.columns.band.get(item) if isinstance(item, Node) else None
        return (0, self._bands) if band is None else (band, band + 1)

    def _set(self, item: Item, key: float) -> None:
        self.key[item] = key
        for side in self._sides.get(item, ()):
            for place, slot in enumerate(side):
                self.key[slot] = key + place * SLOT_STEP

    def _spread(self) -> None:
        """Start from random keys, and draw each a few times to the mean of its neighbours."""
        items, uniform = self._items, self._chance.uniform
        keys = {item: uniform(*self._limits(item)) for item in items}
        for _ in range(2 + len(items) // 12):
            for item in items:
                if near := self._neighbours[item]:
                    low, high = self._limits(item)
                    mean = sum(keys[each] for each in [item, *near]) / (len(near) + 1)
                    keys[item] = min(max(mean, low), high - 1e-9)
            for band in range(self._bands):
                members = sorted((e for e in items if int(keys[e]) == band), key=keys.__getitem__)
                keys |= {e: band + (k + 0.5) / len(members) for k, e in enumerate(members)}
        for item in items:
            self._set(item, keys[item])

    def _anneal(self, moves_per_item: float, hot: float, effort: float) -> None:
        chance = self._chance
        costs = {gap: self._gap_cost(gap) for gap in self._gaps}
        movable = [item for item in self._items if self._touches[item]]
        moves, spent = int(moves_per_item * len(movable)), 0
        for move in range(moves):
            if (progress := max(move / moves, spent / effort)) >= 1:
                return
            item = chance.choice(movable)
            old_key, old_sides = self.key[item], self._sides.get(item)
            change = -self._own_cost(item)
            self._move(item)
            touched = {gap: self._gap_cost(gap) for gap in self._touches[item]}
            spent += sum(len(self._gaps[gap][0]) + 4 for gap in touched)
            change += self._own_cost(item) + sum(touched[gap] - costs[gap] for gap in touched)
            heat = hot * (COLD / hot) ** progress if progress < 0.9 else 1e-3
            if change <= 0 or chance.random() < math.exp(-change / heat):
                costs |= touched
            else:
                if old_sides:
                    self._sides[item] = old_sides
                self._set(item, old_key)

    def _move(self, item: Item) -> None:
        chance, key = self._chance, self.key[item]
        low, high = self._limits(item)
        if isinstance(item, Node) and _may_reorder(item) and chance.random() < 0.6:
            sides = self._sides[item] = [list(side) for side in self._sides[item]]
            side = chance.choice([side for side in sides if _is_choice(side)])
            # Tags cross nothing, so they stay in their order.
            side.remove(moved := chance.choice([slot for slot in side if slot.wired]))
            side.insert(chance.randrange(len(side) + 1), moved)
        elif (near := self._neighbours[item]) and chance.random() < 0.5:
            key = self.key[chance.choice(near)] + chance.gauss(0, 2 / len(self._items))
        else:
            key = chance.uniform(low - 0.1, high + 0.1)
        if isinstance(item, Node) and not low < key < high:
            key = chance.uniform(low, high)
        self._set(item, key)

    def _own_cost(self, item: Item) -> float:
        if isinstance(item, Lane):
            above = item.backward and self.key[item] < self.key[item.source.node]
            return FEEDBACK_ABOVE * above
        if source := self.columns.under.get(item):
            return FEEDBACK_ABOVE * (self.key[item] < self.key[source])
        return PORT_MOVED * disorder(item, self._sides[item])

    def _gap_cost(self, gap: int) -> float:
        """Count crossings by walking round the gap: they are signals whose ends interleave."""
        left, right = self._gaps[gap]
        left.sort(key=self.key.__getitem__)
        right.sort(key=self.key.__getitem__, reverse=True)
        signals = list(map(self._signal.__getitem__, left + right))
        last = {signal: place for place, signal in enumerate(signals)}
        cost = 0.0
        unfinished: list[Slot] = []
        for place, signal in enumerate(signals):
            if signal in unfinished:
                depth = unfinished.index(signal)
                cost += depth
                del unfinished[depth]
            if last[signal] > place:
                unfinished.insert(0, signal)
        taken = []
        for slot in self._taps_in.get(gap, ()):
            crossed, side = self._between(slot), (slot.node, self._side(slot))
            cost += BLOCKED_TAP if crossed is None or side in taken else crossed
            taken.append(side)
        return cost

    def _side(self, tap: Slot) -> int:
        return 1 if self.key[self.lanes.of[tap]] > self.key[tap.node] else -1

    def _between(self, tap: Slot) -> int | None:
        """Count the lanes between a sum and its tap's lane. None if the way is blocked."""
        column, key = self.columns.column[tap.node], self.key
        low, high = sorted((key[tap.node], key[self.lanes.of[tap]]))
        passed = [item for item in self.lanes.in_column[column] if low < key[item] < high]
        if passed:
            tapped = [self.lanes.of[each] for each in self._taps_in[column]]
            if any(isinstance(item, Node) or item in tapped for item in passed):
                return None
        return len(passed)


def disorder(node: Node, sides: list[list[Slot]]) -> int:
    """Count the ports that are not where their block lists them."""
    return sum(map(operator.is_not, sides[0] + sides[1], node.inputs + node.outputs))


def _may_reorder(node: Node) -> bool:
    return not node.fixed_order and (_is_choice(node.inputs) or _is_choice(node.outputs))


def _is_choice(side: list[Slot]) -> bool:
    return len(side) > 1 and any(slot.wired for slot in side)
