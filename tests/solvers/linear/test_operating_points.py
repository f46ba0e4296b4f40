import math
import re

import control as ct
import numpy as np
import pytest
from support.block_runs import ROUND, SLOW_SALIENT, assert_close

from interturn import (
    Diagram,
    DiagramError,
    ParameterError,
    drive,
    experiment,
    linearize,
    operating_point,
)
from interturn.blocks import (
    ODE,
    PI,
    Constant,
    Delay,
    Expression,
    Filter,
    Function,
    Noise,
    Quantizer,
    RateLimiter,
    SampleHold,
    Step,
    Sum,
    UnitDelay,
)


@pytest.mark.parametrize("seed", range(8))
def test_a_drive_that_starts_saturated_rests_where_its_equations_say(seed):
    random = np.random.default_rng(seed)
    motor = (ROUND, SLOW_SALIENT)[seed % 2].with_parameters(inertia=10 ** random.uniform(-3, 0))
    omega, load = random.uniform(-3000, 3000), random.uniform(-20, 20)
    i_q = load / (1.5 * 3 * motor.flux)
    point = operating_point(drive(motor, speed=omega, load=load, current_limit=1.1 * abs(i_q)))
    assert_close(point["motor.i_dq"], [0, i_q], 1e-8)
    v_dq = [-omega * motor.L_q * i_q, motor.R_s * i_q + omega * motor.flux]
    assert_close(point["v_dq"], v_dq, 1e-7)
    assert point.drifting == {"mechanics.theta": pytest.approx(omega)}


@pytest.mark.parametrize("anti_windup", ["clamp", "track", "none"])
@pytest.mark.parametrize("integral", [0, 500])
def test_an_unstable_point_is_found_from_behind_a_limit(anti_windup, integral):
    pi = PI(2, 2 / 0.0011, -30, 30, anti_windup, integral)
    printed = experiment("printed")["drive"].with_parameters({"current_pi.ki": 0.5 / 0.0011})
    point = operating_point(printed.replace("speed_pi", pi))
    assert_close(point.states["speed_pi.integral"], 10 / (3 * 0.1725), 1e-8)
    assert_close(point["omega"], 300.0, 1e-8)


def test_sources_are_read_at_the_time():
    stepped = drive(ROUND, speed=Step(0.3, 100, 200), load=1)
    speeds = [operating_point(stepped, time=time)["omega"] for time in (0, 0.299, 0.3)]
    assert_close(speeds, [100, 100, 200], 1e-8)


def pendulum(t, x, u, params=None):
    return np.stack([x[1], u[0] - np.sin(x[0]) - 0.1 * x[1]])


@pytest.mark.parametrize("guess", [0.0, 3.0])
def test_it_agrees_with_find_eqpt_and_the_guess_picks_the_point(guess):
    swing = Diagram({"p": ODE(lambda t, x, u: pendulum(t, x, [u]), [0, 0])}, inputs={"u": "p"})
    expected, _ = ct.find_eqpt(ct.nlsys(pendulum, states=2, inputs=1), [guess, 0], [0.5])
    point = operating_point(swing, {"u": 0.5}, guess={"p.x": [guess, 0]})
    assert_close(point["p"], expected, 1e-8)
    assert not point.drifting


def test_what_the_motion_conserves_is_kept():
    tanks = ODE(lambda t, x: np.stack([x[1] - x[0], 3 * (x[0] - x[1])]), [4, 0])
    assert_close(operating_point(Diagram({"tanks": tanks}))["tanks"], [3, 3], 1e-9)


def test_time_constants_may_lie_far_apart():
    mixed = ODE(lambda t, x: np.stack([1e9 * (x[1] ** 2 - x[0]), 1e-3 * (2 - x[1])]), [0, 0])
    assert_close(operating_point(Diagram({"mixed": mixed}))["mixed"], [4, 2], 1e-9)


def test_a_block_that_runs_in_python_may_be_left_by_a_trial_step():
    tank = Diagram({"tank": ODE(lambda t, x: 0.1 - math.sqrt(x), 9.0)})
    assert_close(operating_point(tank)["tank"], 0.01, 1e-10)


@pytest.mark.parametrize(
    "rate",
    [
        lambda t, x: 1 + x * x,
        lambda t, x: 1 + x[::-1] - x,
        lambda t, x: 2 + np.cos(x),
        lambda t, x: np.stack([x[1], 1.0 + 0 * x[0]]),
    ],
)
def test_motion_without_rest_is_refused_by_name(rate):
    with pytest.raises(DiagramError, match=r"do not come to rest: .*'runaway.x\["):
        operating_point(Diagram({"runaway": ODE(rate, [0, 0])}))


def test_a_load_beyond_the_limit_has_no_point():
    with pytest.raises(DiagramError, match=r"'mechanics\.omega'.*limit"):
        operating_point(drive(ROUND, speed=300, load=100, current_limit=30))


def test_a_turning_motor_with_a_short_has_no_point():
    with pytest.raises(DiagramError, match="periodic"):
        operating_point(experiment()["drive"], time=0.15)


@pytest.mark.parametrize("period", [0.1, 1 / 3000, 1e-6])
def test_a_sampled_loop_with_a_delay_a_rate_limit_a_quantiser_and_noise_rests(period):
    blocks = {"ref": Constant(2.3), "error": Sum("+-+"), "pi": PI(4, 6, -9, 9, period=period)}
    blocks |= {"late": Delay(0.013), "last": UnitDelay(period), "noise": Noise(mean=0.1)}
    blocks |= {"plant": ODE(lambda x, u: u - x * abs(x)), "adc": Quantizer(1)}
    blocks["slow"] = RateLimiter(1e-3, period=period)
    wires = [
        "ref -> error.in1",
        "noise -> error.in3",
        "error -> pi -> slow -> late -> last -> plant",
    ]
    point = operating_point(Diagram(blocks, [*wires, "plant -> adc -> error.in2"]))
    expected = {"plant.x": 2.4} | dict.fromkeys(["pi.integral", "late.u", "last.previous"], 2.4**2)
    expected |= {"slow.previous": 2.4**2, "slow.started": 1}
    assert point.states == pytest.approx(expected, rel=1e-9)


