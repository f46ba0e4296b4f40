"""Block diagrams for detecting inter-turn short circuits in permanent-magnet motors."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from interturn.blocks import ParameterError as ParameterError
    from interturn.diagrams import Diagram as Diagram
    from interturn.diagrams import DiagramError as DiagramError
    from interturn.diagrams import detector as detector
    from interturn.diagrams import drive as drive
    from interturn.diagrams import experiment as experiment
    from interturn.solvers import FallbackWarning as FallbackWarning
    from interturn.solvers import Result as Result
    from interturn.solvers import SimulationError as SimulationError
    from interturn.solvers import SimulationWarning as SimulationWarning
    from interturn.solvers import replay as replay
    from interturn.solvers import simulate as simulate

# Names load on first use, so that `interturn --help` does not wait for NumPy.
_HOMES = {
    "blocks": "ParameterError",
    "diagrams": "Diagram DiagramError detector drive experiment",
    "diagrams.decision": "monitor",
    "diagrams.files": "load_motor register_block",
    "diagrams.realistic": "realistic_drive",
    "solvers": "FallbackWarning Result SimulationError SimulationWarning replay simulate",
    "solvers.linear": "OperatingPoint linearize operating_point to_control",
    "sweeps": "Sweep sweep",
    "c_export": "export_c",
    "comparison": "Comparison Scenario compare",
    "logs": "read_log recording_from",
    "identification": "fit_motor motor_from_datasheet",
    "detection": "Verdict detect",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)


def _load(name: str) -> Any:
    if name in _HOME_OF:
        return getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)
    if name in ("blocks", "diagrams", "solvers"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # a visible __getattr__ would hide misspelt names from mypy
    __getattr__ = _load
