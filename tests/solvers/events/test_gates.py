"""Subsystems that run only while enabled, or at a trigger."""

import math

import numpy as np
import pytest
from support.block_runs import assert_close

import interturn as it
from interturn import Diagram, DiagramError
from interturn.blocks import (
    PI,
    Constant,
    Delay,
    Enable,
    Filter,
    Function,
    Gain,
    Integrator,
    Pulse,
    Ramp,
    Relay,
    SampleHold,
    Sine,
    Step,
    Sum,
    Trigger,
    UnitDelay,
)
from interturn.solvers.errors import FallbackWarning


def gated(gate, block):
    return Diagram(
        {"gate": gate, "block": block}, inputs={"on": "gate", "u": "block"}, outputs={"y": "block"}
    )


def driven(subsystem, on, u):
    return Diagram({"on": on, "u": u, "y": subsystem}, ["on -> y.on", "u -> y.u"])


def counter(gate):
    blocks = {"gate": gate, "sum": Sum("++"), "last": UnitDelay(initial=10)}
    inputs = {"on": "gate", "u": "sum.in1"}
    return Diagram(blocks, ["sum -> last -> sum.in2"], inputs, {"y": "sum"})


@pytest.mark.parametrize("method", ["rk4", "rodas3"])
def test_an_enabled_lag_lives_only_through_the_time_that_it_is_on(run, method):
    on = Pulse(0.13, 0.21, period=0.5)
    result = run(driven(gated(Enable(), Filter(2, 3)), on, Constant(1)), 1, 0.02, method=method)
    lived = sum(np.clip(result.t - start, 0, 0.21) for start in (0.13, 0.63))
    assert_close(result["y"], 1 + 2 * np.exp(-2 * lived), 1e-5)


def test_an_output_keeps_the_value_from_just_before_it_was_disabled(run):
    diagram = driven(gated(Enable(), Gain(2)), Pulse(0.15, 0.2), Ramp())
    assert_close(run(diagram, 0.5, 0.1)["y"], [0, 0, 0.4, 0.6, 0.7, 0.7])


def test_a_disabled_block_may_be_one_that_would_fail(run):
    speed = Step(0.2, 4, 0)
    result = run(driven(gated(Enable(), Function(lambda u: 1 / u)), speed, speed), 0.3, 0.1)
    assert result["y"].tolist() == [0.25] * 4


def test_a_disabled_block_that_runs_in_python_is_not_called():
    speed, block = Step(0.2, 4, -1), Function(lambda u: math.lgamma(u))
    with pytest.warns(FallbackWarning):
        result = it.simulate(driven(gated(Enable(), block), speed, speed), 0.3, 0.1)
    assert result["y"].tolist() == [math.lgamma(4)] * 4


def test_sampled_blocks_keep_their_own_ticks_while_enabled(run):
    on = Pulse(1.5, 3, period=5)
    assert run(driven(counter(Enable()), on, Constant(1)), 7, 1)["y.last"].tolist() == [
        *(10, 10, 10, 11, 12, 12, 12, 13)
    ]
    held = run(driven(gated(Enable(), SampleHold(2)), on, Ramp()), 8, 1)["y"]
    assert held.tolist() == [0, 0, 2, 2, 4, 4, 4, 4, 8]


def test_a_disabled_relay_does_not_switch_and_gates_nest(run):
    inner = gated(Enable(), Relay(0.25, 0.25))
    outer = Diagram(
        {"gate": Enable(), "late": Step(0.35), "inner": inner, "time": Integrator()},
        ["late -> inner.on", "inner -> time"],
        {"on": "gate", "u": "inner.u"},
        {"y": "time"},
    )
    assert run(driven(outer, Pulse(0.05, 0.62), Ramp()), 1, 0.5)["y"][-1] == pytest.approx(0.32)


def test_a_trigger_samples_at_the_exact_crossings(run):
    diagram = driven(gated(Trigger(), SampleHold()), Sine(frequency=1 / 0.7, phase=-1), Ramp())
    result = run(diagram.add({"area": Integrator()}, ["y -> area"]), 2, 0.1)
    times = 0.7 * (np.arange(3) + 1 / (2 * np.pi))
    assert_close(result["y"], [max(times[times < t], default=0) for t in result.t])
    assert result["area"][-1] == pytest.approx(times @ np.diff([*times, 2]), abs=1e-11)


