"""The figures of docs/drawing.md: the processor time to lay out a diagram and write it."""

import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.drawing_cases import BUILT_IN, random_diagram

CASES = {
    "`experiment()`": [BUILT_IN["experiment"]()],
    "the drive with a detector": [BUILT_IN["drive-with-detector"]()],
    "`gpebo`": [BUILT_IN["gpebo"]()],
    "200 random blocks, slowest of 5": [random_diagram(seed, 200) for seed in range(5)],
}
ENDINGS = ("svg", "png", "pdf")

with tempfile.TemporaryDirectory() as folder:
    for ending in ENDINGS:  # imports and fonts load once, and are not counted
        random_diagram(0, 2).draw(Path(folder, f"first.{ending}"))
    print("| Diagram |", " | ".join(ending.upper() for ending in ENDINGS), "|")
    print("|---" * (1 + len(ENDINGS)) + "|")
    for name, diagrams in CASES.items():
        slowest = dict.fromkeys(ENDINGS, 0.0)
        for diagram in diagrams:
            for ending in ENDINGS:
                start = time.process_time()
                diagram.draw(Path(folder, f"picture.{ending}"))
                slowest[ending] = max(slowest[ending], time.process_time() - start)
        print(f"| {name} |", " | ".join(f"{each:.1f} s" for each in slowest.values()), "|")
