"""Discrete models of sampled diagrams, against python-control's c2d and against simulation."""

import random

import control as ct
import numpy as np
import pytest
from support.block_runs import assert_close

from interturn import Diagram, DiagramError, blocks as b, linearize, simulate, to_control

T = 0.1
LAG, PLANT = ct.tf(1, [1, 1]), ct.tf([1, 3], [1, 2, 5])
PI = b.PI(4, 6, period=T)
Z = ct.tf([1, 0], 1, T)


def loop_of(**blocks):
    """Negative feedback round a row of blocks, with the input r."""
    wires = [" -> ".join(["error", *blocks, "error.in2"])]
    return Diagram({"error": b.Sum("+-"), **blocks}, wires, inputs={"r": "error.in1"})


def assert_same_response(actual, expected):
    assert actual.dt == expected.dt
    z = np.exp(1j * np.geomspace(0.01, 3, 9))
    assert_close(actual(z), expected(z), 1e-9 * np.abs(expected(z)).max())


def assert_as_simulated(diagram, output, step, **options):
    """The response to held, random inputs is the run's, at the samples."""
    model = linearize(diagram, "r", output, **options)
    inputs = np.random.default_rng(1).normal(size=13)
    times = model.dt * np.arange(13)
    source = {"table": b.Table(times, inputs), "r": b.SampleHold(model.dt)}
    bench = Diagram(source | {"d": diagram}, ["table -> r -> d.r"])
    run = simulate(bench, times[-1] + step / 2, step, method="rk4", tolerance=None)
    expected = run[f"d.{output}"][:: round(model.dt / step)]
    actual = ct.forced_response(model, times, inputs).outputs
    assert_close(actual, expected, 2e-4 * np.abs(expected).max())
    return model


@pytest.mark.parametrize("cut", ["pi", "error", "plant", "plant.u"])
def test_the_phase_margin_includes_the_hold(cut):
    gain = linearize(loop_of(pi=PI, plant=b.LTI(LAG)), loop=cut)
    assert_same_response(gain, PI.system * ct.c2d(LAG, T))
    assert gain.nstates == 2
    assert ct.margin(gain)[1] == pytest.approx(70.7, abs=0.05)


@pytest.mark.parametrize(
    "block, system",
    [
        (b.SampleHold(T), Z / Z),
        (b.UnitDelay(T), 1 / Z),
        (b.UnitDelay(), 1 / Z),
        (b.Delay(3 * T), 1 / Z**3),
        (b.LTI(ct.tf([2, -1], [1, 0.3], T)), ct.tf([2, -1], [1, 0.3], T)),
        (b.RateLimiter(1, period=T), Z / Z),
        (b.Quantizer(0.1), Z / Z),
    ],
)
@pytest.mark.parametrize("before", [True, False])
def test_a_block_at_either_side_of_the_controller(block, system, before):
    row = {"block": block, "pi": PI} if before else {"pi": PI, "block": block}
    diagram = loop_of(**row, plant=b.LTI(PLANT))
    expected = system * PI.system * ct.c2d(PLANT, T)
    for cut in ("error", "pi", "block"):
        assert_same_response(linearize(diagram, loop=cut, dt=T), expected)
    assert_same_response(linearize(diagram, "r", "plant", dt=T), ct.feedback(expected))


def test_a_delay_of_part_of_a_sample():
    diagram = loop_of(hold=b.SampleHold(T), late=b.Delay(0.13), plant=b.LTI(LAG))
    first, whole = np.exp(-0.07), np.exp(-T)
    modified_z = ct.tf([1 - first, first - whole], [1, -whole, 0, 0], T)
    for cut in ("hold", "late", "plant"):
        gain = linearize(diagram, loop=cut)
        assert_same_response(gain, modified_z)
        assert gain.nstates == 3


def test_an_offset_is_a_delay_of_part_of_a_sample():
    late = loop_of(pi=PI, late=b.Delay(0.03), plant=b.LTI(PLANT))
    offset = late.replace("late", b.SampleHold(T, offset=0.03))
    for cut in ("error", "pi", "late"):
        assert_same_response(linearize(offset, loop=cut), linearize(late, loop="pi"))


def test_a_sampled_block_within_an_algebraic_loop():
    gain = PI.system
    diagram = loop_of(y=b.LoopSolver(), pi=PI)
    assert_same_response(linearize(diagram, "r", "pi"), ct.feedback(gain))
    assert_same_response(linearize(diagram, loop="pi"), gain)


def test_the_plant_that_a_controller_sees_is_held_and_the_plant_alone_is_not():
    diagram = loop_of(pi=PI, plant=b.LTI(PLANT))
    assert_same_response(linearize(diagram, "pi", "plant", opened="pi"), ct.c2d(PLANT, T))
    alone = linearize(diagram, "plant.u", "plant", opened="pi")
    assert alone.dt == 0
    assert alone(2j) == pytest.approx(PLANT(2j))


