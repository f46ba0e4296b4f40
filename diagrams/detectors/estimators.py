"""Estimators of the motor's parameters. They share their ports, so one replaces another."""

import math
from typing import NamedTuple

import numpy as np

from interturn.blocks import (
    DREM,
    AxisRegressor,
    ExtendedLS,
    Filter,
    FilteredDerivative,
    Gain,
    Motor,
    Mux,
    NonlinearRegressor,
    PhaseChoice,
    PhaseRegressor,
    RoundRotorMap,
    Sum,
    TrackingLS,
)
from interturn.blocks.core.parameters import checked, instance, one_of, positive
from interturn.blocks.core.signatures import public
from interturn.blocks.detection.guard import PLAUSIBLE_FACTOR
from interturn.blocks.machine.motor import PHASES

from ..core.diagram import Diagram
from ..notation import in_notation


class Unknown(NamedTuple):
    """One entry of Θ, for `TrackingLS`. A motor's value is a multiple of the nominal one."""

    tolerance: float
    initial: float = 0.0
    lower: float = -math.inf
    upper: float = math.inf


# R_s or L. Heat and saturation move them far, so a rough estimate beats the nominal value.
WINDING = Unknown(tolerance=0.2, initial=1.0, lower=1 / PLAUSIBLE_FACTOR, upper=PLAUSIBLE_FACTOR)
# What L_d has beyond L_q's multiple. The axes saturate much alike, so it takes better data.
EXTRA_L_D = Unknown(tolerance=0.1, lower=-0.5, upper=1.0)
# The back-EMF is most of the voltage, so a rough φ would do more harm than the nominal one.
MAGNET = Unknown(tolerance=0.02, initial=1.0, lower=0.5, upper=1.5)
# Any difference between the phases' conductances is worth having, however rough.
DIFFERENCE = Unknown(tolerance=1e3)
NUISANCE = Unknown(tolerance=math.inf)
# One operating point gives two equations. With fewer, an entry would answer for the others.
EQUATIONS = 2
# More evidence means more lag, but a fault's onset breaks the salient model, as g jumps.
ROUND_EVIDENCE, SALIENT_EVIDENCE = 0.5, 3.0


@public
def axis_estimator(
    motor: Motor, phase: str | None = None, *, memory: float = 0.01, bandwidth: float = 500.0
) -> Diagram:
    """Estimate the motor's parameters on the axis that a fault leaves alone.

    Args:
        motor: The nominal machine, round or salient.
        phase: The faulty phase. Without one, all three axes are fitted, and a fourth fit tells
            which to believe.
        memory: How long the fits remember, in s.
        bandwidth: The filters' pole λ, in rad/s.

    Returns:
        A subsystem from `i_dq`, `v_dq`, `omega` and `theta` to `values`, which is
        (R_s, L_d, L_q, φ), and `excited`, which is 0 while the data do not determine them.
    """
    checked("axis_estimator", "motor", motor, instance(Motor))
    checked("axis_estimator", "memory", memory, positive)
    checked("axis_estimator", "bandwidth", bandwidth, positive)
    if phase is not None:
        checked("axis_estimator", "phase", phase, one_of(*PHASES))
        return _one_axis(motor, phase, memory, bandwidth)
    diagram = Diagram(
        blocks={
            "a": _one_axis(motor, "a", memory, bandwidth),
            "b": _one_axis(motor, "b", memory, bandwidth),
            "c": _one_axis(motor, "c", memory, bandwidth),
            "phase": _phase_finder(motor, memory, bandwidth),
            "misfits": Mux(3),
            "values": PhaseChoice(),
            "excited": PhaseChoice(),
        },
        wires=[
            "a.values -> values.a",
            "b.values -> values.b",
            "c.values -> values.c",
            "a.excited -> excited.a",
            "b.excited -> excited.b",
            "c.excited -> excited.c",
            "a.misfit -> misfits.in1",
            "b.misfit -> misfits.in2",
            "c.misfit -> misfits.in3",
            "phase -> values.Theta",
            "phase -> excited.Theta",
            "misfits -> values.misfits",
            "misfits -> excited.misfits",
        ],
        inputs={
            "i_dq": ["a.i_dq", "b.i_dq", "c.i_dq", "phase.i_dq"],
            "v_dq": ["a.v_dq", "b.v_dq", "c.v_dq", "phase.v_dq"],
            "omega": ["a.omega", "b.omega", "c.omega", "phase.omega"],
            "theta": ["a.theta", "b.theta", "c.theta", "phase.theta"],
        },
        outputs={"values": "values", "excited": "excited"},
    )
    return in_notation(
        diagram,
        names={"misfits": "", "phase": "faulty phase"} | {axis: f"axis {axis}" for axis in PHASES},
        labels={
            f"{axis}.{port}": f"${symbol}_{axis}$"
            for axis in PHASES
            for port, symbol in (("values", r"\hat p"), ("excited", "x"), ("misfit", "m"))
        }
        | dict.fromkeys(["phase.Theta", "values.Theta", "excited.Theta"], r"$\Theta_g$")
        | dict.fromkeys(["misfits ->", "values.misfits", "excited.misfits"], "$m$"),
        tags=[f"{axis}.{port}" for axis in PHASES for port in ("excited", "misfit")]
        + ["-> values.misfits"],
    )


