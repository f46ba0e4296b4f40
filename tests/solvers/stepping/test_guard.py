"""The guard on the step: runs that would be wrong are right, warn or stop, and others are quiet."""

import math
import re
import warnings

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from interturn import (
    Diagram,
    ParameterError,
    Result,
    SimulationError,
    SimulationWarning,
    drive,
    experiment,
    preset,
    realistic_drive,
    simulate,
    sweep,
)
from interturn.blocks import (
    LTI,
    ODE,
    PI,
    Constant,
    Delay,
    Filter,
    Function,
    Gain,
    Integrator,
    Noise,
    SampleHold,
    Saturation,
    Sensor,
    Sine,
    Step,
    Sum,
    Switch,
    UnitDelay,
)
from interturn.diagrams.drives.paper import FAULT, MOTOR

called_back = pytest.mark.filterwarnings("ignore::interturn.FallbackWarning")


def alone(rate, initial, **options):
    return Diagram({"x": ODE(rate, initial, **options)})


def saturated_loop():
    blocks = {"r": Constant(2), "y": Sum("+-"), "sat": Saturation(-1, 1), "k": Gain(3)}
    return Diagram(blocks | {"z": Filter(1e6)}, ["r -> y.in1", "y -> sat -> k -> z -> y.in2"])


def resonance():
    return Diagram({"u": Step(), "y": LTI(ct.tf(1e7, [1, 0, 1e7]))}, ["u -> y"])


def unstable_loop(step=1.0):
    blocks = {"u": Step(after=step), "sum": Sum("++"), "k": Gain(3), "y": Filter(1e4)}
    return Diagram(blocks, ["u -> sum.in1", "sum -> k -> y -> sum.in2"])


def only_warning(run, *arguments, **options):
    """Return the result, the text of its one warning, and the step that this advises."""
    with pytest.warns(SimulationWarning) as caught:
        result = run(*arguments, **options)
    (text,) = (str(each.message) for each in caught)
    advice = re.search(r"dt = (\S+) would do", text)
    return result, text, advice and float(advice[1])


def test_a_limited_pi_around_a_fast_plant(run):
    blocks = {"r": Constant(5), "e": Sum("+-"), "pi": PI(5, 1000, -12, 12)}
    blocks["y"] = LTI(ct.tf(1, [1e-5, 1]))
    result = run(Diagram(blocks, ["r -> e.in1", "e -> pi -> y -> e.in2"]), 0.01, 1e-4)
    # The plant is as good as instantaneous, which leaves one pole at ki / (1 + kp).
    assert_allclose(result["y"][1:], 5 - 5 / 6 * np.exp(-1000 / 6 * result.t[1:]), atol=2e-3)


def test_a_saturation_in_a_fast_loop(run):
    result = run(saturated_loop(), 0.02, 1e-3)
    assert_allclose(result["y"][1:], 0.5, atol=1e-4)
    assert result.work["ticks"] == 20 < result.work["steps"] < 200
    assert result.work["most_in_a_tick"] == result.work["steps"] - 19


@called_back
@pytest.mark.parametrize(
    "resistance",
    [
        lambda x: np.where(x > 0, 1, 1e5),
        lambda x: 1 if x > 0 else 1e5,
        lambda x: 1 if math.erf(x) > 0 else 1e5,
        lambda x: 1 + 1e5 / (1 + np.exp(np.minimum(1e7 * x, 700))),
    ],
    ids=["where", "if", "in Python", "smooth"],
)
def test_a_diode(run, resistance):
    circuit = ODE(lambda t, x, v: (v - resistance(x) * x) / 1e-3, 0.0, stiff=True)
    # The coarser step straddles the moment at which it opens again.
    for dt in (1e-4, 1.3e-3)[run.keywords["engine"] != "native" :]:
        result = run(Diagram({"v": Sine(10, 50), "i": circuit}, ["v -> i"]), 0.03, dt)
        t, lag = result.t % 0.02, math.atan(0.1 * math.pi)
        on = np.sin(100 * np.pi * t - lag) + math.sin(lag) * np.exp(-1000 * t)
        assert_allclose(result["i"], np.maximum(10 * math.cos(lag) * on, 0), atol=5e-3)


