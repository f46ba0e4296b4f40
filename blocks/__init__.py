"""The block library, and what it takes to write a block."""

from .arithmetic import Abs, Gain, Product, Saturation, Sum
from .block import EVERY_STEP, Block
from .continuous import Filter, FilteredDerivative, Integrator
from .custom import ODE, Function
from .least_squares import FCTLS
from .lti import LTI
from .matrices import MatMul, Norm, Solve, Transpose
from .mechanics import Mechanics, PrintedMechanics
from .motor import Fault, Motor
from .observers import OpenLoopObserver, Transition
from .parameters import Array, Count, NonNegative, ParameterError, Positive, Real
from .pi import PI
from .pmsm import PMSM
from .ports import Port
from .recording import Recording
from .regressions import (
    Correction,
    FaultRegressor,
    GPEBORegressor,
    LearningWindow,
    PrintedRegressor,
    Severity,
)
from .routing import Demux, Label, Mux, Switch
from .sampled import Delay, SampleHold, UnitDelay
from .sources import Constant, Noise, Pulse, Ramp, Sine, Step, Table
from .transforms import Clarke, InverseClarke, InversePark, Park

__all__ = [
    "EVERY_STEP",
    "FCTLS",
    "LTI",
    "ODE",
    "PI",
    "PMSM",
    "Abs",
    "Array",
    "Block",
    "Clarke",
    "Constant",
    "Correction",
    "Count",
    "Delay",
    "Demux",
    "Fault",
    "FaultRegressor",
    "Filter",
    "FilteredDerivative",
    "Function",
    "GPEBORegressor",
    "Gain",
    "Integrator",
    "InverseClarke",
    "InversePark",
    "Label",
    "LearningWindow",
    "MatMul",
    "Mechanics",
    "Motor",
    "Mux",
    "Noise",
    "NonNegative",
    "Norm",
    "OpenLoopObserver",
    "ParameterError",
    "Park",
    "Port",
    "Positive",
    "PrintedMechanics",
    "PrintedRegressor",
    "Product",
    "Pulse",
    "Ramp",
    "Real",
    "Recording",
    "SampleHold",
    "Saturation",
    "Severity",
    "Sine",
    "Solve",
    "Step",
    "Sum",
    "Switch",
    "Table",
    "Transition",
    "Transpose",
    "UnitDelay",
]


def _export_families() -> None:
    import importlib
    import pkgutil

    for found in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{found.name}")
        for name in getattr(module, "__all__", ()):
            globals()[name] = getattr(module, name)
            __all__.append(name)


_export_families()
