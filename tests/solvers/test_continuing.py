"""A run goes on from a result or from an operating point, and can record its states."""

from pathlib import Path

import control as ct
import numpy as np
import pytest
from support.block_runs import assert_close

import interturn as it
from interturn import Diagram, ParameterError, Result, SimulationError, SimulationWarning
from interturn.blocks import (
    LTI,
    PI,
    PWM,
    Constant,
    Delay,
    Enable,
    Filter,
    Function,
    Gain,
    Integrator,
    Noise,
    Ramp,
    Relay,
    SampleHold,
    Sine,
    Step,
    Stop,
    Sum,
    UnitDelay,
    VariableDelay,
)

STORED = Path(__file__).parent / "results"


def loop(with_events=False):
    blocks = {
        "r": Sine(1, 0.5),
        "noise": Noise(0.05, period=0.03),
        "e": Sum("++-"),
        "pi": PI(1, 2, period=0.04),
        "z": UnitDelay(0.04, offset=0.01),
        "plant": LTI(ct.tf([1, 3], [1, 2, 4])),
        "late": Delay(0.125, initial=0.2),
        "long": Delay(0.9, initial=1),
    }
    wires = ["r -> e.in1", "noise -> e.in2", "e -> pi -> z -> plant -> late -> e.in3", "r -> long"]
    diagram = Diagram(blocks, wires)
    if not with_events:
        return diagram
    inner = Diagram({"on": Enable(), "k": Gain(2)}, [], {"on": "on", "u": "k"}, {"y": "k"})
    return diagram.add(
        {"pwm": PWM(0.037), "on": Relay(0.1, 0.3), "area": Integrator(upper=0.2), "gated": inner},
        ["plant -> pwm -> area", "r -> on -> gated.on", "plant -> gated.u"],
    )


def assert_continues(whole, part):
    kept = whole.t >= part.t[0]
    assert np.array_equal(part.t, whole.t[kept])
    for name in whole:
        assert np.array_equal(part[name], whole[name][kept]), name


@pytest.mark.parametrize("with_events", [False, True])
@pytest.mark.parametrize("method", ["rk4", "rodas3"])
def test_a_continued_run_is_the_uninterrupted_one_bit_for_bit(run, method, with_events, tmp_path):
    diagram, options = loop(with_events), {"dt": 0.01, "method": method}
    whole = run(diagram, 1.1, **options)
    run(diagram, 0.37, record="plant", decimate=10, **options).save(tmp_path / "first.npz")
    second = run(diagram, 0.95, start=Result.load(tmp_path / "first.npz"), **options)
    third = run(diagram, 1.1, start=second, **options)
    assert (second.t[0], third.t[0], third.work["ticks"]) == (0.37, 0.95, 15)
    assert_continues(whole, third)


def test_the_stiff_guard_goes_on_as_it_would_have():
    diagram = it.experiment()["drive"]
    whole = it.simulate(diagram, 0.11, 1e-4)
    assert whole.work["steps"] > whole.work["ticks"]
    assert_continues(
        whole, it.simulate(diagram, 0.11, 1e-4, start=it.simulate(diagram, 0.05, 1e-4))
    )


def test_decimation_counts_from_zero(run):
    first = run(loop(), 0.13, 0.01)
    assert_continues(
        run(loop(), 0.5, 0.01, decimate=5), run(loop(), 0.5, 0.01, start=first, decimate=5)
    )
    assert len(run(loop(), 0.14, 0.01, start=first, decimate=5).t) == 0


def test_a_stored_result_continues():
    stored = Result.load(STORED / "result-format-1-with-states.npz")
    later = it.simulate(loop(with_events=True), 1, 0.01, start=stored)
    whole = it.simulate(loop(with_events=True), 1, 0.01)
    for name in whole:
        assert_close(later[name], whole[name][37:], 1e-9)


def lag(**changes):
    return Diagram({"u": Step(), "y": Filter(1)}, ["u -> y"]).with_parameters(changes)


