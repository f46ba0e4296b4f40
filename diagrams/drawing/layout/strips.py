"""A sheet in strips, each of which reads from left to right. Only tags lead from one to another."""

import math
from collections import defaultdict
from collections.abc import Mapping
from statistics import fmean

import networkx as nx

from ..figures import Pose
from ..sheet import Node, Sheet, Wire
from ..tags import cut, tidy
from .flow import Flow

# In points: the usual room between two columns, and what the tags at a fold take.
GAP = 14.0
FOLD_TAGS = 40.0
# A fold this share of a strip from where it is due is as bad as one more signal cut.
LATENESS = 0.12


def is_pinned(sheet: Sheet) -> bool:
    """Tell whether the author has placed blocks, which no fold may then move."""
    return any(node.pin for node in sheet.nodes)


def strips_of(sheet: Sheet) -> list[Sheet]:
    """Return the parts that no wire joins, from upstream to downstream."""
    if is_pinned(sheet):
        return [sheet]
    graph: nx.Graph[Node] = nx.Graph((w.source.node, w.target.node) for w in sheet.wires)
    graph.add_nodes_from(sheet.nodes)
    number = {node: k for k, part in enumerate(nx.connected_components(graph)) for node in part}
    parts: dict[int, list[Node]] = defaultdict(list)
    for node in sheet.nodes:
        # Ports that lead to tags alone stay together.
        parts[-1 if node.is_port and not graph[node] else number[node]].append(node)
    return [sheet.part(nodes) for nodes in sorted(parts.values(), key=_lateness)]


def _lateness(nodes: list[Node]) -> tuple[bool, float]:
    """A lone source that only drives an output starts no path."""
    slots = [slot for node in nodes for slot in node.inputs + node.outputs]
    idle = len(slots) == 1 and slots[0].tag is not None and slots[0].tag.role == "terminal"
    return idle, fmean(node.rank for node in nodes)


def set_frames_apart(sheet: Sheet, width: float) -> None:
    """Join frames by tags alone where the wires would not fit, so that each keeps its shape."""
    frames = [] if is_pinned(sheet) else [node for node in sheet.nodes if node.inner]
    widths = _node_widths(sheet, width) if frames else {}
    for frame in sorted(frames, key=widths.__getitem__, reverse=True):
        strip = next(each for each in strips_of(sheet) if frame in each.nodes)
        wires = [w for w in strip.wires if frame in (w.source.node, w.target.node)]
        near = {frame: None} | {end.node: None for w in wires for end in (w.source, w.target)}
        # A fold cuts fewer wires, but would open a loop.
        whole = strip if any(w.feeds_back for w in strip.wires) else strip.part(list(near))
        if _likely_width(whole, widths) > width:
            cut(sheet, [w for w in wires if w.tagged is not False and not _is_leaf(w, strip)])


def _is_leaf(wire: Wire, sheet: Sheet) -> bool:
    """A source that feeds one input is no larger than a tag."""
    source = wire.source.node
    alone = sum(each.source.node is source for each in sheet.wires) == 1
    return alone and not source.inputs and not source.inner and not source.is_port


def _node_widths(sheet: Sheet, page: float) -> dict[Node, float]:
    widths = {}
    for node in sheet.nodes:
        if node.inner:  # its strips stand side by side while the page allows
            inside = _node_widths(node.inner, page)
            strips = [_likely_width(strip, inside) for strip in strips_of(node.inner)]
            widths[node] = max([*strips, min(sum(strips), page)])
        else:
            widths[node] = Pose.plain(node).width()
    return widths


def _likely_width(sheet: Sheet, widths: Mapping[Node, float]) -> float:
    return max(
        (sum(_column_widths(Flow(strip).columns().column, widths)) for strip in strips_of(sheet)),
        default=0.0,
    )


def _column_widths(column: Mapping[Node, int], widths: Mapping[Node, float]) -> list[float]:
    widest = [0.0] * (max(column.values(), default=0) + 1)
    for node, k in column.items():
        widest[k] = max(widest[k], widths[node] + GAP / 2)
    return widest


def folded(sheet: Sheet, widths: Mapping[Node, float], whole: float, width: float) -> list[Sheet]:
    """Cut a strip that is `whole` wide where few signals pass. Return [] if it cannot be cut."""
    flow = Flow(sheet)
    column = flow.columns().column
    each = _column_widths(column, widths)
    for node in reversed(flow.order):
        readers = [wire.target.node for wire in flow.leaving[node] if not wire.target.node.is_port]
        if readers and not flow.arriving[node] and not node.inner:  # it goes with what it feeds
            column[node] = min(column[reader] for reader in readers)
    for wire in sheet.wires:
        if wire.target.node.is_port:
            column[wire.target.node] = column[wire.source.node]
    used = sorted({k for node, k in column.items() if not node.is_port})
    share = {k: sum(each[:k]) / sum(each) for k in used}

    def passing(k: int) -> list[Wire]:
        return [
            w for w in sheet.wires if (column[w.source.node] < k) != (column[w.target.node] < k)
        ]

    def damage(k: int) -> float:
        wires = passing(k)
        return len({wire.source for wire in wires}) + sum(wire.feeds_back for wire in wires)

    count = max(2, math.ceil((whole - FOLD_TAGS) / max(width - FOLD_TAGS, FOLD_TAGS)))
    costs = {k: damage(k) for k in used[1:]}
    if not costs or is_pinned(sheet):
        return []

    def cost_of(k: int, fold: int) -> float:
        late = abs(share[k] * count - fold)
        overflows = (1 + late) * whole / count + FOLD_TAGS / 2 > width
        return costs[k] + late / LATENESS * (3 if overflows else 0.5)

    folds = sorted({min(costs, key=lambda k: cost_of(k, fold)) for fold in range(1, count)})
    cut(sheet, [wire for k in folds for wire in passing(k)])
    tidy(sheet)
    parts: list[list[Node]] = [[] for _ in range(len(folds) + 1)]
    for node in sheet.nodes:
        parts[sum(k <= column[node] for k in folds)].append(node)
    return [sheet.part(nodes) for nodes in parts]
