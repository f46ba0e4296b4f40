"""The figures of docs/drawing.md: how tidy each picture is, and the processor time to write it.

Each is drawn in a new process, after one tiny diagram has loaded the fonts and the imports.
Its odd unit loads pint, as some diagrams do.
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.drawing_cases import BUILT_IN, random_diagram
from support.drawing_geometry import Picture, measures

from interturn import Diagram
from interturn.blocks import Integrator

CASES = BUILT_IN | {"200 random blocks": lambda: random_diagram(0, 200)}


def row(name: str, depth: int) -> str:
    Diagram({"first": Integrator(unit="furlong")}).draw().svg()
    diagram = CASES[name]()
    start = time.process_time()
    svg = diagram.draw(depth=depth).svg()
    seconds = time.process_time() - start
    picture = Picture(svg)
    crossings, bends, length = measures(picture)
    size = " × ".join(f"{side / 72 * 2.54:.1f}" for side in (picture.width, picture.height))
    cells = name + ", opened" * depth, crossings, bends, f"{length:.0f}", size, f"{seconds:.2f}"
    return f"| {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    print("| Diagram | Crossings | Bends | Wire, cm | Size, cm | Time, s |")
    print("|---" * 6 + "|")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for name, build in CASES.items():
            opens = any(isinstance(block, Diagram) for block in build().blocks.values())
            for depth in range(1 + opens):
                print(pool.submit(row, name, depth).result(), flush=True)