def test_parameters_and_dt_may_change_at_the_joint(run):
    result = run(lag(**{"y.bandwidth": 3}), 2, 0.005, start=run(lag(), 1, 0.01))
    assert_close(result["y"], 1 - np.exp(-1 - 3 * (result.t - 1)), 1e-9)


@pytest.mark.parametrize(("upper", "expected"), [(2, [1, 1.5, 2, 2]), (0.5, [0.5] * 4)])
def test_an_integrator_on_its_limit_notices_a_new_one(run, upper, expected):
    diagram = Diagram({"u": Constant(1), "y": Integrator(upper=1)}, ["u -> y"])
    result = run(diagram.with_parameters({"y.upper": upper}), 3.5, 0.5, start=run(diagram, 2, 0.5))
    assert_close(result["y"], expected)


def test_another_transfer_function_at_the_joint_is_warned_of():
    slow, fast = (lag().replace("y", LTI(ct.tf(k, [1, k]))) for k in (1, 10))
    with pytest.warns(SimulationWarning, match="'y' .LTI. has another transfer function"):
        it.simulate(fast, 2, 0.01, start=it.simulate(slow, 1, 0.01))


def test_a_new_block_starts_afresh_and_is_named():
    more = lag().add({"area": Integrator(5)}, ["u -> area"])
    with pytest.warns(SimulationWarning, match="holds no value for 'area.y'"):
        result = it.simulate(more, 2, 0.1, start=it.simulate(lag(), 1, 0.1))
    assert result["area"][-1] == pytest.approx(6)


def test_a_stopped_run_goes_on_to_the_next_level():
    diagram = Diagram({"u": Ramp(), "stop": Stop(0.25)}, ["u -> stop"])
    first = it.simulate(diagram, 9, 0.1)
    second = it.simulate(diagram.with_parameters({"stop.above": 0.55}), 9, 0.1, start=first)
    assert second.t.tolist() == [0.3, 0.4, 0.5, 0.6]


def test_a_continued_run_is_checked_too():
    spring = Diagram({"x": it.blocks.ODE(lambda x: [x[1], -100 * x[0]], [1, 0])})
    with pytest.warns(SimulationWarning, match="too long for rk4"):
        it.simulate(spring, 20, 0.1, start=it.simulate(spring, 10, 0.001))


def test_every_case_of_a_sweep_begins_at_the_start(tmp_path):
    first, cases = it.simulate(lag(), 1, 0.01), {"y.bandwidth": [1, 2, 3, 4]}
    study = it.sweep(lag(), cases, 2, 0.01, start=first, save=tmp_path, workers=1)
    assert_close([run.values["y"] for run in study.runs], 1 - np.exp(-np.arange(2, 6)), 1e-8)
    with pytest.raises(ParameterError, match="settings"):
        it.sweep(lag(), cases, 2, 0.01, start=it.simulate(lag(), 1.5, 0.01), save=tmp_path)


def test_a_run_from_an_operating_point_rests_there_also_within_a_larger_diagram():
    whole = it.experiment().remove("gpebo", "gpebo-printed")
    point = it.operating_point(whole["drive"])
    assert_close(
        it.simulate(whole["drive"], 0.01, 1e-5, start=point)["omega"], [300.0] * 1001, 1e-6
    )
    with pytest.warns(SimulationWarning, match="holds no value for"):
        result = it.simulate(whole, 0.01, 1e-5, start=point)
    assert np.ptp(result["drive.motor.torque"]) < 1e-6


def failed():
    with pytest.raises(SimulationError) as caught:
        it.simulate(lag().replace("u", Function(lambda t: np.sqrt(0.5 - t))), 1, 0.1)
    return caught.value.result


def delayed(time):
    return Diagram({"u": Ramp(), "y": Delay(time)}, ["u -> y"])


