"""The switching drive against a switched circuit in phase variables, and against a closed form."""

from itertools import pairwise

import numpy as np
import pytest
from support.switched_circuit import switched

from interturn import Diagram, Imperfections, ParameterError, preset, realistic_drive, simulate
from interturn.blocks import PWM, Constant, Fault, PhasePMSM, Ramp, Sine
from interturn.blocks.machine.bridge import Bridge

T, ONSET = 1e-4, 1.2345e-3
PAPER, TRACTION = preset("paper"), preset("traction")
MOTOR, RATING = PAPER
IDEAL = Imperfections.none()
AXES = np.exp(2j * np.pi / 3 * np.arange(3))
CASES = {
    "healthy": (PAPER, None, {}),
    "the paper's short": (PAPER, Fault(0.4, 5.0, "a", ONSET), {}),
    "a nanosecond loop": (PAPER, Fault(0.01, 5.0, "b", ONSET), {}),
    "leakage": (TRACTION, Fault(0.03, 1e-4, "c", ONSET).with_leakage(TRACTION[0], 8), {}),
    "flaws": (
        TRACTION,
        Fault(0.02, 0.01, "b", ONSET).with_leakage(TRACTION[0], 4),
        {"connection": (0.5, 0, 0), "onset": 2.01e-3, "sensor_bandwidth": 3e5, "iron_loss": 0.02},
    ),
}


def assert_matches(found, expected, share=1e-3):
    assert np.abs(found - expected).max() <= share * np.abs(expected).max()


def rig(motor, fault, omega, dead_time, depth):
    """A machine at a constant speed behind sine PWM."""
    return Diagram(
        {
            "duty": Sine(depth, omega / (2 * np.pi), np.pi - np.angle(AXES), offset=0.5),
            "pwm": PWM(T),
            "bridge": Bridge(300.0, dead_time),
            "motor": PhasePMSM(motor, fault),
            "omega": Constant(omega),
            "theta": Ramp(omega),
        },
        [
            "duty -> pwm -> bridge.gates",
            "bridge -> motor.v_abc",
            "motor.i_abc -> bridge.i_abc",
            "omega -> motor.omega",
            "theta -> motor.theta",
        ],
    )


@pytest.mark.parametrize("case", CASES)
def test_the_drive_matches_the_switched_circuit(case):
    (motor, rating), fault, flaws = CASES[case]
    omega, rows = 0.7 * rating.speed, 20
    hardware = IDEAL.with_parameters(dead_time=2e-6, **flaws)
    heavy = motor.with_parameters(inertia=1e9)
    drive = realistic_drive(
        heavy,
        fault,
        speed=omega,
        d_current=-0.2 * rating.current,
        nominal=motor,
        rating=rating,
        imperfections=hardware,
        switching=True,
        oversampling=rows,
    ).with_parameters({"motor.initial": 0.0})
    record = ["i_dq", "v_dq", "i_f", "inverter.modulator"]
    result = simulate(drive, 4e-3, T / rows, record=record)
    expected = switched(
        motor,
        fault,
        t_end=4e-3,
        omega=omega,
        duty=lambda t: result["inverter.modulator"][min(round(t / T), 40) * rows],
        dc_voltage=rating.dc_voltage,
        dead_time=2e-6,
        connection=("a", hardware.connection[0] * motor.R_s, hardware.onset),
        R_iron=motor.flux * rating.speed / (0.02 * rating.current) if flaws else np.inf,
        bandwidth=hardware.sensor_bandwidth,
    )
    assert_matches(result["i_f"], expected.i_f)
    assert_matches(result["i_dq"][1:], expected.i_dq[:-1])
    assert_matches(result["v_dq"][1:], expected.v_dq[:-1])


