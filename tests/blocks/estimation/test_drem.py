import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.block_runs import assert_close, run_block

from interturn import Diagram, DiagramError, ParameterError, SimulationWarning, simulate
from interturn.blocks import DREM, Constant, ExtendedLS, Function


@pytest.mark.parametrize("size", [1, 2, 4, 7])
def test_each_entry_decays_at_gamma_delta_squared(size):
    random = np.random.default_rng(size)
    Phi, mu = np.eye(size) + random.normal(0, 0.3, (size, size)), random.normal(0, 1, size)
    result = run_block(DREM(np.zeros(size), gain=2), 1, 1e-4, Phi=Phi, Y=Phi @ mu)
    Delta = np.linalg.det(Phi)
    assert_close(result["b.Delta"][-1], Delta)
    assert_close(result["b.mu"], np.outer(1 - np.exp(-2 * Delta**2 * result.t), mu), 5e-4)


def test_a_huge_gain_is_stable_and_a_singular_matrix_moves_nothing():
    fast = run_block(DREM([0, 0], gain=1e12), 0.01, 1e-3, Phi=np.diag([2, 3]), Y=[2, 6])
    assert_close(fast["b.mu"][-1], [1, 2])
    assert fast["b.excited"].all()
    stuck = run_block(DREM([5, 5], gain=1e12), 0.01, 1e-3, Phi=[[1, 2], [2, 4]], Y=[5, 10])
    assert (stuck["b.mu"] == 5).all()
    assert not stuck["b.excited"].any()


def nonlinear(mu):
    return np.stack([mu[0] + 0.2 * mu[0] ** 3, mu[0] * mu[1], mu[1] + 0.5 * np.sin(mu[0])])


def regressor(t):
    return np.stack([np.cos(3 * t), np.sin(7 * t), 1 + 0 * t])


def test_ls_and_drem_follow_appendix_d_for_a_map_of_the_users_own():
    truth, start, P = np.array([1.2, -0.7]), np.array([0.3, 0.5]), np.eye(3)[[0, 2]]
    gain, f_0, chi_0, k, gamma_mu, G_0 = 20.0, 0.5, 2.0, 30.0, 15.0, nonlinear(start)

    def printed(t, x):
        G, F, mu, z, xi = x[:3], x[3:12].reshape(3, 3), x[12:14], x[14], regressor(t)
        chi, Phi = chi_0 * (1 - np.linalg.norm(F) / k), np.eye(3) - z * f_0 * F
        adjugate = np.cross(Phi.T[[1, 2, 0]], Phi.T[[2, 0, 1]])
        Delta, Y = np.linalg.det(Phi), adjugate @ (G - z * f_0 * F @ G_0)
        rates = [
            gain * F @ xi * (xi @ (nonlinear(truth) - G)),
            (-gain * F @ np.outer(xi, xi) @ F + chi * F).ravel(),
            gamma_mu * Delta * P @ (Y - Delta * nonlinear(mu)),
        ]
        return np.hstack([*rates, -chi * z])

    diagram = Diagram(
        {
            "xi": Function(regressor),
            "y": Function(lambda t: regressor(t) @ nonlinear(truth)),
            "ls": ExtendedLS(3, gain, chi_0, k, covariance=1 / f_0, initial=G_0),
            "drem": DREM(start, gamma_mu, selection=P),
            "map": Function(nonlinear),
        },
        [
            *("xi -> ls.Psi", "y -> ls.y", "ls.Phi -> drem.Phi", "ls.Y -> drem.Y"),
            "drem.mu -> map -> drem.G",
        ],
    )
    result = simulate(diagram, 2, 2e-5, record=["drem.mu"], decimate=500)
    x_0 = np.hstack([G_0, np.eye(3).ravel() / f_0, start, 1])
    expected = solve_ivp(printed, (0, 2), x_0, t_eval=result.t, rtol=1e-9, atol=1e-11).y[12:14].T
    assert_close(result["drem.mu"], expected, 2e-4)
    assert_close(result["drem.mu"][-1], truth, 1e-6)


def test_rounding_error_in_a_large_regressor_is_not_passed_on():
    def Psi(t):
        return 1e6 * np.stack([np.sin(t), np.cos(t), np.sin(t + 1)])

    with pytest.warns(SimulationWarning, match="lacks excitation"):
        result = run_block(ExtendedLS(3, gain=1e3), 10, 0.01, Psi=Psi, y=lambda t: Psi(t)[0])
    assert not result["b.Phi"].any()


@pytest.mark.parametrize(
    "options, message",
    [
        ({"initial": 0}, "initial.*Give a list"),
        ({"initial": [0, 0], "selection": [1, 0]}, "2 independent rows"),
        ({"initial": [0, 0], "selection": [[1, 0, 0], [2, 0, 0]]}, "2 independent rows"),
    ],
)
def test_bad_parameters_are_refused(options, message):
    with pytest.raises(ParameterError, match=message):
        DREM(**options)


def test_a_selection_needs_the_map():
    blocks = {"d": DREM([0], selection=[[1, 0]]), "Phi": Constant(np.eye(2)), "Y": Constant([1, 2])}
    with pytest.raises(DiagramError, match=r"d\.G"):
        Diagram(blocks, ["Phi -> d.Phi", "Y -> d.Y"]).check()
