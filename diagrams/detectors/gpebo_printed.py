"""The GPEBO of Proposition 2, with the regression and the gains that the paper prints."""

from numpy.typing import ArrayLike

from interturn.blocks import (
    FCTLS,
    Correction,
    Filter,
    FilteredDerivative,
    Motor,
    Mux,
    Norm,
    OpenLoopObserver,
    PrintedRegressor,
    Sum,
    Transition,
)

from ..core.diagram import Diagram
from ..notation import in_notation

# λ in rad/s, and the gains of Appendix C, as section VI gives them.
BANDWIDTH = 100.0
ESTIMATOR = FCTLS(
    size=2,
    gain=1.0,
    forgetting=4.0,
    bound=15.0,
    covariance=[[1, 1 / 5], [1 / 4, 1 / 3]],
    scaling=[6.25e5, 6.25e12],
)


def gpebo_printed(motor: Motor, initial: ArrayLike = 0.0) -> Diagram:
    """Ψ has rank 1 for every motor, so it never converges and gives the open-loop estimate."""
    diagram = Diagram(
        blocks={
            "observer": OpenLoopObserver(motor, initial),
            "transition": Transition(motor),
            "regressor": PrintedRegressor(motor),
            "F": Filter(BANDWIDTH),
            "pF": FilteredDerivative(BANDWIDTH),
            "y_Psi": Sum("++"),
            "Psi": Mux(2),
            "estimator": ESTIMATOR,
            "correction": Correction(),
            "residual": Sum("+-"),
            "magnitude": Norm(),
        },
        wires=[
            "observer -> regressor.i_hat",
            "transition -> regressor.Phi",
            "regressor.direct -> F -> y_Psi.in1",
            "regressor.linkage -> pF -> y_Psi.in2",
            "y_Psi[0] -> estimator.y",
            "y_Psi[1] -> Psi.in1",
            "y_Psi[2] -> Psi.in2",
            "Psi -> estimator.Psi",
            "observer -> correction.i_hat",
            "transition -> correction.Phi",
            "estimator.Theta_fct -> correction.Theta",
            "correction.i_flux -> residual.in1",
            "residual -> magnitude",
        ],
        inputs={
            "i_dq": "residual.in2",
            "v_dq": ["observer.v_dq", "regressor.v_dq"],
            "omega": ["observer.omega", "transition.omega", "regressor.omega"],
            "theta": [],
        },
        outputs={
            "fault_current": "magnitude",
            "i_flux": "correction.i_flux",
            "Theta": "correction.Theta",
            "excitation": "estimator.excitation",
            "converged": "estimator.converged",
            "residual": "residual",
        },
    )
    return in_notation(
        diagram,
        labels={"observer ->": r"$\hat{\imath}$"}
        | dict.fromkeys(["regressor.direct", "regressor.linkage"], ""),
        names={"y_Psi": "", "Psi": ""},
    )