@pytest.mark.parametrize(
    ("diagram", "t_end", "dt", "start", "message"),
    [
        (lag(), 9, 0.1, lambda: Result.load(STORED / "result-format-1.npz"), "older release"),
        (lag(), 9, 0.1, failed, "does not hold its states"),
        (lag(), 9, 0.1, lambda: {"y": 1}, "Give a Result or an OperatingPoint"),
        (lag(), 0.5, 0.1, lambda: it.simulate(lag(), 1, 0.1), "absolute time"),
        (lag(), 9, 0.3, lambda: it.simulate(lag(), 1, 0.1), "must be on a tick"),
        (lag(**{"u.after": [1, 2]}), 9, 0.1, lambda: it.simulate(lag(), 1, 0.1), "'y.x' is scalar"),
        (delayed(1), 9, 0.1, lambda: it.simulate(lag(), 1, 0.1), "another diagram"),
        (delayed(1), 9, 0.2, lambda: it.simulate(delayed(1), 2, 0.1), "past at dt = 0.1"),
        (delayed(1.5), 9, 0.1, lambda: it.simulate(delayed(1), 2, 0.1), "was shorter there"),
    ],
)
def test_a_start_that_does_not_fit_is_refused(diagram, t_end, dt, start, message):
    start = start()
    with pytest.raises(ParameterError, match=message):
        it.simulate(diagram, t_end, dt, start=start)


def test_states_are_recorded_by_name(run):
    blocks = {"e": Constant([1, 2]), "pi": PI(5, 3), "sampled": PI(5, 3, period=0.5)}
    diagram = Diagram(blocks, ["e -> pi", "e -> sampled"])
    result = run(diagram, 1, 0.5, record=["pi.integral", "sampled.integral", "pi"])
    assert_close(result["pi.integral"], 3 * np.outer(result.t, [1, 2]))
    assert_close(result["sampled.integral[1]"], 6 * result.t)
    assert "pi.integral" not in run(diagram, 1, 0.5)


def test_samples_are_taken_at_their_offset(run):
    blocks = {"u": Ramp(initial=1), "hold": SampleHold(3, offset=1), "z": UnitDelay(3, 7, offset=2)}
    result = run(Diagram(blocks, ["u -> hold", "u -> z"]), 8, 1)
    assert result["hold"].tolist() == [0, 2, 2, 2, 5, 5, 5, 8, 8]
    assert result["z"].tolist() == [7, 7, 7, 7, 7, 3, 3, 3, 6]
    with pytest.raises(it.DiagramError, match=r"offset 1.0 s, which is no multiple.*dt = 1.0"):
        run(Diagram(blocks, ["u -> hold", "u -> z"]), 6, 1.5)


def varying(u, time):
    blocks = {"u": u, "time": time, "y": VariableDelay(1, initial=0)}
    return Diagram(blocks, ["u -> y.u", "time -> y.time"])


def test_a_delay_varies_down_to_zero(run):
    diagram = varying(Sine([1, 2], 0.3), Sine(0.5, 0.4, -np.pi / 2, 0.5))
    result = run(diagram.add({"z": Integrator()}, ["y -> z"]), 3, 0.01)
    then = np.maximum(result.t - result["time"], 0)
    assert_close(result["y"], np.outer(np.sin(0.6 * np.pi * then), [1, 2]), 1e-4)


@pytest.mark.parametrize("time", [0.1, 0.3, 0.35, 1])
def test_a_delay_that_does_not_vary_is_the_plain_one(run, time):
    diagram = varying(Step(0.2), Constant(time)).add(
        {"z": Integrator(), "plain": Delay(time), "plain_z": Integrator()},
        ["y -> z", "u -> plain -> plain_z"],
    )
    result = run(diagram, 1.5, 0.1, tolerance=None)
    assert_close(result["z"], result["plain_z"])
    assert_close(result["y"], result["plain"])


@pytest.mark.parametrize("slope", [0.6, -0.1])
def test_a_delay_out_of_range_stops_the_run(run, slope):
    with pytest.raises(SimulationError, match=r"'y' \(VariableDelay\).*its delay is -?\d"):
        run(varying(Ramp(), Ramp(slope)), 3, 0.5)
