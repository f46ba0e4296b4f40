"""From a sheet to a picture: try arrangements of each strip, keep the best, and stack them."""

import math
from functools import cached_property
from typing import NamedTuple

from ..figures import TAG, Inside, room_outside
from ..groups import frame_groups
from ..scene import ROW, Box, Element
from ..sheet import Node, Sheet, Slot
from ..tags import bundle, cut, far_travelling, free_ports, gather_elements, tidy
from .arrangement import Arrangement, Setting
from .flow import Flow
from .routes import wire_elements
from .strips import folded, is_pinned, set_frames_apart, strips_of

FRAME_PADDING = 7.0
FRAME_ALLOWANCE = 35.0
NARROWEST_INSIDE = 120.0
BETWEEN_STRIPS = 8.0
BESIDE_STRIPS = 30.0

# Work is counted and never timed, so that a diagram gives the same picture on every machine.
MOST_TRIALS = 10
TRIAL_WORK = 500
EFFORT = 60_000
# A picture with more nodes and wires than this gets less of the search for each.
USUAL_SIZE = 60
# No other arrangement will make up for this much excess in the first, or in all fresh ones.
HOPELESS, UNLIKELY = 1.2, 1.04


class Page(NamedTuple):
    """The width to fit, in points, and the share of the usual search."""

    width: float
    effort: float


class Placed(NamedTuple):
    """A strip, and how far it is moved to the right and how many rows down."""

    arrangement: Arrangement
    x: float
    row: int

    @property
    def box(self) -> Box:
        return self.arrangement.box.moved(self.x, self.row * ROW)


def compose(sheet: Sheet, page: Page) -> list[Element]:
    """Lay out the top level. The sheet is used up."""
    effort = page.effort * max(0.4, min(1, USUAL_SIZE / max(sheet.size, 1)))
    _thin_out(sheet)
    return [
        part for strip in _placed(sheet, page._replace(effort=effort)) for part in _drawn(strip)
    ]


def _thin_out(sheet: Sheet) -> None:
    gather_elements(sheet)
    bundle(sheet)
    Flow(sheet).record()
    cut(sheet, far_travelling(sheet))
    for node in sheet.nodes:
        if node.inner:
            _thin_out(node.inner)
    closed = [node for node in sheet.nodes if node.look.form == "subsystem" and not node.inner]
    for node in closed:
        node.least_width = max(each.title.width for each in closed if each.rank == node.rank)


def _placed(sheet: Sheet, page: Page) -> list[Placed]:
    tidy(sheet)
    frame_groups(sheet)
    set_frames_apart(sheet, page.width)
    tidy(sheet)
    insides = {}
    for node in sheet.nodes:
        if node.inner:
            free_ports(sheet, node)
            _keep_room(sheet, node, node.inner)
            margins = _allowance(node.inputs) + _allowance(node.outputs) + 2 * FRAME_PADDING
            width = max(page.width - margins - 2, NARROWEST_INSIDE)
            insides[node] = inside = _inside(node.inner, page._replace(width=width))
            for slots in (node.inputs, node.outputs):
                slots.sort(key=lambda slot: inside.rows[slot.port, slot.is_input])
    strips = [each for strip in strips_of(sheet) for each in _arranged(strip, insides, page)]
    return _stacked(strips, page.width)


def _allowance(side: list[Slot]) -> float:
    """Return what a frame leaves free on one side, for its wires or its tags."""
    tags = (slot.tag.text.width + 2 * TAG if slot.tag else FRAME_ALLOWANCE for slot in side)
    return max(tags, default=0)


def _keep_room(sheet: Sheet, frame: Node, inner: Sheet) -> None:
    """Keep a frame's ports as far apart as what is written outside them needs."""
    sources = {wire.target: wire.source for wire in sheet.wires}
    ports = {(node.name, node.look.form == "input"): node for node in inner.nodes if node.on_frame}
    for slot in frame.inputs + frame.outputs:
        ports[slot.port, slot.is_input].room = room_outside(slot, sources.get(slot, slot).name)


def _arranged(strip: Sheet, insides: dict[Node, Inside], page: Page) -> list[Arrangement]:
    """Return the best arrangement of a strip, or of each part if it has to be folded."""
    search = _Search(Setting(Flow(strip), insides, {}), page)
    chosen = search.first
    widths = {node: figure.box.width for node, figure in chosen.figures.items()}
    width = max(page.width, max(widths.values(), default=0) + 1)
    hopeless = not is_pinned(strip) and search.exceeds(width)
    if not hopeless:
        chosen = search.best()
    if chosen.box.width > width and (parts := folded(strip, widths, chosen.box.width, width)):
        page = page._replace(width=width)
        strips = (each for part in parts for each in strips_of(part))
        return [each for part in strips for each in _arranged(part, insides, page)]
    chosen = search.best() if hopeless else chosen
    chosen.fit(page.width)
    return [chosen]


