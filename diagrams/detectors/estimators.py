"""Estimators of the motor's parameters. They share their ports, so one replaces another.

Each is a subsystem from i_dq, v_dq, omega and theta to `values`, which is (R_s, L_d, L_q, φ),
and `excited`, which is 0 while the data do not determine them.
"""

import math
from collections.abc import Sequence

import numpy as np

from interturn.blocks import Block, Filter, FilteredDerivative, Gain, Motor, Mux, Sum
from interturn.blocks.core.parameters import checked, instance, one_of, positive
from interturn.blocks.core.signatures import public
from interturn.blocks.detection.adaptive import (
    AxisRegressor,
    NonlinearRegressor,
    PhaseChoice,
    PhaseRegressor,
    RoundRotorMap,
)
from interturn.blocks.detection.wired_observers import PLAUSIBLE_FACTOR
from interturn.blocks.estimation.drem import DREM, ExtendedLS
from interturn.blocks.estimation.tracking import TrackingLS
from interturn.blocks.machine.motor import PHASES
from interturn.blocks.machine.ports import MEASURED

from ..core.diagram import Diagram

# For each entry of Θ: its tolerance, its nominal value, and its lower and upper limits.
WINDING = (0.2, 1.0, 1 / PLAUSIBLE_FACTOR, PLAUSIBLE_FACTOR)
EXTRA_L_D = (0.1, 0.0, -0.5, 1.0)
MAGNET = (0.02, 1.0, 0.5, 1.5)
NUISANCE = (math.inf, 0.0, -math.inf, math.inf)
# Any difference between the phases' conductances is worth having, however rough.
DIFFERENCE = (1e3, 0.0, -math.inf, math.inf)


@public
def axis_estimator(
    motor: Motor, phase: str | None = None, *, memory: float = 0.01, bandwidth: float = 500.0
) -> Diagram:
    """Fit the voltage equation on the axis that a fault in `phase` leaves alone.

    Without a phase, all three axes are fitted, and a fourth fit tells which to believe. `memory`
    is in seconds, and the filters' `bandwidth` in rad/s.
    """
    checked("axis_estimator", "motor", motor, instance(Motor))
    checked("axis_estimator", "memory", memory, positive)
    checked("axis_estimator", "bandwidth", bandwidth, positive)
    if phase is not None:
        checked("axis_estimator", "phase", phase, one_of(*PHASES))
        return _one_axis(motor, phase, memory, bandwidth)

    finder = _tracking([NUISANCE, NUISANCE, DIFFERENCE, DIFFERENCE, WINDING, WINDING], memory)
    fits = {each: _one_axis(motor, each, memory, bandwidth) for each in PHASES}
    fits["phase"] = _regression(PhaseRegressor(motor), finder, bandwidth).rewire(
        outputs={"Theta": "fit.Theta"}
    )
    choices = ("values", "excited")
    return Diagram(
        blocks={**fits, "misfits": Mux(3), **dict.fromkeys(choices, PhaseChoice())},
        wires=[
            *(f"{each}.{port} -> {port}.{each}" for port in choices for each in PHASES),
            *(f"{each}.misfit -> misfits.in{k + 1}" for k, each in enumerate(PHASES)),
            *(f"phase -> {port}.Theta" for port in choices),
            *(f"misfits -> {port}.misfits" for port in choices),
        ],
        inputs={port: [f"{fit}.{port}" for fit in fits] for port in MEASURED},
        outputs={port: port for port in choices},
    )


@public
def drem_estimator(motor: Motor, *, bandwidth: float = 100.0) -> Diagram:
    """The LS+DREM estimator of Proposition 3, for a round rotor with a fault in any phase."""
    checked("drem_estimator", "motor", motor, instance(Motor))
    checked("drem_estimator", "bandwidth", bandwidth, positive)
    regressor, parameters = NonlinearRegressor(motor), RoundRotorMap(motor)
    nominal = np.array([motor.R_s / motor.L_d, 1 / motor.L_d, 0.0])
    least_squares = ExtendedLS(
        size=5,
        gain=1e3,
        forgetting=4.0,
        covariance=1e3,
        initial=parameters.G(nominal),
        threshold=1e-8,
        noisy_threshold=0.5,
        noise_margin=3.0,
    )
    return (
        _regression(regressor, least_squares, bandwidth)
        .add(
            {"drem": DREM(nominal, gain=200.0, selection=np.eye(5)[[0, 2, 4]]), "map": parameters},
            ["fit.Phi -> drem.Phi", "fit.Y -> drem.Y", "drem.mu -> map", "map.G -> drem.G"],
        )
        .rewire(outputs={"values": "map.values", "excited": "drem.excited"})
    )


def _one_axis(motor: Motor, phase: str, memory: float, bandwidth: float) -> Diagram:
    regressor = AxisRegressor(motor, phase)
    entries = [WINDING, WINDING, MAGNET]
    if regressor.salient:
        entries = [WINDING, WINDING, EXTRA_L_D, MAGNET, NUISANCE, NUISANCE]
    # More evidence means more lag, but a fault's onset breaks the salient model, as g jumps.
    fit = _tracking(entries, memory).with_parameters(evidence=3.0 if regressor.salient else 0.5)
    return (
        _regression(regressor, fit, bandwidth)
        .add({"basis": Gain(regressor.basis)}, "fit.Theta -> basis")
        .rewire(outputs={"values": "basis", "excited": "fit.excited", "misfit": "fit.misfit"})
    )


def _tracking(entries: Sequence[tuple[float, ...]], memory: float) -> TrackingLS:
    # One operating point gives two equations. With fewer, an entry would answer for the others.
    tolerance, initial, lower, upper = np.transpose(entries)
    return TrackingLS(len(entries), memory, tolerance, initial, lower, upper, needed=2)


def _regression(regressor: Block, fit: Block, bandwidth: float) -> Diagram:
    """Fit y = Ψᵀ Θ, with y = F[voltage] or pF[current], and Ψ = F[direct] + pF[linkage]."""
    F, pF = Filter(bandwidth), FilteredDerivative(bandwidth, initial=None)
    left, left_filter = ("voltage", F) if "voltage" in regressor.outputs else ("current", pF)
    return Diagram(
        blocks={
            "regressor": regressor,
            "y": left_filter,
            "F": F,
            "pF": pF,
            "Psi": Sum("++"),
            "fit": fit,
        },
        wires=[
            f"regressor.{left} -> y -> fit.y",
            "regressor.direct -> F -> Psi.in1",
            "regressor.linkage -> pF -> Psi.in2",
            "Psi -> fit.Psi",
        ],
        inputs={port: [f"regressor.{port}"] * (port in regressor.inputs) for port in MEASURED},
    )
