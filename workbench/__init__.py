"""Block diagrams for detecting inter-turn short circuits in permanent-magnet motors."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from interturn.blocks import ParameterError as ParameterError
    from interturn.c_export import export_c as export_c
    from interturn.comparison import Comparison as Comparison
    from interturn.comparison import Conditions as Conditions
    from interturn.comparison import Scenario as Scenario
    from interturn.comparison import compare as compare
    from interturn.comparison import random_scenario as random_scenario
    from interturn.detection import Verdict as Verdict
    from interturn.detection import detect as detect
    from interturn.diagrams import Diagram as Diagram
    from interturn.diagrams import DiagramError as DiagramError
    from interturn.diagrams import detector as detector
    from interturn.diagrams import drive as drive
    from interturn.diagrams import experiment as experiment
    from interturn.diagrams.decision import monitor as monitor
    from interturn.diagrams.detectors.estimators import axis_estimator as axis_estimator
    from interturn.diagrams.detectors.estimators import drem_estimator as drem_estimator
    from interturn.diagrams.files import load_motor as load_motor
    from interturn.diagrams.files import register_block as register_block
    from interturn.diagrams.presets import Imperfections as Imperfections
    from interturn.diagrams.presets import Rating as Rating
    from interturn.diagrams.presets import preset as preset
    from interturn.diagrams.realistic import realistic_drive as realistic_drive
    from interturn.identification import MotorFit as MotorFit
    from interturn.identification import check_log as check_log
    from interturn.identification import fit_motor as fit_motor
    from interturn.identification import motor_from_datasheet as motor_from_datasheet
    from interturn.logs import read_log as read_log
    from interturn.logs import recording_from as recording_from
    from interturn.solvers import FallbackWarning as FallbackWarning
    from interturn.solvers import Result as Result
    from interturn.solvers import SimulationError as SimulationError
    from interturn.solvers import SimulationWarning as SimulationWarning
    from interturn.solvers import replay as replay
    from interturn.solvers import simulate as simulate
    from interturn.solvers.linear import OperatingPoint as OperatingPoint
    from interturn.solvers.linear import linearize as linearize
    from interturn.solvers.linear import operating_point as operating_point
    from interturn.solvers.linear import to_control as to_control
    from interturn.sweeps import Sweep as Sweep
    from interturn.sweeps import sweep as sweep

# Names load on first use, so that `interturn --help` does not wait for NumPy.
_HOMES = {
    "blocks": "ParameterError",
    "diagrams": "Diagram DiagramError detector drive experiment",
    "diagrams.decision": "monitor",
    "diagrams.detectors.estimators": "axis_estimator drem_estimator",
    "diagrams.files": "load_motor register_block",
    "diagrams.presets": "Imperfections Rating preset",
    "diagrams.realistic": "realistic_drive",
    "solvers": "FallbackWarning Result SimulationError SimulationWarning replay simulate",
    "solvers.linear": "OperatingPoint linearize operating_point to_control",
    "c_export": "export_c",
    "comparison": "Comparison Conditions Scenario compare random_scenario",
    "detection": "Verdict detect",
    "identification": "MotorFit check_log fit_motor motor_from_datasheet",
    "logs": "read_log recording_from",
    "sweeps": "Sweep sweep",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}


def _load(name: str) -> Any:
    if name in _HOME_OF:
        return getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)
    if name in ("blocks", "diagrams", "solvers"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted(_HOME_OF)


if not TYPE_CHECKING:  # a visible __getattr__ would hide misspelt names from mypy
    __getattr__ = _load
    __all__ = sorted(_HOME_OF)