def _stacked(strips: list[Arrangement], width: float) -> list[Placed]:
    """Put each strip beside the one before if there is room, and otherwise below all."""
    placed: list[Placed] = []
    top = bottom = 0.0
    for strip in strips:
        x = math.ceil(placed[-1].box.right + BESIDE_STRIPS) if placed else 0
        # A wire to the frame needs the rest of its row.
        barred = _meets_frame(strip, left=True) or (
            placed and _meets_frame(placed[-1].arrangement, left=False)
        )
        if barred or x + strip.box.width > width:
            x, top = 0, bottom + BETWEEN_STRIPS
        placed.append(Placed(strip, x, math.ceil((top - strip.box.top) / ROW)))
        bottom = max(bottom, placed[-1].box.bottom)
    return placed


def _meets_frame(strip: Arrangement, left: bool) -> bool:
    return any(node.on_frame and node.at_left_edge == left for node in strip.sheet.nodes)


class _Search:
    """Fresh arrangements, and then variations on the best of them."""

    def __init__(self, setting: Setting, page: Page) -> None:
        self._setting, self._page = setting, page
        self._size = size = len(setting.flow.sheet.nodes) + len(setting.flow.sheet.wires)
        most = min(page.effort * MOST_TRIALS, size, page.effort * TRIAL_WORK / (size + 1))
        self._trials = max(1, round(most))
        self._costs: dict[Arrangement, float] = {}
        self.first = self._fresh(0)

    @cached_property
    def _starts(self) -> list[Arrangement]:
        return [self.first, *map(self._fresh, range(1, 2 * self._trials - 1))]

    def exceeds(self, width: float) -> bool:
        """Tell, with little work, whether no arrangement is likely to fit a width."""
        return self.first.box.width > HOPELESS * width or all(
            each.box.width > UNLIKELY * width for each in self._starts
        )

    def best(self) -> Arrangement:
        fresh = sorted(self._starts, key=self._cost)
        # Of the best few, the one that gains most from variation is seldom the first.
        rounds = self._trials if self._trials > 2 else 0
        leaders = [self._refine(each, range(rounds)) for each in fresh[:3]]
        return self._refine(min(leaders, key=self._cost), range(rounds, 3 * rounds))

    def _fresh(self, seed: int) -> Arrangement:
        effort = self._page.effort * EFFORT / self._trials
        self._cost(arrangement := Arrangement.fresh(self._setting, seed, effort))
        return arrangement

    def _refine(self, arrangement: Arrangement, seeds: range) -> Arrangement:
        for seed in seeds:
            other, cost = arrangement.varied(seed), self._cost(arrangement)
            # Packing is slow, and can only add to the cost.
            if other.untidiness <= cost and self._cost(other) <= cost:
                arrangement = other
        return arrangement

    def _cost(self, arrangement: Arrangement) -> float:
        if arrangement not in self._costs:
            # A fold is worse than any likely number of crossings.
            excess = max(arrangement.narrowest().width / self._page.width, 1)
            oversize = 0.5 * (excess > 1) + 3 * math.log(excess)
            self._costs[arrangement] = arrangement.untidiness + self._size * oversize
        return self._costs[arrangement]


def _inside(sheet: Sheet, page: Page) -> Inside:
    strips = _placed(sheet, page)
    width = max((strip.box.right for strip in strips), default=0)
    half, shift = math.ceil(width / 2 + FRAME_PADDING), round(width / 2)
    rows = {}
    for arrangement, x, row in strips:
        for node in arrangement.sheet.nodes:
            if node.on_frame:
                is_input = node.look.form == "input"
                arrangement.x[node] = shift - x + (-half if node.at_left_edge else half)
                (slot,) = node.inputs + node.outputs
                rows[node.name, is_input] = arrangement.rows[slot] + row
    elements = [element.moved(-shift, 0) for strip in strips for element in _drawn(strip)]
    top = min((strip.box.top for strip in strips), default=0)
    bottom = max((strip.box.bottom for strip in strips), default=0)
    return Inside(elements, Box(-half, top - FRAME_PADDING, half, bottom + FRAME_PADDING), rows)


def _drawn(strip: Placed) -> list[Element]:
    arrangement, elements = strip.arrangement, []
    for node, figure in arrangement.figures.items():
        x, y = arrangement.x[node], arrangement.origins[node] * ROW
        elements += [element.moved(x, 0) for element in figure.elements]
        if inside := arrangement.insides.get(node):
            elements += [element.moved(x, y) for element in inside.elements]
    elements += wire_elements(arrangement)
    return [element.moved(strip.x, strip.row * ROW) for element in elements]
