"""What the figures were measured on."""

import platform
import subprocess
from importlib import metadata
from pathlib import Path

import joblib
import psutil

from .peers.in_c import compiler
from .processes import Skipped
from .tables import Table

OURS = ("interturn", "llvmlite", "numpy", "scipy")
PEERS = ("numba", "jaxonomy", "jax", "pathsim", "bdsim", "control")


def describe():
    table = Table("Machine", ["Part", "Version"])
    memory = psutil.virtual_memory().total / 2**30
    table.add("Hardware", f"{_processor()}, {joblib.cpu_count()} cores, {memory:.0f} GiB")
    table.add("System", f"{platform.system()} {platform.machine()}")
    table.add("Compiler", _compiler_version())
    table.add("Software", f"Python {platform.python_version()}, {_versions(OURS)}")
    table.add("Peers", _versions(PEERS))
    return table


def _processor():
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    name = names[0] if names else platform.processor() or "unknown processor"
    return name + (" with AVX-512" if any("avx512f" in line for line in lines) else "")


def _compiler_version():
    try:
        return subprocess.check_output([compiler(), "--version"], text=True).splitlines()[0]
    except Skipped:
        return "none"


def _versions(names):
    installed = (name for name in names if any(metadata.distributions(name=name)))
    return ", ".join(f"{name} {metadata.version(name)}" for name in installed)
