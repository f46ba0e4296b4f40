import math
import re
import runpy
from pathlib import Path

import control as ct
import numpy as np
import pytest
from support.block_runs import ROUND, SLOW_SALIENT, assert_close

from interturn import (
    Diagram,
    DiagramError,
    FallbackWarning,
    ParameterError,
    detector,
    drive,
    experiment,
    linearize,
    operating_point,
    simulate,
    to_control,
)
from interturn.blocks import LTI, ODE, Function, Gain, Integrator, InversePark, Park, Step, Sum
from interturn.diagrams.drives.tuning import speed_plant

ROOT = Path(__file__).parents[3]
S = 1j * np.geomspace(0.1, 1e4, 12)
PLANT, CONTROLLER = ct.tf(1, [1, 3, 3, 1]), ct.tf([2, 1], [1, 0])
LOOP = Diagram(
    {"ref": Step(), "error": Sum("+-"), "control": LTI(CONTROLLER), "plant": LTI(PLANT)},
    ["ref -> error.in1", "plant -> error.in2", "error -> control -> plant"],
)
DRIVE = drive(SLOW_SALIENT, speed=300, load=10)


def assert_same_response(actual, expected, tolerance=1e-9):
    assert_close(actual(S), expected(S), tolerance * np.abs(expected(S)).max())


def drive_in_python_control():
    """DRIVE, written again with no block of ours."""
    m, speed, current = SLOW_SALIENT, DRIVE["speed_pi"], DRIVE["current_pi"]

    def machine(t, x, u, params):
        (i_d, i_q, omega), (v_d, v_q, load) = x, u
        torque = 1.5 * 3 * (m.flux + (m.L_d - m.L_q) * i_d) * i_q
        return [
            (v_d - m.R_s * i_d + omega * m.L_q * i_q) / m.L_d,
            (v_q - m.R_s * i_q - omega * (m.L_d * i_d + m.flux)) / m.L_q,
            3 * (torque - load) / m.inertia,
        ]

    parts = [
        ct.nlsys(machine, inputs=["v_d", "v_q", "load"], states=["i_d", "i_q", "omega"]),
        ct.summing_junction(["ref", "-omega"], "e"),
        ct.summing_junction(["i_ref", "-i_q"], "e_q"),
        ct.tf([speed.kp, speed.ki], [1, 0], inputs="e", outputs="i_ref"),
        ct.tf([-current.kp[0], -current.ki], [1, 0], inputs="i_d", outputs="v_d"),
        ct.tf([current.kp[1], current.ki], [1, 0], inputs="e_q", outputs="v_q"),
    ]
    return ct.interconnect(parts, inputs=["ref", "load"], outputs=["omega", "i_d", "i_q"])