@pytest.mark.parametrize(
    "fault", [None, Fault(0.4, 5.0, "b", ONSET), Fault(0.1, 0.2, "c", 0, 5e-5)]
)
@pytest.mark.parametrize("ticks", [1, 7])
def test_pulses_that_vanish_or_merge_match_the_circuit_at_any_step(fault, ticks):
    omega, depth = 900.0, 0.52
    result = simulate(rig(MOTOR, fault, omega, 3e-6, depth), 4e-3, T / ticks)
    expected = switched(
        MOTOR,
        fault,
        t_end=4e-3,
        omega=omega,
        duty=lambda t: np.clip(0.5 - depth * np.sin(omega * t - np.angle(AXES)), 0, 1),
        rate=7 / T,
        dead_time=3e-6,
    )
    assert_matches(result["motor.i_abc"], expected.i_abc[:: 7 // ticks])
    assert_matches(result["motor.i_f"], expected.i_f[:: 7 // ticks])


def test_a_machine_behind_pwm_is_exact_at_two_ticks_a_period():
    omega, depth, periods = 600.0, 0.4, 100
    result = simulate(rig(MOTOR, None, omega, 0.0, depth), periods * T, T / 2)
    # In the stator's frame, L di/dt = v − R i − jωφ e^(jωt), and v is constant between edges.
    spinning = -1j * omega * MOTOR.flux / (MOTOR.R_s + 1j * omega * MOTOR.L_d)
    rest, exact = -spinning, [0.0]
    for start in T * np.arange(periods):
        half = (0.5 - depth * np.sin(omega * start - np.angle(AXES))) * T / 2
        for begin, end in pairwise(np.sort([-T / 2, *-half, 0, *half, T / 2])):
            final = 200 * (abs(begin + end) / 2 < half) @ AXES / MOTOR.R_s
            rest = final + (rest - final) * np.exp(-(end - begin) * MOTOR.R_s / MOTOR.L_d)
            if end in (0, T / 2):
                exact.append(rest + spinning * np.exp(1j * omega * (start + T / 2 + end)))
    assert_matches(2 / 3 * result["motor.i_abc"] @ AXES, np.array(exact), 1e-4)


def negative_sequence(fault, **options):
    """The amplitude that a short would need to leave this unbalance in the controller's samples."""
    drive = realistic_drive(
        MOTOR, fault, speed=100 * np.pi, load=10.0, imperfections=IDEAL, **options
    )
    result = simulate(drive, 0.06, T / 4, decimate=4)
    i, v = (result[name][-400:] @ [1, 1j] for name in ("i_dq", "v_dq"))
    residual = i - v / (MOTOR.R_s - 100j * np.pi * MOTOR.L_d)
    return 2 * abs(np.mean((residual - residual.mean()) * np.exp(2j * result["theta"][-400:])))


def test_the_zero_vector_hides_a_fast_loop_and_a_mean_shows_it():
    fast, slow = Fault(0.4, 5.0), Fault(0.1, 0.2).with_leakage(MOTOR, 4)
    averaged = negative_sequence(fast)
    assert negative_sequence(fast, switching=True) < 0.01 * averaged
    mean = negative_sequence(fast, switching=True, sampling="mean")
    assert mean == pytest.approx(averaged, rel=0.05)
    assert negative_sequence(slow, switching=True) == pytest.approx(
        negative_sequence(slow), rel=0.05
    )


def test_dead_time_takes_what_the_averaged_inverter_takes():
    hardware = IDEAL.with_parameters(dead_time=2e-6)
    means = [
        simulate(
            realistic_drive(
                MOTOR, speed=100 * np.pi, load=10.0, imperfections=hardware, switching=switching
            ),
            0.06,
            T / 4,
        )["v_dq"][-800:, 1].mean()
        for switching in (False, True)
    ]
    assert means[1] == pytest.approx(means[0], abs=0.03 * 4 / np.pi * 300 * 2e-6 / T)


def test_ripple_on_the_link_reaches_the_poles():
    hardware = IDEAL.with_parameters(dc_ripple=0.05)
    drive = realistic_drive(MOTOR, speed=300.0, imperfections=hardware, switching=True)
    result = simulate(drive, 5e-3, T / 2, record=["inverter.v_abc"])
    link = 300 * (1 + 0.05 * np.sin(600 * np.pi * result.t))
    assert result["inverter.v_abc"][1::2, 0] == pytest.approx(link[1::2])


def test_it_survives_a_diagram_file(tmp_path):
    built = realistic_drive(MOTOR, Fault(0.1, 1.0), speed=300.0, switching=True, oversampling=10)
    built.save(tmp_path / "drive.toml")
    assert Diagram.load(tmp_path / "drive.toml") == built


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"oversampling": 20}, "switching=True"),
        ({"oversampling": 2.5, "switching": True}, "whole number"),
        ({"switching": "yes"}, "Give a bool"),
        ({"sampling": "maen"}, "'mean'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ParameterError, match=message):
        realistic_drive(MOTOR, speed=300.0, **options)
