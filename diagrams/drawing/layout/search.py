"""From a sheet to a picture: try arrangements, fold those too wide for a page, keep the best."""

import math

from ..figures import Inside
from ..scene import ROW, Box, Element, Scene, around
from ..sheet import Node, Sheet
from .arrangement import Arrangement, Setting
from .flow import Flow
from .routes import wire_elements

MARGIN = 2.0
# In points: the 18 cm of a journal's page, and the height beyond which a picture grows wider too.
PAGE_WIDTH = 18 / 2.54 * 72 - 2 * MARGIN
TALLEST = 48 / 2.54 * 72
FRAME_PADDING = 4.0
# What an opened subsystem leaves free for its frame and the wires around it.
FRAME_ALLOWANCE = 60.0

# Work is counted and never timed, so that a diagram gives the same picture on every machine.
MOST_TRIALS = 14
VARIATIONS = 1.5
TRIAL_WORK = 900
EFFORT = 400_000


def compose(sheet: Sheet, effort: float) -> list[Element]:
    """Lay out the top level, with a share of the usual search."""
    arrangement, insides = _best_arrangement(sheet, PAGE_WIDTH, framed=False, effort=effort)
    return _elements(arrangement, insides, framed=False)


def scene_of(elements: list[Element]) -> Scene:
    """Move some elements to the origin, and leave a margin around them."""
    box = around(element.box for element in elements).grown(MARGIN, MARGIN)
    moved = [element.moved(-box.left, -box.top) for element in elements]
    return Scene(moved, box.width, box.height)


def _best_arrangement(
    sheet: Sheet, width: float, framed: bool, effort: float = 1.0
) -> tuple[Arrangement, dict[Node, Inside]]:
    insides = {
        node: _inside(node.inner, max(width - FRAME_ALLOWANCE, PAGE_WIDTH / 2))
        for node in sheet.nodes
        if node.inner
    }
    chosen = _Search(Setting(Flow(sheet), insides, framed), width, effort).best()
    chosen.fit(width)
    return chosen, insides


class _Search:
    """Fresh arrangements, folded where that helps, and then variations on the best of them."""

    def __init__(self, setting: Setting, width: float, effort: float) -> None:
        self._setting, self._width, self._effort = setting, width, effort
        self._size = len(setting.flow.sheet.nodes) + len(setting.flow.sheet.wires)
        self._trials = max(
            1, min(round(effort * MOST_TRIALS), self._size // 2, TRIAL_WORK // (self._size + 1))
        )
        self._costs: dict[Arrangement, float] = {}

    def best(self) -> Arrangement:
        box = self._explore(bands=1)
        wanted = max(self._width, math.sqrt(box.width * box.height * self._width / TALLEST))
        first = max(2, math.ceil(box.width / wanted))
        for bands in (first, first + 1):
            if self._too_wide(box) and bands <= max(self._setting.flow.before.values()):
                box = self._explore(bands)
        # Of the best few, the one that gains most from variation is seldom the first.
        leaders = sorted(self._costs, key=self._costs.__getitem__)[:3]
        rounds = min(self._size // 2, int(VARIATIONS * self._trials)) if self._trials > 2 else 0
        leaders = [self._refine(arrangement, range(rounds)) for arrangement in leaders]
        leader = min(leaders, key=self._costs.__getitem__)
        return self._refine(leader, range(rounds, 3 * rounds))

    def _too_wide(self, box: Box, slack: float = 1.0) -> bool:
        return box.width > slack * self._width * max(1, box.height / TALLEST)

    def _explore(self, bands: int) -> Box:
        """Try fresh arrangements with some bands, and return the box of the best so far."""
        for seed in range(self._trials):
            self._cost(
                arrangement := Arrangement.fresh(
                    self._setting, bands, seed, self._effort * EFFORT / self._trials
                )
            )
            if bands == 1 and self._too_wide(arrangement.box, slack=1.25):
                break
        return min(self._costs, key=self._costs.__getitem__).box

    def _refine(self, arrangement: Arrangement, seeds: range) -> Arrangement:
        for seed in seeds:
            arrangement = min(arrangement, arrangement.varied(seed), key=self._cost)
        return arrangement

    def _cost(self, arrangement: Arrangement) -> float:
        if arrangement not in self._costs:
            # Shrinking to fit the page is worse than any likely number of crossings.
            box = arrangement.narrowest()
            shrink = max(box.width / self._width, box.height / TALLEST, 1)
            oversize = 0.5 * (shrink > 1) + 3 * math.log(shrink)
            self._costs[arrangement] = arrangement.untidiness() + self._size * oversize
        return self._costs[arrangement]


def _inside(sheet: Sheet, width: float) -> Inside:
    arrangement, insides = _best_arrangement(sheet, width, framed=True)
    half = math.ceil(arrangement.box.width / 2 + FRAME_PADDING)
    shift = round(arrangement.box.width / 2)
    rows = {}
    for node in sheet.nodes:
        if node.is_port:
            is_input = node.look.form == "input"
            arrangement.x[node] = shift + (-half if is_input else half)
            rows[node.name, is_input] = [
                arrangement.rows[slot] for slot in node.outputs + node.inputs
            ]
    elements = [
        element.moved(-shift, 0) for element in _elements(arrangement, insides, framed=True)
    ]
    frame = Box(
        -half, arrangement.box.top - FRAME_PADDING, half, arrangement.box.bottom + FRAME_PADDING
    )
    return Inside(elements, frame, rows)


def _elements(arrangement: Arrangement, insides: dict[Node, Inside], framed: bool) -> list[Element]:
    elements = []
    for node, figure in arrangement.figures.items():
        elements += [element.moved(arrangement.x[node], 0) for element in figure.elements]
        for element in insides[node].elements if node in insides else ():
            elements.append(element.moved(arrangement.x[node], arrangement.origins[node] * ROW))
    return elements + wire_elements(arrangement, framed)