def test_the_peak_of_the_diodes_current():
    circuit = ODE(lambda t, x, v: (v - np.where(x > 0, 1, 1e5) * x) / 1e-3, 0.0, stiff=True)
    result = simulate(Diagram({"v": Sine(10, 50), "i": circuit}, ["v -> i"]), 0.1, 1e-4)
    assert result["i"].max() == pytest.approx(9.547, abs=1e-3)


def test_an_unstable_loop_diverges_and_says_so(run):
    result, text, _ = only_warning(run, unstable_loop(), 2e-3, 1e-3)
    assert re.match(r"'y' \(Filter\) diverges.* t = 0.002 s", text)
    assert_allclose(result["y"], 1.5 * np.expm1(2e4 * result.t), rtol=0.01)


@pytest.mark.parametrize("t_end", [1.0, 1.01, 1.02, 1.03])
def test_a_growing_oscillation_diverges_at_any_phase(t_end):
    diagram = alone(lambda t, x: np.array([[50, -100], [100, 50]]) @ x, [1, 0])
    assert "diverges" in only_warning(simulate, diagram, t_end, 1e-4)[1]
    assert simulate(alone(lambda t, x: 1e30 * np.cos(100 * t), 0.0), t_end, 1e-4).notes == ()


def test_an_unstable_loop_ends_a_longer_run():
    with pytest.raises(SimulationError, match=r"'y'.*blew up.*is unstable"):
        simulate(unstable_loop(), 1, 1e-3)


@pytest.mark.parametrize("matrix", [[[1e8]], [[0, 1], [1e16, 0]], [[1e8, 1e7], [-1e7, 1e8]]])
def test_an_instability_shows_however_small_its_start_and_fast_its_growth(run, matrix):
    matrix = np.array(matrix, dtype=float)
    diagram = alone(lambda t, x: matrix @ (x - 1), 1 + np.full(len(matrix), 1e-9), stiff=True)
    with warnings.catch_warnings(action="ignore"):
        assert np.abs(run(diagram, 2.2e-7, 2.2e-7)["x"][-1] - 1).max() > 0.5


def test_an_undamped_resonance_keeps_swinging(run):
    t_end = 1.0 if run.keywords["engine"] == "native" else 0.005
    result = run(resonance(), t_end, 1e-3)
    assert_allclose(result["y"], 1 - np.cos(1e7**0.5 * result.t), atol=0.02)


@pytest.mark.parametrize(
    "flat",
    [
        lambda x: 1 / (1 + np.exp(-1000 * x)),
        lambda x: 1 / np.cosh(2000 * x) ** 2,
        lambda x: 1 - np.tanh(np.exp(-1000 * x)),
        lambda x: (1 + np.exp(-1000 * x)) ** -0.5,
        lambda x: np.exp(-np.exp(-1000 * x)),
        lambda x: np.arctan(np.sinh(2000 * x)) + np.pi / 2 - 1e-20,
    ],
)
def test_the_jacobian_is_finite_where_an_inner_value_overflows(run, flat):
    result = run(alone(lambda t, x: -x - flat(x), -1.0, stiff=True), 1, 0.01)
    assert result["x"][-1] == pytest.approx(-1 / np.e, abs=1e-6)


@pytest.mark.parametrize("dt", [9e-4, 1e-3, 1.5e-3, 2e-3, 3e-3])
def test_the_default_method_runs_the_drive_at_any_step(dt):
    plant = drive(MOTOR, speed=300)
    exact = simulate(plant, 0.18, 1e-5, decimate=round(dt / 1e-5))["omega"]
    assert_allclose(simulate(plant, 0.18, dt)["omega"], exact, atol=0.5)


def test_the_default_method_gives_way_before_its_blow_up_overflows(run):
    result = run(alone(lambda t, x: 1000 * (1 - x), 0.0), 0.04, 0.004)
    assert (result.method, result.notes) == ("rodas3", ())
    assert_allclose(result["x"], -np.expm1(-1000 * result.t), atol=1e-3)


@called_back
@pytest.mark.parametrize("log", [math.log, lambda x: math.log(x) + 0 * math.erf(x)])
def test_a_block_that_fails_only_in_a_step_that_is_too_long(log, run):
    result = run(alone(lambda t, x: -100 * log(x), 30.0), 1, 1)
    assert result["x"][-1] == pytest.approx(1, abs=1e-2)


