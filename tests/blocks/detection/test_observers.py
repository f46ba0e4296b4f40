import numpy as np
import pytest
from scipy.linalg import expm
from support.block_runs import ROUND, SLOW_SALIENT, assert_close

from interturn.blocks import Fault, LearningWindow, OpenLoopObserver, Ramp, Severity, Transition


def test_transition_and_observer_are_the_matrix_exponential(run):
    inverse_Q = np.diag([1 / 1e-3, 1 / 2.5e-3])
    A = inverse_Q @ [[-0.05, 300 * 2.5e-3], [-300 * 1e-3, -0.05]]
    steady = -np.linalg.solve(A, inverse_Q @ [2, 50 - 300 * 0.1725])
    transition = run(Transition(SLOW_SALIENT), 5e-3, 1e-4, omega=300)
    Phi = np.array([expm(A * t) for t in transition.t])
    assert_close(transition["b"], Phi, 1e-7)
    observer = run(OpenLoopObserver(SLOW_SALIENT, [1, 2]), 5e-3, 1e-4, omega=300, v_dq=[2, 50])
    assert_close(observer["b"], steady + Phi @ ([1, 2] - steady), 1e-6)


@pytest.mark.parametrize("eta, resistance", [(0, 0), (0.01, 5), (0.4, 5), (0.6, 0), (1, 0.1)])
def test_severity_inverts_the_conductance(run, eta, resistance):
    g = Fault(eta, resistance).conductance(ROUND)
    assert_close(run(Severity(ROUND, resistance), 1, 1, conductance=[-1e-3, g, 0])["b"][-1], eta)


@pytest.mark.parametrize(
    "inputs, weight, known",
    [
        ({"Phi": np.eye(2), "excitation": Ramp(0.1), "converged": 1}, [0, 1, 1, 0], [1] * 4),
        ({"Phi": lambda t: np.eye(2) * 0.01**t, "excitation": 0}, [0, 1, 0, 0], [0, 0, 1, 1]),
    ],
)
def test_the_window_closes_on_excitation_or_once_phi_has_faded(run, inputs, weight, known):
    result = run(LearningWindow(start=1, enough=0.25), 3, 1, **inputs)
    assert_close([result["b.weight"], result["b.known"]], [weight, known])