def test_the_drive_agrees_with_interconnect_find_eqpt_and_linearize():
    theirs = drive_in_python_control()
    x, u, y = ct.find_eqpt(theirs, [0, 10, 300, 0, 0, 0], [300, 10], return_outputs=True)
    point = operating_point(DRIVE)
    assert_close([point["omega"], *point["i_dq"]], y, 1e-6)
    ours = linearize(DRIVE, ["speed_ref", "load"], ["omega", "motor.i_dq"], at=point)
    assert_same_response(ours, ct.linearize(theirs, x, u), 1e-6)
    assert ours.input_labels == ["speed_ref", "load"]
    assert ours.output_labels == ["omega", "motor_i_dq[0]", "motor_i_dq[1]"]
    assert ours.nstates == 6
    assert "mechanics.omega" in ours.state_labels
    assert_close(ours.dcgain()[0], [1, 0], 1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_random_loops_agree_with_feedback(seed):
    random = np.random.default_rng(seed)
    plant = ct.ss(*(random.normal(size=shape) for shape in ((3, 3), (3, 2), (2, 3))), 0)
    gain = random.normal(size=(2, 2))
    inner = Diagram(
        {"error": Sum("+-"), "gain": Gain(gain), "plant": LTI(plant)},
        ["plant -> error.in2", "error -> gain -> plant"],
        inputs={"r": "error.in1"},
        outputs={"y": "plant"},
    )
    outer = Diagram({"inner": inner}, inputs={"r": "inner"}, outputs={"y": "inner"})
    assert_same_response(linearize(outer), ct.feedback(plant * gain, np.eye(2)))
    assert_same_response(linearize(outer, loop="inner.error"), plant * gain)
    assert_same_response(linearize(outer, loop="inner.plant.u"), gain * plant)


@pytest.mark.parametrize("wire", ["error", "control", "plant.u", "plant", "error.in2"])
def test_a_loop_opened_anywhere_has_the_margins_of_its_gain(wire):
    assert_close(ct.margin(linearize(LOOP, loop=wire)), ct.margin(CONTROLLER * PLANT), 1e-8)


def test_injections_and_openings_give_the_textbook_functions():
    gain = CONTROLLER * PLANT
    assert_same_response(linearize(LOOP, "ref", "plant"), ct.feedback(gain))
    assert_same_response(linearize(LOOP, "plant", "plant"), 1 / (1 + gain))
    assert_same_response(linearize(LOOP, "error.in2", "plant"), -ct.feedback(gain))
    assert_same_response(linearize(LOOP, "control", "plant"), ct.feedback(PLANT, CONTROLLER))
    assert_same_response(linearize(LOOP, "ref", "plant", opened="error.in2"), gain)


def test_the_speed_loop_has_the_margin_that_it_was_tuned_for():
    still = drive(ROUND, speed=0)
    _, phase_margin, _, crossover = ct.margin(linearize(still, loop="speed_pi"))
    assert_close([phase_margin, crossover], [75, 150], 1e-6)
    plant = linearize(still, "speed_pi", "omega", opened="speed_pi")
    assert_same_response(plant, speed_plant(ROUND, still["current_pi"]))


def test_slopes_are_exact_and_need_no_rest():
    steep = Diagram({"f": ODE(lambda t, x, u: t * np.exp(50 * x) * u)}, inputs={"u": "f"})
    model = linearize(steep, outputs="f", at={"f.x": 0.1, "u": 2}, time=3)
    expected = 3 * math.exp(5) * np.array([100, 1])
    np.testing.assert_allclose([model.A[0, 0], model.B[0, 0]], expected, rtol=1e-14)


def test_a_block_that_cannot_be_traced_is_differenced_with_a_warning():
    odd = Diagram({"odd": Function(lambda u: math.sin(u) + 0 * math.erf(u))}, inputs={"u": "odd"})
    with pytest.warns(FallbackWarning, match="'odd'.*finite differences"):
        assert_close(linearize(odd, outputs="odd", at={"u": 1}).D, [[math.cos(1)]], 1e-8)


def test_an_infinite_slope_is_refused():
    inverse = Diagram({"f": Function(lambda u: 1 / u)}, inputs={"u": "f"})
    with pytest.raises(DiagramError, match="'f' has no finite slope"):
        linearize(inverse, outputs="f")


def test_an_angle_may_cancel_or_be_read_but_not_turn_the_model():
    turned = DRIVE.add(
        {"out": InversePark(), "back": Park()},
        [
            "current_pi -> out.dq",
            "out -> back.alpha_beta",
            "back -> motor.v_dq",
            *(f"mechanics.theta -> {name}.theta" for name in ("out", "back")),
        ],
    )
    point, plain = operating_point(turned), linearize(DRIVE, "load", "omega")
    assert_close(linearize(turned, "load", "omega", at=point).A, plain.A, 1e-7)
    assert_same_response(linearize(turned, "load", "theta", at=point), plain * ct.tf(1, [1, 0]))
    with pytest.raises(DiagramError, match=r"'out\[0\]' changes as 'mechanics.theta' drifts"):
        linearize(turned, "load", "out", at=point)


def test_a_fault_that_is_yet_to_come_leaves_no_trace():
    faulty = linearize(experiment()["drive"], "speed_ref", "i_dq")
    assert_close(faulty.A, linearize(drive(ROUND, speed=300, load=10), "speed_ref", "i_dq").A, 1e-6)


def test_own_inputs_take_the_widths_of_their_readers():
    model = linearize(detector("open-loop", ROUND), outputs="i_flux", at={"omega": 300})
    assert model.input_labels == ["i_dq[0]", "i_dq[1]", "v_dq[0]", "v_dq[1]", "omega", "theta"]
    assert_close(model.A, ROUND.system_matrix(300.0))


def test_an_input_may_share_its_name_with_a_block():
    twice = Diagram({"u": Integrator()}, inputs={"u": "u"}, outputs={"y": "u"})
    assert_same_response(linearize(twice), ct.tf(1, [1, 0]))


@pytest.mark.parametrize(
    "options, message",
    [
        ({"inputs": "lod"}, "load"),
        ({"inputs": "motor"}, "Name a port: motor.i_dq"),
        ({"inputs": "current_pi[2]"}, "width 2"),
        ({"inputs": ["load", "load"]}, "labelled 'load'"),
        ({"inputs": 3}, "str"),
        ({}, "signals to excite"),
        ({"loop": "load"}, "in no loop"),
        ({"loop": "speed_pi", "outputs": "omega"}, "either"),
        ({"inputs": "load", "at": 3}, "Mapping"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ParameterError, match=message):
        linearize(DRIVE, **options)


def test_a_point_holds_for_its_own_diagram_and_time():
    point = operating_point(LOOP)
    with pytest.raises(ParameterError, match="another diagram"):
        linearize(LOOP.with_parameters({"ref.after": 2}), "ref", "plant", at=point)
    with pytest.raises(ParameterError, match="is at t = 0"):
        linearize(LOOP, "ref", "plant", at=point, time=1)


def test_python_control_simulates_a_diagram_as_we_do():
    moving = DRIVE.with_parameters({"mechanics.initial_speed": 250})
    ours = simulate(moving.with_parameters({"load.value": 4}), 0.01, 1e-5, decimate=50)
    system = to_control(moving, "load", ["omega", "i_dq"])
    theirs = ct.input_output_response(
        system, ours.t, 4, system.initial_state, solve_ivp_kwargs={"rtol": 1e-9, "atol": 1e-9}
    )
    assert_close(theirs.outputs.T, np.column_stack([ours["omega"], ours["i_dq"]]), 1e-5)


def test_python_control_linearizes_a_diagram_as_we_do():
    point, ports = operating_point(DRIVE), (["load", "current_pi[1]"], "theta")
    system = to_control(DRIVE, *ports, at=point)
    assert_close(system.dynamics(0, system.initial_state, [10, 0]).sum(), 300.0, 1e-6)
    theirs = ct.linearize(system, system.initial_state, [10, 0])
    assert_same_response(linearize(DRIVE, *ports), theirs, 1e-5)


def test_a_diagram_without_states_can_be_called():
    assert to_control(Diagram({"g": Gain(2)}, inputs={"u": "g"}), outputs="g")(3.0) == 6


def test_sources_follow_python_controls_time():
    system = to_control(LOOP.replace("ref", Step(2)), outputs="error")
    assert [system.output(t, system.initial_state, [])[0] for t in (1.9, 2)] == [0, 1]


def test_the_example_finds_the_margins_and_the_unstable_poles(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    runpy.run_path(str(ROOT / "examples" / "bode.py"))
    printed = capsys.readouterr().out
    for expected in ("75° at 150 rad/s", "-6 ± 393j", "+82 ± 392j"):
        assert expected in printed
    assert (tmp_path / "out/bode.png").stat().st_size


def test_the_manual_runs_as_written():
    page = (ROOT / "docs" / "python-control.md").read_text(encoding="utf-8")
    scope = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), scope)
    assert_close(scope["result"]["pendulum"][-1], 1.0, 1e-3)
