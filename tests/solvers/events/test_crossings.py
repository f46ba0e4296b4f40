"""Crossings are met where they happen, and states jump or are held there."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.block_runs import assert_close

import interturn as it
from interturn import Diagram, DiagramError, ParameterError, SimulationError, SimulationWarning
from interturn.blocks import (
    ODE,
    SCALAR,
    Block,
    Constant,
    Function,
    Gain,
    Integrator,
    Pulse,
    Ramp,
    Relay,
    SampleHold,
    Sine,
    Step,
    Stop,
)
from interturn.solvers.errors import FallbackWarning

G = 9.81


class Ball(Block):
    restitution: float = 0.8

    outputs = {"h": SCALAR, "v": SCALAR}

    def initial_state(self):
        return {"h": 1.0, "v": 0.0}

    def derivative(self, v):
        return {"h": v, "v": -G}

    def crossing(self, h):
        return h

    def jump(self, v):
        return {"h": 0.0, "v": -self.restitution * v}


def ball_height(t, restitution=0.8):
    first = math.sqrt(2 / G)
    height, time, speed = np.where(t < first, 1 - G * t**2 / 2, 0.0), first, G * first
    while (speed := restitution * speed) > 1e-12:
        since = np.maximum(t - time, 0)
        height += np.maximum(speed * since - G * since**2 / 2, 0)
        time += 2 * speed / G
    return height


def wired_ball():
    blocks = {"g": Constant(-G), "v": Integrator(), "h": Integrator(1, lower=0)}
    blocks |= {"depth": Gain(-1), "rebound": Gain(-0.8)}
    return Diagram(blocks, ["g -> v -> h -> depth -> v.reset", "v -> rebound -> v.reset_to"])


def thermostat(**changes):
    room = ODE(lambda x, hot: -0.45 * (x - 15) + 5 * (1 - hot), initial=20)
    blocks = {"T": room, "hot": Relay(23, 25)}
    return Diagram(blocks, ["T -> hot -> T"]).with_parameters(changes)


def room_temperature(t):
    time, start, on, T = 0.0, 20.0, True, np.zeros_like(t)
    while time <= t[-1]:
        goal, level = (15 + 5 / 0.45, 25) if on else (15, 23)
        T = np.where(t >= time, goal + (start - goal) * np.exp(-0.45 * np.abs(t - time)), T)
        time, start, on = time + math.log((start - goal) / (level - goal)) / 0.45, level, not on
    return T


@pytest.mark.parametrize("dt", [0.01, 0.75])
def test_a_ball_follows_its_parabolas(run, dt):
    result = run(Diagram({"ball": Ball()}), 3, dt)
    assert_close(result["ball.h"], ball_height(result.t), 1e-9)


@pytest.mark.parametrize("method", ["rk4", "rodas3"])
@pytest.mark.parametrize(
    ("diagram", "prefix"), [(Diagram({"ball": Ball()}), "ball."), (wired_ball(), "")]
)
def test_a_ball_rebounds_and_comes_to_rest(diagram, prefix, method):
    result = it.simulate(diagram, 6, 0.01, method=method)
    h, v = result[f"{prefix}h"], result[f"{prefix}v"]
    assert h[result.t > 0.5].max() == pytest.approx(0.64, abs=1e-4)
    assert_close(h, ball_height(result.t), 1e-8)
    assert h.min() >= 0
    assert np.abs(v[result.t > 4.1]).max() < 1e-5


def test_every_engine_brings_a_ball_to_rest(run):
    result = run(Diagram({"ball": Ball(0.2)}), 1, 0.25, tolerance=None)
    assert_close(result["ball.h"], ball_height(result.t, 0.2), 1e-8)
    assert abs(result["ball.v"][-1]) < 1e-4


def test_a_thermostat_switches_at_the_closed_forms_times_with_rk4s_order(run):
    errors = []
    for dt in (0.4, 0.05):
        result = run(thermostat(), 10, dt)
        errors.append(np.abs(result["T"] - room_temperature(result.t)).max())
    assert errors[1] < 1e-7
    assert errors[1] < errors[0] / 8**3.7


def test_a_relay_without_hysteresis_slides_along_its_level():
    blocks = {"x": ODE(lambda t, x, on: 0.3 * np.sin(t) + 1 - 2 * on, 1), "on": Relay(0, 0)}
    result = it.simulate(Diagram(blocks, ["x -> on -> x"]), 5, 0.01)
    assert np.abs(result["x"][result.t > 1.3]).max() < 1e-5


def test_many_switchings_in_one_tick_are_all_met():
    blocks = {"x": ODE(lambda x, on: 1 - 3 * on), "on": Relay(0, 0.003), "time": Integrator()}
    result = it.simulate(Diagram(blocks, ["x -> on -> x", "on -> time"]), 1.8, 0.9)
    assert result["time"][-1] == pytest.approx(0.6, abs=1e-9)


def test_a_jump_on_a_tick_is_recorded_and_sampled_there(run):
    blocks = {"u": Step(2, [2, 0], [-2, 2]), "on": Relay(-1, 1), "held": SampleHold(2)}
    result = run(Diagram(blocks, ["u -> on -> held"]), 2, 1)
    assert result["on"].tolist() == result["held"].tolist() == [[1, 0], [1, 0], [0, 1]]


@pytest.mark.parametrize("dt", [0.013, 0.11, 2.0])
@pytest.mark.parametrize("level", [0.5, 0.99, 0.9999])
def test_a_peak_that_passes_a_level_within_one_tick_is_seen(level, dt):
    blocks = {"u": Sine(phase=0.3), "on": Relay(level, level), "time": Integrator()}
    result = it.simulate(Diagram(blocks, ["u -> on -> time"]), 286, dt, record="time")
    assert result["time"][-1] == pytest.approx(286 * math.acos(level) / math.pi, rel=1e-6)


def test_a_logical_signal_and_a_slow_one_are_located_too(run):
    blocks = {"u": Function(lambda t: np.stack([t > 0.337, 1e6 + 1e-3 * t - 1e6 - 5e-4]))}
    blocks |= {"on": Relay(0, 0), "time": Integrator()}
    result = run(Diagram(blocks, ["u -> on -> time"]), 1, 0.2)
    assert result["time"][-1, 0] == pytest.approx(0.663, abs=1e-9)
    assert result["time"][-1, 1] == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("dt", [0.01, 0.5])
def test_a_limited_integrator_does_not_wind_up(run, dt):
    blocks = {"u": Step(1, 70, -1), "y": Integrator(lower=-1, upper=1)}
    result = run(Diagram(blocks, ["u -> y"]), 1.5, dt)
    assert result["y"].max() == 1
    assert result["y"][-1] == pytest.approx(0.5, abs=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_limits_hold_each_element_as_a_fine_clipped_sum_does(seed):
    rng = np.random.default_rng(seed)
    u = Sine(rng.uniform(1, 5, 3), rng.uniform(0.2, 1, 3), rng.uniform(0, 6, 3), rng.normal(size=3))
    lower, upper = np.array([0, -0.3, -np.inf]), np.array([0.4, np.inf, np.inf])
    diagram = Diagram({"u": u, "y": Integrator(lower=lower, upper=upper)}, ["u -> y"])
    y, expected = np.zeros(3), []
    for k, rate in enumerate(u.y((np.arange(8001)[:, None] + 0.5) * 5e-4)):
        expected += [y] * (k % 100 == 0)
        y = np.clip(y + 5e-4 * rate, lower, upper)
    assert_close(it.simulate(diagram, 4, 0.05)["y"], expected, 2e-5)


def test_a_reset_acts_once_at_each_rising_edge(run):
    blocks = {"u": Constant([1, 2]), "now": Pulse(0.25, 0.4, period=0.75), "y": Integrator(0.5)}
    result = run(Diagram(blocks, ["u -> y", "now -> y.reset"]), 2, 0.5)
    assert_close(result["y"], 0.5 + np.outer([0, 0.25, 0, 0.5, 0.25], [1, 2]))


def test_a_crossing_that_runs_in_python_is_met_as_exactly():
    class Slow(Ball):
        def crossing(self, h):
            return math.erf(h)

        def jump(self, v):
            return {"h": 0.0 * math.erf(v), "v": -0.8 * v}

    with pytest.warns(FallbackWarning):
        result = it.simulate(Diagram({"ball": Slow()}), 2, 0.1)
    assert_close(result["ball.h"], ball_height(result.t), 1e-9)


def test_a_pendulum_that_hits_a_wall_agrees_with_scipy():
    class Pendulum(Ball):
        def derivative(self, h, v):
            return {"h": v, "v": -G * np.sin(h + 0.3) - 0.1 * v}

    def wall(t, x):
        return x[0]

    wall.terminal, wall.direction = True, -1
    time, x = 0.0, [1.0, 0.0]
    while time < 3:
        rate = lambda t, x: list(Pendulum().derivative(*x).values())  # noqa: E731
        flight = solve_ivp(rate, (time, 3), x, "DOP853", events=wall, rtol=1e-12, atol=1e-12)
        time, x = flight.t[-1], [0.0, -0.8 * flight.y[1, -1]]
    result = it.simulate(Diagram({"bob": Pendulum()}), 3, 0.005)
    assert result["bob.h"][-1] == pytest.approx(flight.y[0, -1], abs=1e-8)


def test_a_jump_that_leaves_its_crossing_negative_is_named(run):
    class Sinking(Ball):
        def jump(self, v):
            return {"v": -0.8 * v}

    with pytest.raises(SimulationError, match=r"'ball'.*t = 0.4 s.*bring crossing\(\) back"):
        run(Diagram({"ball": Sinking()}), 1, 0.1, method="rk4")


def test_a_relay_that_turns_itself_straight_back_is_named(run):
    blocks = {"on": Relay(0, 0), "not": Function(lambda u: 0.5 - u)}
    with pytest.raises(
        SimulationError, match=r"'on' \(Relay\).*200 times at one instant"
    ) as caught:
        run(Diagram(blocks, ["on -> not -> on"]), 1, 0.1, method="rk4")
    assert len(caught.value.result.t) == 0


def test_a_crossing_that_is_nan_stops_the_run(run):
    blocks = {"u": Function(lambda t: np.sqrt(0.45 - t)), "on": Relay(5, 6)}
    with pytest.raises(SimulationError, match=r"'u' \(Function\).*t = 0.5 s.*NaN"):
        run(Diagram(blocks, ["u -> on"]), 1, 0.1, record="on", method="rk4")


def test_half_an_event_is_reported():
    class Lone(Ball):
        crossing = None

    with pytest.warns(SimulationWarning, match=r"jump\(\), which is never used"):
        it.simulate(Diagram({"ball": Lone()}), 1, 0.1)


def test_a_jump_may_not_move_a_sampled_state():
    class Counting(Ball):
        def initial_state(self):
            return {**super().initial_state(), "count": 0.0}

        def update(self, count):
            return {"count": count + 1}

        def jump(self):
            return {"h": 1.0, "count": 0.0}

    with pytest.raises(DiagramError, match=r"'count', which update\(\) moves"):
        Diagram({"ball": Counting()}).check()


@pytest.mark.parametrize("decimate", [1, 4, 23, 1000])
def test_a_run_stops_at_the_tick_after_a_crossing(run, decimate):
    blocks = {"ball": Ball(), "stop": Stop(below=0.75)}
    result = run(Diagram(blocks, ["ball.h -> stop"]), 5, 0.01, decimate=decimate)
    assert (result.complete, result.t[-1], result.notes) == (True, 0.23, ())
    assert result["stop"][-1] == pytest.approx(math.sqrt(0.5 / G), abs=1e-12)
    assert_close(result["ball.h"], ball_height(result.t))


def test_a_stop_sees_a_pulse_between_ticks_and_a_start_beyond_its_level(run):
    diagram = Diagram({"u": Pulse(0.31, 0.01), "stop": Stop()}, ["u -> stop"])
    assert run(diagram, 1, 0.1).t[-1] == 0.4
    assert run(diagram.replace("u", Constant([0, 1])), 1, 0.1).t.tolist() == [0]
    assert run(diagram.replace("u", Constant(0)), 1, 0.1).t[-1] == 1


def test_a_stopped_run_is_still_checked():
    spring = ODE(lambda x: [x[1], -100 * x[0]], [1, 0])
    diagram = Diagram({"x": spring, "t": Ramp(), "stop": Stop(5.05)}, ["t -> stop"])
    with pytest.warns(SimulationWarning, match="too long for rk4"):
        assert it.simulate(diagram, 1e4, 0.1).t[-1] == 5.1


@pytest.mark.parametrize("method", ["rk4", "rodas3"])
def test_each_case_of_a_sweep_has_the_bits_of_a_lone_run(method):
    diagram = thermostat().add(
        {"now": Pulse(0, 0.1, period=1), "sum": Integrator(upper=20), "ball": Ball()},
        ["T -> sum", "now -> sum.reset"],
    )
    diagram = diagram.add({"late": it.blocks.Delay(0.3)}, ["T -> late"])
    cases = [
        {"hot.high": 23.5 + k / 4, "now.period": 1 + k / 8, "ball.restitution": 0.5 + k / 16}
        for k in range(1, 7)
    ]
    study = it.sweep(diagram, cases, 5, 0.125, keep=True, method=method, workers=1)
    for case, outcome in zip(cases, study.runs, strict=True):
        alone = it.simulate(diagram.with_parameters(case), 5, 0.125, method=method)
        assert outcome.result.work == alone.work
        assert all(np.array_equal(outcome.result[name], alone[name]) for name in alone)


def test_a_sweep_reports_the_values_at_each_stop():
    diagram = Diagram({"u": Ramp(), "stop": Stop(1)}, ["u -> stop"])
    study = it.sweep(diagram, {"u.slope": [0.1, 3, 4, 8]}, 2, 0.1, workers=1)
    assert_close([each.values["stop"] for each in study.runs], [2, 1 / 3, 1 / 4, 1 / 8])


@pytest.mark.parametrize(
    "make",
    [
        lambda: Relay(1, 0),
        lambda: Relay(0, 1, initial=0.5),
        lambda: Integrator(2, upper=1),
        lambda: Integrator(lower=[0, 0], upper=[1, 1, 1]),
        lambda: Stop(above=0, below=1),
    ],
)
def test_levels_that_cannot_be_meant_are_refused(make):
    with pytest.raises(ParameterError):
        make()


def test_a_crossing_is_seen_even_where_a_jump_upstream_undoes_it(run):
    diagram = Diagram({"ball": Ball(), "stop": Stop(below=0)}, ["ball.h -> stop"])
    assert run(diagram, 5, 0.1)["stop"][-1] == pytest.approx(math.sqrt(2 / G), abs=1e-12)


def test_a_ball_that_falls_through_the_floor_at_its_last_bounce_says_so():
    with pytest.warns(SimulationWarning, match=r"'v'.*until t = 4.06.*Integrator\(lower=0\)"):
        it.simulate(wired_ball().replace("h", Integrator(1)), 6, 0.01)


@pytest.mark.parametrize("beside_chatter", [False, True])
def test_a_thousand_regular_events_in_a_tick_are_no_chatter(beside_chatter):
    blocks = {"x": ODE(lambda x, on: 1 - 3 * on), "on": Relay(0, 1e-4), "time": Integrator()}
    blocks |= {"ball": Ball(0.1)} if beside_chatter else {}
    result = it.simulate(Diagram(blocks, ["x -> on -> x", "on -> time"]), 0.9, 0.075)
    assert_close(result["time"], result.t / 3, 1e-8)


def test_a_diode_in_a_fast_converter_does_not_depend_on_dt():
    blocks = {"duty": Constant(0.3), "gate": it.blocks.PWM(1e-5), "i": Integrator(lower=0)}
    blocks |= {"di": Function(lambda gate, v: (12 * gate - v) / 1e-5)}
    blocks |= {"v": ODE(lambda x, i: (i - x / 50) / 1e-4)}
    buck = Diagram(blocks, ["duty -> gate -> di.gate", "di -> i -> v -> di.v"])
    # In discontinuous conduction, with K = 2 L / (R T).
    expected = 12 * 2 / (1 + math.sqrt(1 + 4 * 0.04 / 0.3**2))
    assert it.simulate(buck, 0.04, 5e-3)["v"][-1] == pytest.approx(expected, rel=2e-3)


def test_a_sampler_that_causes_a_jump_and_reads_it_is_warned_of():
    blocks = {"u": Constant(1), "y": Integrator(), "full": Function(lambda u: u - 0.25)}
    diagram = Diagram(blocks | {"hold": SampleHold(0.1)}, ["u -> y -> hold -> full -> y.reset"])
    with pytest.warns(SimulationWarning, match=r"'hold'.*make 'y'.*jump.*UnitDelay"):
        it.simulate(diagram, 1, 0.1)
    result = it.simulate(diagram.replace("hold", it.blocks.UnitDelay(0.1)), 0.5, 0.1)
    assert_close(result["y"], [0, 0.1, 0.2, 0.3, 0, 0.1])