def test_a_block_that_runs_at_every_step_needs_that_step():
    diagram = Diagram({"c": Constant(1), "late": UnitDelay()}, ["c -> late"])
    with pytest.raises(DiagramError, match=r"'late'.*every step.*dt="):
        operating_point(diagram)
    assert operating_point(diagram, dt=0.1)["late"] == pytest.approx(1)


def test_a_held_angle_that_acts_back_is_no_rest():
    blocks = {"angle": ODE(lambda x: 5.0), "held": SampleHold(0.1), "lag": Filter(1)}
    blocks["error"] = Expression("sin(a - b)")
    wires = ["angle -> held -> error.b", "angle -> error.a", "error -> lag"]
    with pytest.raises(DiagramError, match=r"'held'.*drifts"):
        operating_point(Diagram(blocks, wires))


def fed(rate, initial=0.0):
    block = ODE(rate, initial)
    return Diagram({"p": block}, inputs={port: f"p.{port}" for port in block.inputs})


def test_a_trim_agrees_with_find_eqpt_and_linearises_there():
    system = ct.nlsys(pendulum, lambda t, x, u, params: x[0], states=2, inputs=1, outputs=1)
    x, u = ct.find_eqpt(system, [2, 0], [0], [2.5], iy=[0])
    swing = fed(lambda t, x, u: pendulum(t, x, [u]), [0, 0])
    point = operating_point(swing, outputs={"p[0]": 2.5})
    assert_close(np.append(point["p"], point.inputs["u"]), np.append(x, u), 1e-8)
    assert_close(linearize(swing, "u", "p", at=point).A, system.linearize(x, u).A, 1e-5)


@pytest.mark.parametrize(
    "rate, u",
    [
        (lambda x, u: u - 3, 3),  # it rests at any level, for one input
        (lambda x, u: u**3 - x, 8 ** (1 / 3)),  # no slope at the start
        (lambda x, u: -(u**3) - x, -(8 ** (1 / 3))),
        (lambda x, u: 1e6 * (1e-5 * u - x), 8e5),
        (lambda x, u: x - np.exp(u), np.log(8)),  # unstable
    ],
)
def test_a_trim_finds_the_input(rate, u):
    point = operating_point(fed(rate), outputs={"p": 8})
    assert (point["p"], point["u"]) == pytest.approx((8, u), rel=1e-9)


def test_a_motor_is_trimmed_to_a_speed_and_a_d_current():
    whole = drive(SLOW_SALIENT, speed=300, load=4).remove("current_pi", "speed_pi")
    blocks = {name: whole[name] for name in ("motor", "mechanics", "load")}
    wires = [wire for wire in whole.wires if set(re.findall(r"(?:^|> )(\w+)", wire)) <= set(blocks)]
    machine = Diagram(blocks, wires, inputs={"v": "motor.v_dq"})
    point = operating_point(machine, outputs={"mechanics.omega": 250, "motor.i_dq[0]": 0})
    m = SLOW_SALIENT
    i_q = 4 / (1.5 * 3 * m.flux)
    assert_close(point.inputs["v"], [-250 * m.L_q * i_q, m.R_s * i_q + 250 * m.flux], 1e-8)
    assert point.drifting == {"mechanics.theta": pytest.approx(250)}


def test_given_inputs_stay_and_a_guess_picks_among_the_others():
    diagram = fed(lambda x, u, v: u * u + v - x)
    point = operating_point(diagram, {"v": 1}, outputs={"p": 5}, guess={"u": -1})
    assert point.inputs == pytest.approx({"u": -2, "v": 1})
    with pytest.raises(ParameterError, match=r"fix 1 numbers.*hold 2 \(u, v\)"):
        operating_point(diagram, outputs={"p": 5})


@pytest.mark.parametrize("rate", [lambda x, u: np.tanh(u) - x, lambda x, u: 0 * u - x])
def test_an_output_out_of_reach_is_refused(rate):
    with pytest.raises(DiagramError, match="miss their values"):
        operating_point(fed(rate), outputs={"p": 2})


@pytest.mark.parametrize(
    "options, message",
    [
        ({"inputs": {"v": 1}}, "no input 'v'"),
        ({"inputs": {"u": math.nan}}, "finite"),
        ({"inputs": [1]}, "Mapping"),
        ({"guess": {"pi.integrl": 1}}, "pi.integral"),
        ({"guess": {"pi.integral": [1, 2]}}, "scalar"),
        ({"outputs": {"pii": 1}}, "Did you mean 'pi'"),
        ({"outputs": {"pi": [1, 2]}}, "holds 1 numbers"),
        ({"dt": 0}, "above 0"),
        ({"time": math.inf}, "finite time"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ParameterError, match=message):
        operating_point(Diagram({"pi": PI(1, 1)}, inputs={"u": "pi"}), **options)


def test_a_diagram_without_states_has_its_signals_and_suggests_names():
    square = Diagram({"square": Function(lambda u: u * u)}, inputs={"u": "square"})
    point = operating_point(square, {"u": [2, 3]})
    assert point["square[1]"] == 9
    with pytest.raises(KeyError, match="square"):
        point["sqare"]
