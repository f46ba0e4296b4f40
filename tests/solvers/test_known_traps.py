"""Small diagrams that block-diagram tools have got wrong, on every engine."""

import itertools

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from interturn import Diagram, DiagramError, SimulationError
from interturn.blocks import (
    LTI,
    ODE,
    PMSM,
    Block,
    Constant,
    Delay,
    Filter,
    Function,
    Gain,
    Integrator,
    Mechanics,
    Motor,
    Noise,
    Park,
    Port,
    Pulse,
    Ramp,
    SampleHold,
    Step,
    Sum,
    Table,
    UnitDelay,
)

MOTOR = Motor(1.5, 1e-3, 1e-3, 0.1, 3, inertia=1e-3)
METHODS = ["euler", "heun", "rk4", "rodas3"]


def chain(**blocks):
    return Diagram(blocks, [" -> ".join(blocks)])


def test_every_wiring_mistake_is_listed_at_once(run):
    diagram = Diagram(
        {"ref": Step(), "other": Step(), "error": Sum("+-"), "plant": Gain(1), "spare": Gain(1)},
        ["reff -> error.in1", "ref -> error.inn2", "ref -> plant", "other -> plant"],
    )
    with pytest.raises(DiagramError) as caught:
        run(diagram, 1, 0.1)
    assert caught.value.problems == [
        "Wire 'reff -> error.in1': there is no block 'reff'. Did you mean 'ref'?",
        "Wire 'ref -> error.inn2': 'error' has no input 'inn2'. Did you mean 'in2'?",
        "Input 'plant.u' has 2 drivers: 'ref.y' and 'other.y'. Keep one, or add a Sum.",
        "Input 'error.in2' is open. Wire a signal to it.",
        "Input 'spare.u' is open. Wire a signal to it.",
    ]


BETWEEN = {
    "wire": None,
    "sum": Sum("+"),
    "filter": Filter(10),
    "hold": SampleHold(0.1),
    "subsystem": Diagram({"inner": Filter(1)}, inputs={"u": "inner"}, outputs={"y": "inner"}),
}
CLASHES = {
    "width": (Constant([1, 2, 3]), "source", Port(2), "shapes differ"),
    "unit": (Constant(1, unit="V"), "source", Port(unit="A"), "units differ"),
    "scale": (Constant(1, unit="mA"), "source", Port(unit="A"), "units differ"),
    "frame": (Constant([1, 2, 3], frame="abc"), "source", Park.outputs["dq"], "frames differ"),
    "speed": (Mechanics(MOTOR), "source.omega_mechanical", PMSM.inputs["omega"], "frames differ"),
}


@pytest.mark.parametrize("between", BETWEEN)
@pytest.mark.parametrize("clash", CLASHES)
def test_a_type_clash_names_both_ends(run, clash, between):
    source, end, wanted, reason = CLASHES[clash]

    class Sink(Block):
        inputs = {"wants": wanted}

    blocks = {"source": source, "sink": Sink(), "zero": Constant(0)}
    wires = [f"zero -> source.{port}" for port in source.inputs]
    if BETWEEN[between]:
        blocks["between"] = BETWEEN[between]
    wires.append(f"{end} -> between -> sink" if BETWEEN[between] else f"{end} -> sink")
    with pytest.raises(DiagramError, match=rf"'{end}.*'sink.wants'.*{reason}") as caught:
        run(Diagram(blocks, wires), 1, 0.1)
    assert len(caught.value.problems) == 1


def test_an_algebraic_loop_lists_its_ports_in_order(run):
    diagram = Diagram(
        {"one": Constant(1), "e": Sum("+-"), "half": Gain(0.5)},
        ["one -> e.in1", "e -> half -> e.in2"],
    )
    with pytest.raises(DiagramError, match=r"e.y -> half.u -> half.y -> e.in2 -> e.y.*UnitDelay"):
        run(diagram, 1, 0.1)


def test_feedthrough_on_another_port_is_no_loop(run):
    inner = Diagram({"int": Integrator()}, inputs={"u": "int"}, outputs={"y1": "u", "y2": "int"})
    diagram = Diagram(
        {"one": Constant(1), "e": Sum("+-"), "sub": inner},
        ["one -> e.in1", "sub.y2 -> e.in2", "e -> sub"],
    )
    result = run(diagram, 1, 0.01)
    assert_allclose(result["sub.y2"], 1 - np.exp(-result.t), atol=1e-10)
    assert_allclose(result["sub.y1"], np.exp(-result.t), atol=1e-10)


def test_nested_gains_are_right_at_the_start_in_any_order(run):
    level = Gain(1)
    for _ in range(3):
        level = Diagram({"z": level, "a": Gain(2)}, ["z -> a"], {"u": "z"}, {"y": "a"})
    blocks = {"c": Constant(1), "nest": level, "after": Gain(1)}
    for order in itertools.permutations(blocks):
        diagram = Diagram({name: blocks[name] for name in order}, ["c -> nest -> after"])
        assert run(diagram, 0.1, 0.1)["after"][0] == 8


def test_an_integrator_in_series_with_a_double_pole(run):
    diagram = chain(step=Step(), first=Integrator(), second=LTI(ct.tf(1, [1, 2, 1])))
    result = run(diagram, 3, 0.01)
    t = result.t
    assert_allclose(result["second"], t - 2 + (t + 2) * np.exp(-t), atol=1e-9)


def test_a_block_never_sees_a_placeholder(run):
    seen = set()

    def reciprocal(u):
        if type(u) is np.float64:
            seen.add(u)
        return 1 / u

    result = run(chain(z=Constant(1), a=Function(reciprocal), i=Integrator()), 0.2, 0.1)
    assert seen == {1}
    assert_array_equal(result["a"], 1)