@called_back
@pytest.mark.parametrize("root", [math.sqrt, lambda x: math.sqrt(x) + 0 * math.erf(x)])
def test_a_block_that_fails_on_the_solution_is_reported_with_its_cause(root, run):
    with pytest.raises(SimulationError, match=r"'x'.* t = 0.5 s.*ValueError") as caught:
        run(alone(lambda t, x: root(0.55 - t), 0.0, stiff=True), 1, 0.1)
    assert isinstance(caught.value.__cause__, ValueError)


def test_a_state_that_escapes_in_finite_time_stops_the_run(run):
    with pytest.raises(SimulationError, match=r"'x' \(ODE\) failed at t = 0.9 s") as caught:
        run(alone(lambda t, x: x * x, 1.05, stiff=True), 2, 0.1, tolerance=0.5)
    assert len(caught.value.result.t) == 10


def test_the_steps_of_a_tick_are_bounded():
    with pytest.raises(SimulationError, match=r"'y'.* t = 0 s.*10,000 steps.*Lower dt"):
        simulate(resonance(), 2, 1)


def test_sliding_friction():
    def rate(t, x):
        return 2 * np.sin(t) - 1.5 * np.sign(x)

    start = math.asin(0.75)
    result = simulate(alone(rate, 0.0, stiff=True), 3.5, 0.01)
    free = 2 * (math.cos(start) - np.cos(result.t)) - 1.5 * (result.t - start)
    assert_allclose(result["x"], np.maximum(free, 0) * (result.t > start), atol=0.01 * 0.48)


def test_a_false_rest_warns_once_with_a_step_that_does(run):
    result, text, step = only_warning(run, saturated_loop(), 2e-5, 1e-6, method="rk4")
    assert re.match(r"'z' \(Filter\) is off by .* at t = \S+ s. dt = 1e-06 is too long", text)
    unguarded = run(saturated_loop(), 2e-5, 1e-6, method="rk4", tolerance=None)
    assert_array_equal(result["y"], unguarded["y"])
    assert run(saturated_loop(), 2e-5, step, method="rk4")["y"][-1] == pytest.approx(0.5)


def test_a_rest_that_is_the_same_at_half_the_step():
    diagram = alone(lambda t, x: -1e5 * np.clip(x, -0.01, 0.01), 0.1)
    result, _, step = only_warning(simulate, diagram, 0.02, 1e-3, method="rk4")
    assert_allclose(result["x"], 0.1)
    assert abs(simulate(diagram, 0.02, step, method="rk4")["x"][-1]) < 1e-3


@pytest.mark.parametrize("method", ["euler", "heun", "rk4"])
def test_a_coarse_rotation_warns_with_a_step_that_does(method):
    diagram = alone(lambda t, x: 300 * np.array([-x[1], x[0]]), [1, 0])
    _, text, step = only_warning(simulate, diagram, 0.1, 2e-3, method=method)
    assert text.startswith("'x' (ODE) is off by")
    result = simulate(diagram, 0.1, step, method=method)
    assert_allclose(result["x"][:, 0], np.cos(300 * result.t), atol=0.01)
    assert not np.allclose(result["x"][:, 0], np.cos(300 * result.t), atol=1e-4)


def test_a_small_error_that_adds_up_over_a_long_run():
    diagram = alone(lambda t, x: np.array([-x[1], x[0]]), [1, 0])
    simulate(diagram, 100, 0.1)
    assert "too long for rk4" in only_warning(simulate, diagram, 20_000, 0.1, decimate=100)[1]


def thermostat(between=""):
    blocks = {
        "room": ODE(lambda t, x, on: 2 * on - 1, 21.52),
        "was_on": UnitDelay(initial=1),
        "level": Function(lambda x, was_on: 20 + 2 * was_on - x),
        "on": Switch(),
        "one": Constant(1),
        "zero": Constant(0),
    } | ({"hold": SampleHold()} if between else {})
    wires = [f"room -> {between}level.x", "level -> on.control", "on -> was_on -> level.was_on"]
    return Diagram(blocks, [*wires, "one -> on.above", "zero -> on.below", "on -> room"])


