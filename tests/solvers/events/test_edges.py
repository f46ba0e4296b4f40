"""Edges whose times are known are met exactly, whatever dt is."""

import numpy as np
import pytest
from support.block_runs import assert_close

import interturn as it
from interturn import Diagram, DiagramError, SimulationError, SimulationWarning
from interturn.blocks import (
    PWM,
    SCALAR,
    Block,
    Constant,
    Delay,
    Filter,
    Integrator,
    Pulse,
    SampleHold,
    Sine,
    Step,
    Table,
)


def into(source, sink=None):
    return Diagram({"u": source, "y": sink or Integrator()}, ["u -> y"])


def pwm_into(duty, period, sink):
    return Diagram({"duty": duty, "u": PWM(period), "y": sink}, ["duty -> u -> y"])


def lag_behind_edges(edges, bandwidth, t):
    """A first-order lag's response to steps, given as (time, height)."""
    return sum(height * -np.expm1(-bandwidth * np.maximum(t - time, 0)) for time, height in edges)


@pytest.mark.parametrize("dt", [1e-5, 1e-4, 1e-3])
def test_a_pulse_train_has_its_mean(run, dt):
    result = run(into(Pulse(0, 3.6e-5, 1, 1e-4)), 2e-3, dt)
    assert result["y"][-1] / 2e-3 == pytest.approx(0.36, abs=1e-12)


@pytest.mark.parametrize("method", ["euler", "heun", "rk4", "rodas3"])
@pytest.mark.parametrize("dt", [2.5e-5, 4e-5, 1e-3])
def test_pwm_has_its_duty_as_its_mean(run, dt, method):
    duties = Constant([[0.33, 0], [1, 1.5], [-1, 1e-3]])
    result = run(pwm_into(duties, 1e-4, Integrator()), 1e-3, dt, method=method)
    assert_close(result["y"][-1] / 1e-3, [[0.33, 0], [1, 1], [0, 1e-3]])


def test_pwm_is_centred_and_reads_its_duty_as_each_period_begins(run):
    period, duty = 0.07, Sine(0.4, 1.3, offset=0.5)
    result = run(pwm_into(duty, period, Filter(3)), 1, 0.01)
    starts = period * np.arange(15)
    halves = duty.y(starts) * period / 2
    edges = [
        (s + period / 2 - k * h, k) for s, h in zip(starts, halves, strict=True) for k in (1, -1)
    ]
    assert_close(result["y"], lag_behind_edges(edges, 3, result.t), 1e-8)
    assert_close(result["u"], sum(k * (result.t >= time) for time, k in edges))


def test_pwm_reads_a_duty_that_is_sampled_at_the_same_instant(run):
    diagram = pwm_into(Step(0.2, 0.1, 0.7), 0.1, Integrator())
    diagram = diagram.add({"hold": SampleHold(0.1)}, ["duty -> hold -> u"])
    assert_close(np.diff(run(diagram, 0.4, 0.1)["y"]), [0.01, 0.01, 0.07, 0.07])


def test_pwm_keeps_count_of_its_periods_in_a_long_run():
    result = it.simulate(pwm_into(Constant(0.33), 1e-4 / 3, Integrator()), 10, 1e-3, record="y")
    assert_close(result["y"], 0.33 * result.t, 1e-9)


class OwnStep(Block):
    outputs = {"y": SCALAR}

    def y(self, t):
        return np.where(t >= 0.337, 1.0, 0.0)

    def edge_times(self):
        return 0.337


@pytest.mark.parametrize(
    ("source", "edges"),
    [
        (Step(0.337), [(0.337, 1)]),
        (OwnStep(), [(0.337, 1)]),
        (Pulse(0.311, 0.002, 50), [(0.311, 50), (0.313, -50)]),
        (
            Table([0, 0.21, 0.213, 0.77], [0, 1, 3, -1], hold=True),
            [(0.21, 1), (0.213, 2), (0.77, -4)],
        ),
    ],
)
def test_rk4_keeps_its_order_across_edges(run, source, edges):
    errors = []
    for dt in (0.1, 0.0125):
        result = run(into(source, Filter(2)), 1, dt, tolerance=None)
        errors.append(np.abs(result["y"] - lag_behind_edges(edges, 2, result.t)).max())
    assert errors[0] < 1e-4
    assert errors[1] < errors[0] / 8**3.7


def test_the_stiff_method_follows_a_fast_lag_between_edges(run):
    diagram = pwm_into(Constant(0.3), 1e-3, Filter(2e4)).add({"z": Integrator()}, ["y -> z"])
    result = run(diagram, 2e-3, 5e-4)
    edges = [(1e-3 * (k + 0.5 - 0.15 * sign), sign) for k in range(2) for sign in (1, -1)]
    assert result.method == "rodas3"
    assert_close(result["y"], lag_behind_edges(edges, 2e4, result.t), 1e-3)
    assert result["z"][-1] == pytest.approx(6e-4, rel=1e-3)


def test_edges_on_ticks_cost_no_steps_and_a_plan_is_not_reused_across_that_line():
    for time, steps in ((0.3, 10), (0.35, 11), (0.4, 10), (0.42, 11)):
        result = it.simulate(into(Step(time)), 1, 0.1)
        assert result["y"][-1] == pytest.approx(1 - time, abs=1e-12)
        assert result.work["steps"] == steps


def test_a_pulse_that_nothing_would_see_is_refused():
    with pytest.raises(DiagramError, match="less than one step"):
        it.simulate(into(Pulse(0.31, 0.002), SampleHold()), 1, 0.1)
    with pytest.raises(DiagramError, match="less than one step"):
        it.simulate(into(Pulse(0.31, 1e-9)), 1, 0.1)


def test_too_many_edges_in_a_tick_stop_the_run():
    with pytest.raises(SimulationError, match=r"'u' \(PWM\).*10,000 steps in one tick. Lower dt"):
        it.simulate(pwm_into(Constant(0.5), 1e-4, Integrator()), 2, 1)


def test_a_delay_warns_that_it_cannot_keep_edges_between_ticks():
    with pytest.warns(SimulationWarning, match=r"'y' \(Delay\).*edges of 'u' \(PWM\)"):
        it.simulate(pwm_into(Constant(0.5), 0.1, Delay(0.2)), 1, 0.1)


def test_an_edge_time_that_is_nan_stops_the_run(run):
    class Lost(OwnStep):
        def edge_times(self, t):
            return [np.inf, np.sqrt(0.15 - t)]

    with pytest.raises(SimulationError, match=r"'u'.*edge_times\(\) gave NaN"):
        run(into(Lost()), 1, 0.1, method="rk4")


def test_a_time_too_late_to_place_an_edge_is_refused():
    with pytest.raises(it.ParameterError, match="Events can be placed only up to tick"):
        it.simulate(into(Pulse(0, 3.6e-5, 1, 1e-4)), 1e7, 1e-4, decimate=10**10)


def test_pwm_at_full_duty_has_no_edge_between_periods(run):
    diagram = pwm_into(Constant(1), 0.07, Integrator()).rewire("duty -> y", "u -> y.reset")
    assert run(diagram, 1, 0.1)["y"][-1] == pytest.approx(1)