def test_blocks_keep_their_own_parameters(run):
    class Resistor(Block):
        R: float
        inputs, outputs = {"i": Port()}, {"v": Port()}

        def v(self, i):
            return self.R * i

    result = run(chain(i=Constant(1), a=Resistor(2), b=Resistor(5)), 0.1, 0.1)
    assert (result["a"][0], result["b"][0]) == (2, 10)


@pytest.mark.parametrize("method", METHODS)
def test_noise_is_drawn_once_a_tick_and_held(run, method):
    diagram = chain(noise=Noise(seed=3), area=Integrator())
    result = run(diagram, 0.5, 0.01, method=method)
    assert len(set(result["noise"])) == 51
    assert_allclose(np.diff(result["area"]), 0.01 * result["noise"][:-1], atol=1e-15)
    crowded = diagram.add({"another": Noise(seed=4), "a": Noise()})
    assert_array_equal(run(crowded, 0.5, 0.01, method=method)["noise"], result["noise"])


def test_sampling_at_the_step_loses_no_sample(run):
    result = run(chain(ramp=Ramp(), hold=SampleHold(0.005)), 0.1, 0.005)
    assert len(result.t) == 21
    assert_array_equal(result["hold"], result.t)
    assert result.t[-1] == 0.1


def test_a_period_off_the_grid_is_refused_with_a_step_that_fits(run):
    diagram = chain(ramp=Ramp(), hold=SampleHold(0.025), slow=SampleHold(0.04))
    with pytest.raises(DiagramError, match=r"'hold'.*0.025.*dt = 0.005 would do"):
        run(diagram, 1, 0.01)
    assert run(diagram, 1, 0.005).complete


def test_a_counter_needs_no_continuous_state(run):
    diagram = Diagram(
        {"one": Constant(1), "next": Sum("++"), "x": UnitDelay(0.1)},
        ["one -> next.in1", "next -> x -> next.in2"],
    )
    assert_array_equal(run(diagram, 1, 0.1)["x"], np.arange(11))
    assert_array_equal(run(diagram, 1, 0.025)["x"], np.arange(41) // 4)


def test_a_continuous_plant_under_sampled_control(run):
    diagram = Diagram(
        {"one": Constant(1), "e": Sum("+-"), "u": SampleHold(0.1), "y": LTI(ct.tf(1, [1, 1]))},
        ["one -> e.in1", "e -> u -> y -> e.in2"],
    )
    y = run(diagram, 1, 0.01)["y"][-1]
    assert y == pytest.approx(0.439455, abs=1e-6)
    assert y == pytest.approx((1 - (2 * np.exp(-0.1) - 1) ** 10) / 2, abs=1e-10)


def test_a_delay_between_ticks_is_exact_for_a_ramp_or_refused(run):
    result = run(chain(ramp=Ramp(), late=Delay(0.025)), 0.2, 0.01)
    assert_allclose(result["late"], np.maximum(result.t - 0.025, 0), atol=1e-15)
    with pytest.raises(DiagramError, match=r"'late'.*less than one step.*dt = 0.005 would do"):
        run(chain(ramp=Ramp(), late=Delay(0.005)), 0.2, 0.01)


def test_a_transfer_function_starts_at_its_initial_output(run):
    result = run(chain(zero=Constant(0), plant=LTI(ct.tf(3, [2, 1]), initial_output=4)), 1, 0.01)
    assert_allclose(result["plant"], 4 * np.exp(-result.t / 2))


PULSES = {
    "pulse": {"u": Pulse(time=5, width=0.1)},
    "table": {"u": Table([0, 5, 5.1], [0, 1, 0], hold=True)},
    "function": {"u": Function(lambda t: np.where((t >= 5) & (t < 5.1), 1, 0))},
    "delayed": {"early": Pulse(time=4.7, width=0.1), "u": Delay(0.3)},
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("source", PULSES)
def test_no_stage_sees_an_edge_early(run, source, method):
    result = run(chain(**PULSES[source], area=Integrator()), 5.2, 0.1, method=method)
    assert_array_equal(result["u"][49:], [0, 1, 0, 0])
    assert_allclose(result["area"][49:], [0, 0, 0.1, 0.1], atol=1e-15)


def test_a_step_is_on_its_tick_despite_rounding(run):
    assert_array_equal(run(Diagram({"u": Step(0.1 + 0.2)}), 0.4, 0.1)["u"], [0, 0, 0, 1, 1])


def test_a_second_run_is_identical(run):
    diagram = chain(noise=Noise(), late=Delay(0.03), z=UnitDelay(0.02), f=Filter(5))
    first, second = run(diagram, 0.5, 0.01), run(diagram, 0.5, 0.01)
    for name in first:
        assert_array_equal(first[name], second[name])


def test_a_blow_up_names_the_block_and_keeps_the_run_so_far(run):
    diagram = chain(bomb=ODE(lambda t, x: x * x, 1.0), big=Gain(1e100), after=Integrator())
    with pytest.raises(
        SimulationError, match=r"'bomb' \(ODE\) failed at t = 1\.0.*lower dt"
    ) as caught:
        run(diagram, 2, 0.01, method="rk4")
    error = caught.value
    assert (error.block, error.result.complete) == ("bomb", False)
    assert 1 <= error.result.t[-1] <= error.time < 1.1
    assert np.isfinite(error.result["after"]).all()
    assert_allclose(error.result["bomb"][:80], 1 / (1 - error.result.t[:80]), rtol=1e-6)
