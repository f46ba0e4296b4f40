"""The command line, from starting the process to its end."""

import shutil
import subprocess
import sys
import sysconfig
import tempfile

from ..processes import Failed
from ..tables import Table, at_most, duration
from ..timing import best

MOST_HELP_SECONDS = 0.5


def wall_time(argument, rounds):
    script = shutil.which("interturn", path=sysconfig.get_path("scripts"))
    command = [script] if script else [sys.executable, "-m", "interturn"]

    def run():
        process = subprocess.run([*command, argument], cwd=folder, capture_output=True, text=True)
        if process.returncode:
            raise Failed(f"interturn {argument}: {process.stderr.strip()}")

    with tempfile.TemporaryDirectory() as folder:
        return best(run, 0.0, rounds, wall=True)


def report(quick):
    table = Table("Commands", ["Command", "Wall time", "Target"])
    seconds = wall_time("--help", 3 if quick else 7)
    table.add("`interturn --help`", duration(seconds), at_most(seconds, MOST_HELP_SECONDS, " s"))
    table.add("`interturn demo`", duration(wall_time("demo", 1 if quick else 2)))
    yield table
