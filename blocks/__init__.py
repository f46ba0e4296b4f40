"""The block library, and what it takes to write a block."""

from inspect import ismodule as _ismodule
from typing import TYPE_CHECKING as _TYPE_CHECKING

from .core.block import EVERY_STEP as EVERY_STEP, Block as Block, Signal as Signal, States as States
from .core.clock import Clock as Clock
from .core.parameters import (
    Array as Array,
    Count as Count,
    NonNegative as NonNegative,
    ParameterError as ParameterError,
    Positive as Positive,
    Real as Real,
)
from .core.ports import ANY as ANY, SCALAR as SCALAR, Port as Port
from .core.spelling import unknown_name as _unknown_name
from .detection.adaptive import (
    AxisRegressor as AxisRegressor,
    NonlinearRegressor as NonlinearRegressor,
    PhaseChoice as PhaseChoice,
    PhaseRegressor as PhaseRegressor,
    RoundRotorMap as RoundRotorMap,
)
from .detection.conductance import (
    BalancedFit as BalancedFit,
    FaultPhasor as FaultPhasor,
    Leakage as Leakage,
    PhaseShort as PhaseShort,
    Sequences as Sequences,
    VoltageTerms as VoltageTerms,
)
from .detection.decision import (
    Alarm as Alarm,
    AutoThreshold as AutoThreshold,
    Baseline as Baseline,
    Envelope as Envelope,
    NoiseLevel as NoiseLevel,
    Score as Score,
    Validity as Validity,
)
from .detection.flywheel import Flywheel as Flywheel
from .detection.gpebo import (
    Correction as Correction,
    FaultRegressor as FaultRegressor,
    GPEBORegressor as GPEBORegressor,
    LearningWindow as LearningWindow,
    PrintedRegressor as PrintedRegressor,
    Severity as Severity,
)
from .detection.guard import ParameterGuard as ParameterGuard
from .detection.observers import (
    OpenLoopObserver as OpenLoopObserver,
    Transition as Transition,
    WiredObserver as WiredObserver,
    WiredTransition as WiredTransition,
)
from .detection.revolutions import TurnAverage as TurnAverage
from .detection.ripple.alarm import ClearestFinding as ClearestFinding, HeldAlarm as HeldAlarm
from .detection.ripple.band import (
    DeadTimeVoltage as DeadTimeVoltage,
    InductorEquation as InductorEquation,
    RippleBand as RippleBand,
    RipplePresence as RipplePresence,
)
from .detection.ripple.healthy import HealthyFit as HealthyFit, RippleRegressor as RippleRegressor
from .detection.ripple.short import RippleShort as RippleShort, StandingShort as StandingShort
from .detection.rivals import (
    DisturbanceResponse as DisturbanceResponse,
    DisturbedMachine as DisturbedMachine,
    ExtendedStateLaw as ExtendedStateLaw,
    KalmanLaw as KalmanLaw,
    ObserverBandwidth as ObserverBandwidth,
    SuperTwistingLaw as SuperTwistingLaw,
)
from .detection.sequence import NegativeSequence as NegativeSequence, Unbalance as Unbalance
from .estimation.drem import DREM as DREM, ExtendedLS as ExtendedLS
from .estimation.least_squares import FCTLS as FCTLS
from .estimation.tracking import TrackingLS as TrackingLS
from .general.arithmetic import (
    Abs as Abs,
    Gain as Gain,
    Product as Product,
    Saturation as Saturation,
    Sum as Sum,
)
from .general.continuous import (
    Filter as Filter,
    FilteredDerivative as FilteredDerivative,
    Integrator as Integrator,
)
from .general.custom import ODE as ODE, Function as Function
from .general.events import (
    PWM as PWM,
    Enable as Enable,
    Relay as Relay,
    Stop as Stop,
    Trigger as Trigger,
)
from .general.formulas.expression import Expression as Expression
from .general.loop_solver import LoopSolver as LoopSolver
from .general.lti import LTI as LTI
from .general.matrices import (
    MatMul as MatMul,
    Norm as Norm,
    Solve as Solve,
    TransitionMatrix as TransitionMatrix,
    Transpose as Transpose,
)
from .general.nonlinear_system import NonlinearSystem as NonlinearSystem
from .general.nonlinearities import (
    DeadZone as DeadZone,
    Quantizer as Quantizer,
    RateLimiter as RateLimiter,
)
from .general.pi import PI as PI
from .general.routing import Demux as Demux, Label as Label, Mux as Mux, Switch as Switch
from .general.sampled import (
    Delay as Delay,
    SampleHold as SampleHold,
    UnitDelay as UnitDelay,
    VariableDelay as VariableDelay,
)
from .general.sources import (
    Constant as Constant,
    Noise as Noise,
    Pulse as Pulse,
    Ramp as Ramp,
    Sine as Sine,
    Step as Step,
    Table as Table,
)
from .general.tables import Lookup as Lookup
from .machine.bridge import Bridge as Bridge, Modulator as Modulator
from .machine.current_control import MTPA as MTPA, CurrentPI as CurrentPI, Decoupling as Decoupling
from .machine.inverter import (
    Inverter as Inverter,
    MeanVoltage as MeanVoltage,
    PhaseAdvance as PhaseAdvance,
)
from .machine.mechanics import Mechanics as Mechanics, PrintedMechanics as PrintedMechanics
from .machine.motor import Fault as Fault, Motor as Motor
from .machine.pmsm import PMSM as PMSM, PhasePMSM as PhasePMSM
from .machine.ports import (
    ANGLE as ANGLE,
    CURRENT as CURRENT,
    CURRENT_DQ as CURRENT_DQ,
    MEASURED as MEASURED,
    SPEED as SPEED,
    TORQUE as TORQUE,
    VOLTAGE_DQ as VOLTAGE_DQ,
)
from .machine.recording import Recording as Recording
from .machine.sensors import (
    AngleError as AngleError,
    PeriodMean as PeriodMean,
    Sensor as Sensor,
    SpeedEstimate as SpeedEstimate,
)
from .machine.transforms import (
    Clarke as Clarke,
    InverseClarke as InverseClarke,
    InversePark as InversePark,
    Park as Park,
)

__all__ = sorted(name for name, each in vars().items() if name[0] != "_" and not _ismodule(each))

if not _TYPE_CHECKING:  # a visible __getattr__ would hide misspelt names from mypy

    def __getattr__(name: str) -> object:
        raise _unknown_name(__name__, name, __all__)
