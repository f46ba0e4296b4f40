"""Build the site into build/site, and fail on any warning: python -m docs.tools.build."""

import subprocess
import sys
from pathlib import Path

from mkdocstrings import Inventory

from .reference import public_names

ROOT = Path(__file__).parents[2]
SITE = ROOT / "build" / "site"


def main() -> None:
    command = [sys.executable, "-m", "zensical", "build", "--strict", "--clean"]
    built = subprocess.run(command, cwd=ROOT, stderr=subprocess.PIPE, text=True, check=False)
    # --strict covers links. A faulty docstring is only logged, to stderr, beside the all-clear.
    complaints = built.stderr.replace("No issues found", "").strip()
    if built.returncode or complaints:
        sys.exit(complaints or built.returncode)
    with (SITE / "objects.inv").open("rb") as file:
        documented = Inventory.parse_sphinx(file)
    if missing := [name for name in public_names() if name not in documented]:
        sys.exit(f"No page of docs/reference covers {', '.join(missing)}.")
    print(f"Open {SITE / 'index.html'}")


if __name__ == "__main__":
    main()