def _one_axis(motor: Motor, phase: str, memory: float, bandwidth: float) -> Diagram:
    """Fit F[voltage] = (F[direct] + pF[linkage])ᵀ Θ across one phase."""
    regressor = AxisRegressor(motor, phase)
    if regressor.salient:
        unknowns = [WINDING, WINDING, EXTRA_L_D, MAGNET, NUISANCE, NUISANCE]  # R_s L L_d φ g h
        fit = _tracking(unknowns, memory, SALIENT_EVIDENCE)
    else:
        fit = _tracking([WINDING, WINDING, MAGNET], memory, ROUND_EVIDENCE)  # R_s L φ
    diagram = Diagram(
        blocks={
            "regressor": regressor,
            "y": Filter(bandwidth),
            "F": Filter(bandwidth),
            "pF": FilteredDerivative(bandwidth, initial=None),
            "Psi": Sum("++"),
            "fit": fit,
            "basis": Gain(regressor.basis),
        },
        wires=[
            "regressor.voltage -> y -> fit.y",
            "regressor.direct -> F -> Psi.in1",
            "regressor.linkage -> pF -> Psi.in2",
            "Psi -> fit.Psi",
            "fit.Theta -> basis",
        ],
        inputs={
            "i_dq": "regressor.i_dq",
            "v_dq": "regressor.v_dq",
            "omega": [],
            "theta": "regressor.theta",
        },
        outputs={"values": "basis", "excited": "fit.excited", "misfit": "fit.misfit"},
    )
    return in_notation(diagram, labels={"regressor": r"$y,\ \Psi$"}, names={"Psi": ""})


def _phase_finder(motor: Motor, memory: float, bandwidth: float) -> Diagram:
    """Fit pF[current] = (F[direct] + pF[linkage])ᵀ Θ, for the phases' conductances."""
    unknowns = [NUISANCE, NUISANCE, DIFFERENCE, DIFFERENCE, WINDING, WINDING]
    diagram = Diagram(
        blocks={
            "regressor": PhaseRegressor(motor),
            "y": FilteredDerivative(bandwidth, initial=None),
            "F": Filter(bandwidth),
            "pF": FilteredDerivative(bandwidth, initial=None),
            "Psi": Sum("++"),
            "fit": _tracking(unknowns, memory, evidence=0.0),
        },
        wires=[
            "regressor.current -> y -> fit.y",
            "regressor.direct -> F -> Psi.in1",
            "regressor.linkage -> pF -> Psi.in2",
            "Psi -> fit.Psi",
        ],
        inputs={
            "i_dq": "regressor.i_dq",
            "v_dq": "regressor.v_dq",
            "omega": [],
            "theta": "regressor.theta",
        },
        outputs={"Theta": "fit.Theta"},
    )
    return in_notation(diagram, labels={"regressor": r"$y,\ \Psi$"}, names={"Psi": ""})


def _tracking(unknowns: list[Unknown], memory: float, evidence: float) -> TrackingLS:
    tolerance, initial, lower, upper = np.transpose(unknowns)
    return TrackingLS(len(unknowns), memory, tolerance, initial, lower, upper, EQUATIONS, evidence)


@public
def drem_estimator(motor: Motor, *, bandwidth: float = 100.0) -> Diagram:
    """Estimate R_s and L by the LS+DREM of Proposition 3, under a fault in any phase.

    Args:
        motor: The nominal machine. It needs L_d = L_q.
        bandwidth: The filters' pole λ, in rad/s.

    Returns:
        A subsystem with the ports of `axis_estimator`.
    """
    checked("drem_estimator", "motor", motor, instance(Motor))
    checked("drem_estimator", "bandwidth", bandwidth, positive)
    regressor, parameter_map = NonlinearRegressor(motor), RoundRotorMap(motor)
    mu_0 = np.array([motor.R_s / motor.L_d, 1 / motor.L_d, 0.0])
    P = np.eye(5)[[0, 2, 4]]  # the entries of 𝒢(μ) that are μ itself
    diagram = Diagram(
        blocks={
            "regressor": regressor,
            "y": FilteredDerivative(bandwidth, initial=None),
            "F": Filter(bandwidth),
            "pF": FilteredDerivative(bandwidth, initial=None),
            "Psi": Sum("++"),
            "fit": ExtendedLS(
                size=5,
                gain=1e3,  # γ_𝒢
                forgetting=4.0,  # χ₀
                covariance=1e3,  # 1 / f₀
                initial=parameter_map.G(mu_0),
                # Only a fault and a transient give ξ its full rank, and then barely. So clean
                # data need little excitation, and noisy data must stand well above the noise.
                threshold=1e-8,
                noisy_threshold=0.5,
                noise_margin=3.0,
            ),
            "drem": DREM(mu_0, gain=200.0, selection=P),
            "map": parameter_map,
        },
        wires=[
            "regressor.current -> y -> fit.y",
            "regressor.direct -> F -> Psi.in1",
            "regressor.linkage -> pF -> Psi.in2",
            "Psi -> fit.Psi",
            "fit.Phi -> drem.Phi",
            "fit.Y -> drem.Y",
            "drem.mu -> map",
            "map.G -> drem.G",
        ],
        inputs={
            "i_dq": "regressor.i_dq",
            "v_dq": "regressor.v_dq",
            "omega": "regressor.omega",
            "theta": "regressor.theta",
        },
        outputs={"values": "map.values", "excited": "drem.excited"},
    )
    return in_notation(
        diagram,
        labels=dict.fromkeys(["map.G", "drem.G"], r"$\mathcal{G}$") | {"drem.mu": r"$\hat\mu$"},
        names={"Psi": ""},
    )