def test_a_vector_loop_with_an_unstable_plant():
    plant = ct.ss([[0, 1], [2, -1]], [[1, 0.5], [0, 1]], np.eye(2), 0)
    diagram = loop_of(hold=b.SampleHold(T), k=b.Gain([3, 4]), plant=b.LTI(plant))
    assert_same_response(linearize(diagram, loop="hold"), ct.c2d(plant * np.diag([3, 4]), T))


CASCADE = Diagram(
    {"error": b.Sum("+-"), "slow": b.PI(0.5, 0.2, period=5 * T), "plant": b.Integrator()}
    | {"inner": loop_of(pi=PI, lag=b.LTI(LAG)).rewire(outputs={"y": "lag"})},
    ["error -> slow -> inner -> plant -> error.in2"],
    inputs={"r": "error.in1"},
)


def test_two_rates_give_a_model_at_the_slower():
    closed = assert_as_simulated(CASCADE, "plant", 0.01)
    assert closed.dt == 0.5
    for cut in ("slow", "error"):
        assert_same_response(ct.feedback(linearize(CASCADE, loop=cut)), closed)
    inner = linearize(CASCADE, loop="inner.pi", opened="slow")
    assert_same_response(inner, PI.system * ct.c2d(LAG, T))


class Hybrid(b.Block):
    period: float | None

    inputs = {"u": b.ANY}
    outputs = {"x": b.ANY}

    @property
    def sample_period(self):
        return self.period

    def initial_state(self):
        return {"x": 0.0, "last": 0.0}

    def derivative(self, x, last):
        return {"x": last - x}

    def update(self, u):
        return {"last": u}


def test_a_block_with_both_kinds_of_state_sees_its_update_a_step_later():
    assert_as_simulated(loop_of(block=Hybrid(None)), "block", T, dt=T)
    assert_as_simulated(loop_of(block=Hybrid(1.0)), "block", 1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_random_loops_of_several_rates_respond_as_they_run(seed):
    rng = random.Random(seed)

    def sampled():
        period = rng.choice([0.1, 0.2, 0.3])
        hold = b.SampleHold(period, offset=rng.choice([0, 0.05]))
        discrete = b.LTI(ct.tf([1, 0.2], [1, -0.4], period))
        return rng.choice([hold, b.UnitDelay(period), discrete, b.PI(1, 1, period=period)])

    row = [sampled(), b.Delay(rng.choice([0.05, 0.1, 0.25])), b.LTI(PLANT), sampled(), b.Filter(3)]
    diagram = loop_of(**dict(zip("abcde", row, strict=True)))
    assert_as_simulated(diagram, rng.choice("bcde"), 0.01)


@pytest.mark.parametrize(
    "diagram, cut, cause",
    [
        (CASCADE, "inner.pi", r"'inner.pi' changes within the 0.5 s.*output of 'slow'"),
        (loop_of(pi=PI, a=b.Filter(3), c=b.Filter(2)), "a", r"'a' changes within.*output of 'pi'"),
        *(
            (loop_of(pi=PI, a=b.Filter(3), late=b.Delay(T), c=b.Filter(2)), cut, "'late'.*between")
            for cut in ("pi", "a")
        ),
        (loop_of(late=b.Delay(0.01), a=b.Filter(3)), "a", r"'late'.*control\.pade\(0\.01"),
        (loop_of(pi=PI, late=b.Delay(0.0123456), a=b.Filter(3)), "pi", "0.0123456 s of 'late'"),
        (loop_of(pi=PI, last=b.UnitDelay(), a=b.Filter(3)), "pi", "'last'.*every step"),
        (loop_of(pi=PI, a=b.ODE(lambda x, u: 1e4 * x + u)), "pi", "grows beyond all numbers"),
    ],
)
def test_what_has_no_discrete_model_is_refused_by_name(diagram, cut, cause):
    with pytest.raises(DiagramError, match=cause):
        linearize(diagram, loop=cut)


@pytest.mark.parametrize("block, cause", [(PI, "is sampled"), (b.Delay(T), r"control\.pade\(0\.1")])
def test_a_nonlinear_system_must_be_continuous(block, cause):
    with pytest.raises(DiagramError, match=f"'block'.*{cause}"):
        to_control(loop_of(block=block, plant=b.LTI(LAG)), outputs="plant")


def test_a_nonlinear_system_keeps_its_quantiser():
    system = to_control(Diagram({"adc": b.Quantizer(2)}, inputs={"u": "adc"}, outputs={"y": "adc"}))
    assert system.output(0, [], [3.4]) == 4
