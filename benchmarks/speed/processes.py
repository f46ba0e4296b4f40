"""Running a measurement in a fresh process, where nothing is imported or compiled yet."""

import importlib
import json
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


class Skipped(Exception):
    """This machine lacks something that a measurement needs."""


class Failed(Exception):
    """A measurement crashed, or computed a wrong value."""


def isolated(function, **arguments):
    """Return what a module-level function returns in a new process. Values travel as JSON."""
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder, "answer.json")  # not stdout, on which some peers print
        call = [function.__module__, function.__name__, json.dumps(arguments), answer]
        command = [sys.executable, "-m", __name__, *call]
        process = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
        if process.returncode:
            print(process.stderr, file=sys.stderr)
            raise Failed(process.stderr.strip().rpartition("\n")[2] or "the process died")
        outcome = json.loads(answer.read_text())
    if "skipped" in outcome:
        raise Skipped(outcome["skipped"])
    return outcome["value"]


def _serve(module, name, arguments, answer):
    # Run as __main__, this file has a Skipped of its own, which is not the one that others raise.
    skipped = importlib.import_module(__spec__.name).Skipped
    try:
        outcome = {"value": getattr(importlib.import_module(module), name)(**json.loads(arguments))}
    except skipped as reason:
        outcome = {"skipped": str(reason)}
    Path(answer).write_text(json.dumps(outcome))


if __name__ == "__main__":
    _serve(*sys.argv[1:])
