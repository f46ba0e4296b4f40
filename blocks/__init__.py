"""The block library, and what it takes to write a block."""

from .arithmetic import Abs, Gain, Product, Saturation, Sum
from .block import EVERY_STEP, Block
from .conductance import BalancedFit, FaultPhasor, Leakage, PhaseShort, Sequences, VoltageTerms
from .continuous import Filter, FilteredDerivative, Integrator
from .current_control import MTPA, CurrentPI, Decoupling
from .custom import ODE, Function
from .decision import Alarm, AutoThreshold, Baseline, Envelope, NoiseLevel, Score, Validity
from .disturbances import (
    DisturbanceResponse,
    DisturbedMachine,
    ExtendedStateLaw,
    KalmanLaw,
    ObserverBandwidth,
    SuperTwistingLaw,
)
from .drem import DREM, ExtendedLS
from .flywheel import Flywheel
from .inverter import Inverter, MeanVoltage, PhaseAdvance
from .least_squares import FCTLS
from .lti import LTI
from .matrices import MatMul, Norm, Solve, Transpose
from .mechanics import Mechanics, PrintedMechanics
from .motor import Fault, Motor
from .nonlinear_system import NonlinearSystem
from .observers import OpenLoopObserver, Transition
from .parameter_regressions import (
    AxisRegressor,
    NonlinearRegressor,
    PhaseChoice,
    PhaseRegressor,
    RoundRotorMap,
)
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
from .sensors import Sensor, SpeedEstimate
from .sources import Constant, Noise, Pulse, Ramp, Sine, Step, Table
from .tracking import TrackingLS
from .transforms import Clarke, InverseClarke, InversePark, Park
from .turns import TurnAverage
from .wired_observers import ParameterGuard, WiredObserver, WiredTransition

__all__ = [
    "DREM",
    "EVERY_STEP",
    "FCTLS",
    "LTI",
    "MTPA",
    "ODE",
    "PI",
    "PMSM",
    "Abs",
    "Alarm",
    "Array",
    "AutoThreshold",
    "AxisRegressor",
    "BalancedFit",
    "Baseline",
    "Block",
    "Clarke",
    "Constant",
    "Correction",
    "Count",
    "CurrentPI",
    "Decoupling",
    "Delay",
    "Demux",
    "DisturbanceResponse",
    "DisturbedMachine",
    "Envelope",
    "ExtendedLS",
    "ExtendedStateLaw",
    "Fault",
    "FaultPhasor",
    "FaultRegressor",
    "Filter",
    "FilteredDerivative",
    "Flywheel",
    "Function",
    "GPEBORegressor",
    "Gain",
    "Integrator",
    "InverseClarke",
    "InversePark",
    "Inverter",
    "KalmanLaw",
    "Label",
    "Leakage",
    "LearningWindow",
    "MatMul",
    "MeanVoltage",
    "Mechanics",
    "Motor",
    "Mux",
    "Noise",
    "NoiseLevel",
    "NonNegative",
    "NonlinearRegressor",
    "NonlinearSystem",
    "Norm",
    "ObserverBandwidth",
    "OpenLoopObserver",
    "ParameterError",
    "ParameterGuard",
    "Park",
    "PhaseAdvance",
    "PhaseChoice",
    "PhaseRegressor",
    "PhaseShort",
    "Port",
    "Positive",
    "PrintedMechanics",
    "PrintedRegressor",
    "Product",
    "Pulse",
    "Ramp",
    "Real",
    "Recording",
    "RoundRotorMap",
    "SampleHold",
    "Saturation",
    "Score",
    "Sensor",
    "Sequences",
    "Severity",
    "Sine",
    "Solve",
    "SpeedEstimate",
    "Step",
    "Sum",
    "SuperTwistingLaw",
    "Switch",
    "Table",
    "TrackingLS",
    "Transition",
    "Transpose",
    "TurnAverage",
    "UnitDelay",
    "Validity",
    "VoltageTerms",
    "WiredObserver",
    "WiredTransition",
]