def test_a_thermostat_whose_switch_flips_only_within_the_stages(run):
    result, text, _ = only_warning(run, thermostat(), 1.5, 0.02, method="rk4")
    assert result["room"][-1] > 21.9
    assert re.match(r"'room' \(ODE\) can stick.*'was_on'.*SampleHold", text)


@pytest.mark.parametrize("method", ["heun", "rk4", "rodas3"])
@pytest.mark.parametrize("dt", [0.1, 0.02, 0.01, 0.001])
def test_a_thermostat_cycles_or_warns_and_the_advice_makes_it_cycle(method, dt):
    def cycles(result):
        return np.ptp(result["room"][result.t > 2]) > 1.8

    with warnings.catch_warnings(action="ignore"):
        result = simulate(thermostat(), 6, dt, method=method)
    assert cycles(result) or "SampleHold" in result.notes[0]
    assert cycles(simulate(thermostat("hold -> "), 8, dt, method=method))


def test_a_jump_between_ticks_is_judged_by_its_size():
    def late_start(at):
        return alone(lambda t, x: np.where(t > at, 1.0, 0.0), 0.0)

    assert "'x'" in only_warning(simulate, late_start(0.851), 1, 0.1)[1]
    assert simulate(late_start(0.0851), 1, 0.01)["x"][-1] == pytest.approx(0.9149, rel=0.01)


def test_noise_steps_and_saturations_are_quiet(run):
    blocks = {"u": Step(time=0.05), "n": Noise(0.1), "e": Sum("++-"), "pi": PI(2, 30, -1.2, 1.2)}
    wires = ["u -> e.in1", "n -> e.in2", "e -> pi -> y -> e.in3"]
    for method in ("rk4", "rodas3"):
        result = run(Diagram(blocks | {"y": Filter(20)}, wires), 0.3, 1e-3, method=method)
        assert result.notes == ()


@pytest.mark.parametrize("dt", [1e-5, 2.5e-5, 1e-4])
@pytest.mark.parametrize("fault", [None, FAULT])
@pytest.mark.parametrize("make", [drive, realistic_drive])
def test_the_drives_are_quiet(make, fault, dt):
    assert simulate(make(MOTOR, fault, speed=300, load=10), 0.2, dt, record="i_dq").notes == ()


@pytest.mark.parametrize("fault", [None, FAULT])
@pytest.mark.parametrize("name", ["paper", "traction"])
def test_a_quantiser_that_reads_one_count_more_is_no_error_of_the_step(name, fault):
    motor, rating = preset(name)
    idle = realistic_drive(motor, fault, speed=rating.speed, load=0)
    assert simulate(idle, 0.3, 2.5e-5, record="i_dq").work["runs"] <= 3


@pytest.mark.parametrize("growth", [0, 30])
def test_a_quantiser_in_the_loop_hides_no_error_of_the_step(growth):
    def rate(t, x, u):
        return np.array([-300 * x[1], 300 * x[0], growth * x[2] + u + x[0]])

    blocks = {"x": ODE(rate, [1, 0, 0]), "adc": Sensor(4e-3, resolution=1e-7), "k": Gain(-100)}
    diagram = Diagram(blocks, ["x[2] -> adc -> k -> x"])
    assert "too long for rk4" in only_warning(simulate, diagram, 0.2, 2e-3)[1]


def test_a_sweep_passes_on_the_warnings_of_its_runs():
    with pytest.warns(SimulationWarning, match=r"1 of 2 runs warned.*'k.k': 3.*too long for rk4"):
        sweep(saturated_loop(), {"k.k": [0.1, 3]}, 2e-5, 1e-6, method="rk4", tolerance=0.05)


def test_the_papers_experiment_needs_no_second_run():
    diagram = experiment().remove("gpebo-printed")
    work = simulate(diagram, 0.2, 1e-5, record="drive.i_f").work
    assert work["runs"] == 1
    assert work["steps"] < 1.02 * work["ticks"]