def test_a_triggered_counter_counts_every_edge_even_many_in_a_tick(run):
    result = run(driven(counter(Trigger()), Pulse(0, 0.01, period=0.1), Constant(1)), 1, 0.5)
    assert result["y"].tolist() == [11, 16, 21]


def test_a_period_under_a_trigger_is_only_the_one_in_the_blocks_equation(run):
    diagram = driven(gated(Trigger(), PI(2, 10, period=0.07)), Pulse(0, 0.01, 1, 0.3), Constant(1))
    assert_close(run(diagram, 1, 0.5)["y"], 2 + 0.7 * np.array([0, 1, 3]))


def test_gates_work_in_sweeps_and_files(tmp_path):
    diagram = driven(counter(Trigger()), Pulse(0, 0.01, period=0.1), Constant(1))
    diagram = diagram.add({"z": gated(Enable(), Integrator())}, ["on -> z.on", "y -> z.u"])
    diagram.save(tmp_path / "gated.toml")
    cases = {"on.period": [0.11, 0.21, 0.31, 0.41]}
    study = it.sweep(Diagram.load(tmp_path / "gated.toml"), cases, 1, 0.25, workers=1)
    for outcome, count in zip(study.runs, (10, 5, 4, 3), strict=True):
        assert outcome.values["y"] == 10 + count
        assert outcome.values["z"] == pytest.approx(0.01 * sum(range(11, 11 + count)))


@pytest.mark.parametrize(
    ("subsystem", "message"),
    [
        (gated(Trigger(), Integrator()), r"'y.block' \(Integrator\).*or an Enable"),
        (gated(Trigger(), it.blocks.RateLimiter(1)), "samples to be dt apart"),
        (gated(Enable(), Delay(1)), "a delay cannot pause"),
        (gated(Enable(), Trigger()), "are in one subsystem"),
        (gated(Enable(), Gain(1)).rewire(outputs={"y": "u"}), "'y.y' is wired straight"),
    ],
)
def test_what_cannot_pause_is_refused_by_name(subsystem, message):
    with pytest.raises(DiagramError, match=message):
        driven(subsystem, Step(), Ramp()).check()


def test_nothing_acts_on_a_value_that_lasts_for_no_time(run):
    """`gap` is 1 only while one relay has switched and the one behind it has not."""
    blocks = {"u": Pulse(0, 0.15, period=0.3), "a": Relay(0.5, 0.5), "b": Relay(0.5, 0.5)}
    blocks |= {"gap": Sum("+-"), "count": counter(Trigger()), "stop": it.blocks.Stop()}
    blocks |= {"one": Constant(1), "area": Integrator(), "pwm": it.blocks.PWM(0.3)}
    wires = ["u -> a -> b -> gap.in2", "a -> gap.in1", "gap -> count.on", "one -> count.u"]
    wires += ["gap -> stop", "gap -> area.reset", "one -> area", "b -> pwm"]
    result = run(Diagram(blocks, wires), 1, 0.1)
    assert (result.t[-1], result["count"][-1], result["pwm"].min()) == (1, 0, 1)
    assert_close(result["area"], result.t)


def test_a_trigger_reads_what_has_settled_and_fires_once(run):
    blocks = {"u": Sine(phase=-1), "a": Relay(0, 0), "b": Relay(0.5, 0.5), "c": Relay(0.5, 0.5)}
    wires = ["u -> a -> b -> c -> count.u", "u -> count.on"]
    assert run(Diagram(blocks | {"count": counter(Trigger())}, wires), 3, 0.1)["count"][-1] == 13


def test_a_trigger_that_resets_an_integrator_reads_it_first(run):
    capture = gated(Trigger(), SampleHold()).rewire(outputs={"now": "gate"})
    diagram = driven(capture, Pulse(0.13, 0.01, period=0.13), Integrator())
    diagram = diagram.add({"one": Constant(1)}, ["one -> u", "y.now -> u.reset"])
    assert_close(run(diagram, 1, 0.25)["y.y"], [0, 0.13, 0.13, 0.13, 0.13])
