"""The workload in C, compiled as a library. Its recording is allocated once, outside the timing."""

import ctypes
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from ..processes import Skipped
from ..workload import RECORDED, START


def compiler():
    for name in ("gcc", "cc", "clang"):
        if found := shutil.which(name):
            return found
    raise Skipped("no C compiler")


def build(steps, flags="-O2"):
    source = Path(__file__).with_name("workload.c")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        library = Path(folder, "workload.so")
        command = [compiler(), *flags.split(), "-shared", "-fPIC", source, "-o", library]
        subprocess.run(command, check=True)
        simulate = ctypes.CDLL(str(library)).simulate
    simulate.argtypes, simulate.restype = (ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p), None
    rows = np.empty((steps + 1, len(RECORDED)))

    def run():
        state = np.array(START)
        simulate(steps, state.ctypes.data, rows.ctypes.data)
        return lambda: (rows, state)

    return run