def test_a_tighter_tolerance_is_kept():
    errors = []
    for tolerance in (1e-1, 1e-3, 1e-5):
        result = simulate(resonance(), 0.02, 1e-3, tolerance=tolerance)
        errors.append(np.abs(result["y"] - 1 + np.cos(1e7**0.5 * result.t)).max() / 2)
        assert errors[-1] < tolerance
    assert errors[0] > 100 * errors[-1]


def test_without_the_guard_every_tick_is_one_step(run):
    result = run(saturated_loop(), 0.02, 1e-3, tolerance=None)
    assert result.work == {"ticks": 20, "steps": 20, "most_in_a_tick": 1, "runs": 1}
    assert np.ptp(result["y"][-2:]) > 1


@pytest.mark.parametrize("tolerance", [0, -1, 1, 5, np.nan, "1 %", 1e-12])
def test_a_tolerance_that_makes_no_sense(tolerance):
    with pytest.raises(ParameterError, match="tolerance"):
        simulate(resonance(), 0.02, 1e-3, tolerance=tolerance)


def test_the_work_is_saved(tmp_path):
    result = simulate(saturated_loop(), 0.02, 1e-3)
    result.save(tmp_path / "run.npz")
    assert Result.load(tmp_path / "run.npz").work == result.work


def sampled_and_delayed():
    blocks = {"u": Sine(3, 20), "hold": SampleHold(2e-3), "e": Sum("+-"), "sat": Saturation(-1, 1)}
    blocks |= {"k": Gain(3), "z": Filter(2e3), "late": Delay(3e-3), "area": Integrator()}
    blocks["last"] = UnitDelay()
    wires = ["u -> hold -> e.in1", "e -> sat -> k -> z -> e.in2", "z -> late -> area", "z -> last"]
    return Diagram(blocks, wires)


def test_samples_and_delays_see_only_the_ticks(run):
    result = run(sampled_and_delayed(), 0.02, 1e-3, method="rodas3")
    assert result.work["steps"] > 100

    def rate(t, z):
        return 2e3 * (3 * np.clip(3 * np.sin(40 * np.pi * 2e-3 * (t // 2e-3)) - z, -1, 1) - z)

    exact = solve_ivp(rate, (0, 0.02), [0], t_eval=result.t, max_step=1e-5, rtol=1e-8).y[0]
    assert_allclose(result["z"], exact, atol=2e-3)
    assert_array_equal(result["last"][1:], result["z"][:-1])
    assert_allclose(result["late"][3:], result["z"][:-3], atol=1e-14)


@called_back
def test_a_sampled_python_block_is_called_once_for_each_sample(run):
    calls = []

    class Sampled(Function):
        sample_period = 2e-3

    def sample(t):
        calls.append(float(t))
        return 2.0

    diagram = saturated_loop().replace("r", Sampled(sample))
    assert run(diagram, 0.01, 1e-3).work["steps"] > 30
    assert calls[-6:] == [0, 0.002, 0.004, 0.006, 0.008, 0.01]


@called_back
def test_a_run_that_cannot_be_repeated_says_that_it_is_unchecked(run):
    random = np.random.default_rng(0)
    diagram = alone(lambda t, x: random.normal(), 0.0)
    with pytest.warns(SimulationWarning):
        assert "cannot be checked" in run(diagram, 1, 0.01).notes[0]


@pytest.mark.filterwarnings("ignore:. of 9 runs")
@pytest.mark.parametrize("method", ["rodas3", "rk4"])
def test_lanes_change_no_bit_and_no_word(method):
    diagram = sampled_and_delayed().replace("sat", Saturation(-1e300, 1))
    gains = [0.01, 3, 30, 0.2, -40, 1, 300, 7, 0.5]
    study = sweep(diagram, {"k.k": gains}, 0.05, 1e-3, method=method, keep=True, workers=1)
    assert {each.status for each in study.runs} >= {"ok"}
    for gain, swept in zip(gains, study.runs, strict=True):
        try:
            with warnings.catch_warnings(action="ignore"):
                lone = simulate(diagram.with_parameters({"k.k": gain}), 0.05, 1e-3, method=method)
        except SimulationError as error:
            lone = error.result
            assert swept.message == str(error)
        assert (swept.result.work, swept.result.notes) == (lone.work, lone.notes)
        for name in lone:
            assert_array_equal(swept.result[name], lone[name])
