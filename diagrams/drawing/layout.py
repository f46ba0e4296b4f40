"""From a sheet to a picture: try several plans, fold those too wide for a page, keep the best."""

import math

from .figures import Inside
from .flow import Flow
from .plan import Plan
from .routes import wire_elements
from .scene import ROW, Box, Element, Scene, around
from .sheet import Node, Sheet

MARGIN = 2.0
# The text block of a journal's page, 18 cm by 24 cm, in points.
PAGE_WIDTH = 18 / 2.54 * 72 - 2 * MARGIN
PAGE_HEIGHT = 24 / 2.54 * 72
FRAME_PADDING = 4.0
# What an opened subsystem leaves free for its frame and the wires around it.
FRAME_ALLOWANCE = 60.0

# Work is counted and never timed, so that a diagram gives the same picture on every machine.
MOST_TRIALS = 16
EFFORT = 400_000


def compose(sheet: Sheet) -> list[Element]:
    """Lay out the top level."""
    plan, insides = _best_plan(sheet, PAGE_WIDTH, framed=False)
    return _elements(plan, insides, framed=False)


def scene_of(elements: list[Element]) -> Scene:
    """Move some elements to the origin, and leave a margin around them."""
    box = around(element.box for element in elements).grown(MARGIN, MARGIN)
    moved = [element.moved(-box.left, -box.top) for element in elements]
    return Scene(moved, box.width, box.height)


def _best_plan(sheet: Sheet, width: float, framed: bool) -> tuple[Plan, dict[Node, Inside]]:
    insides = {
        node: _inside(node.inner, max(width - FRAME_ALLOWANCE, PAGE_WIDTH / 2))
        for node in sheet.nodes
        if node.inner
    }
    flow = Flow(sheet)
    size = len(sheet.nodes) + len(sheet.wires)
    trials = max(1, min(MOST_TRIALS, size // 2, 900 // (size + 1)))

    def cost(plan: Plan) -> float:
        # Shrinking to fit the page is worse than any likely number of crossings.
        box = plan.narrowest()
        shrink = max(box.width / width, box.height / PAGE_HEIGHT, 1)
        return plan.untidiness() + size * (0.5 * (shrink > 1) + 3 * math.log(shrink))

    def best(bands: int) -> tuple[float, Plan]:
        plans = (Plan(flow, insides, framed, bands, k, EFFORT / trials) for k in range(trials))
        return min(((cost(plan), plan) for plan in plans), key=lambda pair: pair[0])

    least, chosen = best(1)
    box = chosen.box
    wanted = max(width, math.sqrt(box.width * box.height * width / PAGE_HEIGHT))
    first = max(2, math.ceil(box.width / wanted))
    for bands in (first, first + 1):
        too_wide = chosen.box.width > width * max(1, chosen.box.height / PAGE_HEIGHT)
        if too_wide and bands <= max(flow.before.values()):
            least, chosen = min((least, chosen), best(bands), key=lambda pair: pair[0])
    chosen.fit(width)
    return chosen, insides


def _inside(sheet: Sheet, width: float) -> Inside:
    plan, insides = _best_plan(sheet, width, framed=True)
    half = math.ceil(plan.box.width / 2 + FRAME_PADDING)
    shift = round(plan.box.width / 2)
    rows = {}
    for node in sheet.nodes:
        if node.is_port:
            is_input = node.look.form == "input"
            plan.x[node] = shift + (-half if is_input else half)
            rows[node.name, is_input] = plan.rows[(node.outputs or node.inputs)[0]]
    elements = [element.moved(-shift, 0) for element in _elements(plan, insides, framed=True)]
    frame = Box(-half, plan.box.top - FRAME_PADDING, half, plan.box.bottom + FRAME_PADDING)
    return Inside(elements, frame, rows)


def _elements(plan: Plan, insides: dict[Node, Inside], framed: bool) -> list[Element]:
    elements = []
    for node, figure in plan.figures.items():
        elements += [element.moved(plan.x[node], 0) for element in figure.elements]
        for element in insides[node].elements if node in insides else ():
            elements.append(element.moved(plan.x[node], plan.origins[node] * ROW))
    return elements + wire_elements(plan, framed)
