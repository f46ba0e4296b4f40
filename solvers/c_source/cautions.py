"""What single precision puts at risk in a diagram, as far as its equations show."""

import math

from ..tracing.graph import Kind
from .layout import Layout
from .syntax.expressions import FLOAT, LARGEST, SMALLEST

REMEDY = "Check its results in single precision, or export in double."


def single_precision_cautions(layout: Layout) -> list[str]:
    """Return warnings about the blocks and the inputs that a float may not do justice to."""
    graph = layout.tick.graph
    found: dict[str, str] = {}
    for node in layout.live:
        path = graph.owners[node].path
        if not path or graph.kinds[node] < Kind.SIGNAL or layout.widths.works_wide(node):
            continue
        for arg in graph.args[node]:
            size = abs(graph.values[arg])
            if graph.kinds[arg] == Kind.SIGNAL or not 0 < size < math.inf:
                continue
            if not SMALLEST <= size <= LARGEST:
                found.setdefault(path, f"uses {size:.3g}, which is beyond a float's range")
            elif graph.ops[node] == "mul" and graph.kinds[arg] == Kind.LITERAL and size < FLOAT.eps:
                found[path] = f"takes {size:.3g} of a signal, which is below a float's resolution"
    blocks = "; ".join(f"{layout.tick.describe(path)} {what}" for path, what in found.items())
    return [
        *([f"{blocks}. {REMEDY}"] if found else []),
        *(
            f"The angle '{port}' is used other than through sin and cos, so it is unwrapped, and "
            f"loses precision as it grows. {REMEDY}"
            for port in layout.unwrapped
        ),
    ]
