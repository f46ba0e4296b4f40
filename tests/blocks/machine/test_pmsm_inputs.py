import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.block_runs import ROUND, SLOW_SALIENT, relative_error, run_block

from interturn import DiagramError, drive, simulate
from interturn.blocks import PMSM, Fault, Ramp, Sine, Step, Table

DT, OMEGA, V_DQ = 1e-5, 300.0, np.array([10.0, 60.0])
V_A = lambda t: V_DQ[0] * np.cos(OMEGA * t) - V_DQ[1] * np.sin(OMEGA * t)  # noqa: E731


def spin(motor, fault, t_end=0.02, dt=DT, **wired):
    return run_block(
        PMSM(motor, fault), t_end, dt, v_dq=V_DQ, omega=OMEGA, theta=Ramp(OMEGA), **wired
    )


def test_constant_inputs_take_the_place_of_the_parameters():
    wired = spin(SLOW_SALIENT, Fault(0.9, 7.0, "b", 1e-3), R_s=0.08, eta=0.2, R_f=0.01)
    plain = spin(SLOW_SALIENT.with_parameters(R_s=0.08), Fault(0.2, 0.01, "b", 1e-3))
    for name in ("b.i_dq", "b.i_f", "b.torque", "b.fault_current"):
        assert relative_error(wired[name], plain[name]).max() < 1e-9


def test_a_drifting_resistance_matches_scipy():
    m, result = SLOW_SALIENT, spin(SLOW_SALIENT, None, R_s=Ramp(10.0, initial=0.05))

    def rate(t, i):
        r = 0.05 + 10 * t
        return [
            (V_DQ[0] - r * i[0] + OMEGA * m.L_q * i[1]) / m.L_d,
            (V_DQ[1] - r * i[1] - OMEGA * (m.L_d * i[0] + m.flux)) / m.L_q,
        ]

    expected = solve_ivp(rate, (0, 0.02), [0, 0], t_eval=result.t, rtol=1e-10, atol=1e-10).y.T
    assert relative_error(result["b.i_dq"], expected).max() < 1e-7


@pytest.mark.parametrize("resistance", [5.0, 0.1, 0.0])
def test_a_short_that_passes_through_zero_follows_its_conductance(resistance):
    result = spin(ROUND, Fault(0.4, resistance), eta=Sine(0.3, 100.0))
    eta = np.maximum(result["eta"], 0)
    conductance = [Fault(each, resistance).conductance(ROUND) for each in eta]
    expected = conductance * np.abs(V_A(result.t))
    assert relative_error(result["b.fault_current"], expected).max() < 0.02
    assert np.array_equal(result["b.i_dq"][eta == 0], result["b.i_flux"][eta == 0])


@pytest.mark.parametrize("resistance", [5.0, 0.0])
@pytest.mark.parametrize(("edge", "tolerance"), [(100 * DT, 1e-3), (3 * DT, 0.05)])
def test_a_short_that_clears_fast_agrees_with_a_far_finer_step(resistance, edge, tolerance):
    eta = Table([1e-4, 1e-4 + edge, 1.5e-3, 1.5e-3 + edge], [0, 0.6, 0.6, 0])
    coarse, fine = (spin(ROUND, Fault(0.4, resistance), 3e-3, dt, eta=eta) for dt in (DT, DT / 50))
    assert (
        relative_error(coarse["b.fault_current"], fine["b.fault_current"][::50]).max() < tolerance
    )


def test_a_contact_that_opens_ends_the_fault_in_a_drive():
    faulty = drive(ROUND, Fault(0.4, 5.0), speed=300.0, load=10.0, current_limit=30.0)
    opening = faulty.add({"contact": Step(0.1, 5.0, 1e9)}, ["contact -> motor.R_f"])
    result = simulate(opening, 0.12, DT, record=["fault_current"])
    assert result["fault_current"][8000:10000].max() == pytest.approx(1.38, rel=0.05)
    assert result["fault_current"][10020:].max() < 1e-6


def test_a_wired_eta_needs_a_fault():
    with pytest.raises(DiagramError, match="To wire eta or R_f, give a Fault"):
        spin(ROUND, None, eta=0.1)
