"""Modules that a release had under another name. Programs and pickles still find them by it."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# From one package to another: the modules, each as "name" or as "old:new".
_MOVES = {
    (
        "blocks",
        "blocks.core",
    ): "block clock parameters ports primitives record:frozen spelling units",
    ("blocks", "blocks.general"): "arithmetic continuous custom lti matrices nonlinear_system pi "
    "realisation routing sampled sources",
    ("blocks", "blocks.estimation"): "drem least_squares tracking",
    ("blocks", "blocks.machine"): "current_control inverter mechanics motor pmsm recording sensors "
    "transforms",
    ("blocks", "blocks.detection"): "conductance decision disturbances:rivals flywheel observers "
    "parameter_regressions:adaptive phasors regressions:gpebo turns:revolutions",
    ("blocks", ""): "wired_observers:blocks",  # its blocks now lie in two modules
    ("diagrams", "diagrams.core"): "diagram errors",
    ("diagrams", "diagrams.drives"): "paper presets realistic tuning",
    ("diagrams", "diagrams.detectors"): "decision:monitor",
    ("diagrams.files", "diagrams"): "built_in",
    ("diagrams.files", "diagrams.drives"): "motors:motor_files",
    ("solvers", "solvers.results"): "result",
    ("", ""): "detection:verdicts",
    ("detection", "verdicts"): "judging verdict",
}


def _path(package: str, name: str) -> str:
    return ".".join(filter(None, ["interturn", package, name]))


NEW_NAMES = {
    _path(old, name.partition(":")[0]): _path(new, name.rpartition(":")[2])
    for (old, new), names in _MOVES.items()
    for name in names.split()
}


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, *unused: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in NEW_NAMES else None

    def exec_module(self, module: ModuleType) -> None:
        # An import returns whatever stands under its name once the module has run.
        sys.modules[module.__name__] = import_module(NEW_NAMES[module.__name__])


def install() -> None:
    """Answer for the old names, before the usual finders would load a second copy under them."""
    sys.meta_path.insert(0, _Forwarder())
