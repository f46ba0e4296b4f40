"""The GPEBO, on a regression that contains the measured current."""

from numpy.typing import ArrayLike

from interturn.blocks import (
    FCTLS,
    Correction,
    FaultRegressor,
    GPEBORegressor,
    Label,
    LearningWindow,
    Motor,
    Norm,
    OpenLoopObserver,
    Severity,
    Sum,
    Transition,
)

from ..core.diagram import Diagram
from ..notation import in_notation

# Θ is wanted, and the three conductances and the lag are nuisances. Clean data give Θ from very
# little excitation, and noisy data need more. A fault that sets in must not spoil an exact Θ.
ESTIMATOR = FCTLS(6, nuisance=4, threshold=1e-8, noisy_threshold=1e-3, keep_exact=True)
# It remembers about 3 ms, and waits until the rotor has moved enough to tell the phases apart.
FAULT_FIT = FCTLS(3, forgetting=300.0, threshold=1e-3)


def gpebo(motor: Motor, initial: ArrayLike = 0.0, resistance: float | None = None) -> Diagram:
    """Learn the observer's first error Θ in finite time, and take Φ Θ off its estimate.

    One estimator fits î − i_dq = Φ Θ − Σ g_k c_k v_k within a short window and then holds Θ.
    A second, which waits for Θ and forgets, follows the conductances g_k in what is left.
    """
    diagram = Diagram(
        blocks={
            "observer": OpenLoopObserver(motor, initial),
            "transition": Transition(motor),
            "faults": FaultRegressor(),
            "regressor": GPEBORegressor(),
            "error": Sum("+-"),
            "window": LearningWindow(L_0=motor.zero_sequence_inductance),
            "estimator": ESTIMATOR,
            "correction": Correction(),
            "residual": Sum("+-"),
            "magnitude": Norm(),
            "fault_fit": FAULT_FIT,
            "conductance": Label(unit="S"),
        },
        wires=[
            "observer -> error.in1",
            "transition -> regressor.Phi",
            "faults -> regressor.faults",
            "error -> estimator.y",
            "regressor -> estimator.Psi",
            "transition -> window.Phi",
            "estimator.excitation -> window.excitation",
            "estimator.converged -> window.converged",
            "estimator.Theta_fct -> window.Theta",
            "window.weight -> estimator.weight",
            "observer -> correction.i_hat",
            "transition -> correction.Phi",
            "estimator.Theta_fct -> correction.Theta",
            "correction.i_flux -> residual.in1",
            "residual -> magnitude",
            "residual -> fault_fit.y",
            "faults -> fault_fit.Psi",
            "window.known -> fault_fit.weight",
            "fault_fit.Theta_fct -> conductance",
        ],
        inputs={
            "i_dq": ["error.in2", "residual.in2"],
            "v_dq": ["observer.v_dq", "faults.v_dq", "regressor.v_dq"],
            "omega": ["observer.omega", "transition.omega"],
            "theta": "faults.theta",
        },
        outputs={
            "fault_current": "magnitude",
            "i_flux": "correction.i_flux",
            "Theta": "correction.Theta",
            "excitation": "estimator.excitation",
            "converged": "estimator.converged",
            "conductance": "conductance",
            "residual": "residual",
        },
    )
    diagram = in_notation(
        diagram,
        labels={
            "observer ->": r"$\hat{\imath}$",
            "faults ->": r"$\Psi_g$",
            "regressor.faults": r"$\Psi_g$",
            "-> fault_fit.Psi": r"$\Psi_g$",
            "fault_fit.Theta_fct": "",
            "-> correction.Theta": "",
            "-> window.Theta": "",
        },
        names={"conductance": "unit"},
        tags=[
            "-> correction.i_hat",
            "-> fault_fit.Psi",
            "-> window.Phi",
            "-> window.excitation",
            "-> window.converged",
        ],
    )
    if resistance is None:
        return diagram
    with_severity = diagram.add(
        {"severity": Severity(motor, resistance)}, "conductance -> severity"
    )
    return with_severity.rewire(outputs={"eta": "severity"})
