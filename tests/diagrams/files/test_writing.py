import math
import random
from typing import Any

import control as ct
import numpy as np
import pytest

from interturn import Diagram, DiagramError, ParameterError, attach, blocks, simulate
from interturn.blocks import (
    LTI,
    ODE,
    Block,
    Constant,
    Filter,
    Function,
    Gain,
    Noise,
    Port,
    Saturation,
    Sine,
    Step,
    Sum,
    Table,
    Transition,
)
from interturn.diagrams.built_in import built_ins, faulty_drive
from interturn.diagrams.drives.paper import MOTOR
from interturn.diagrams.files import register_block
from interturn.diagrams.files.constructing import arguments_of


@register_block
class Holder(Block):
    held: Any = 0
    type: str = "plain"
    outputs = {"y": Port()}


@pytest.fixture
def again(tmp_path):
    def saved_and_loaded(diagram):
        diagram.save(tmp_path / "saved.toml")
        return Diagram.load(tmp_path / "saved.toml")

    return saved_and_loaded


def assert_same_run(first, second, t_end, dt, **options):
    one, other = (simulate(each, t_end, dt, **options) for each in (first, second))
    assert list(one) == list(other)
    assert all(one[name].tobytes() == other[name].tobytes() for name in one)


@pytest.mark.filterwarnings("ignore::interturn.SimulationWarning")
@pytest.mark.parametrize("name", built_ins())
def test_built_in_runs_bit_for_bit(name, again):
    diagram = built_ins()[name](MOTOR)
    if diagram.inputs:
        diagram = attach(faulty_drive(MOTOR), {"watch": diagram})
    assert_same_run(diagram, again(diagram), 2e-4, 1e-5, engine="interpreter", method="euler")


def test_blocks_with_events_run_bit_for_bit(again):
    counter = Diagram(
        {"trigger": blocks.Trigger(), "sample": blocks.SampleHold()},
        inputs={"now": "trigger", "u": "sample"},
        outputs={"y": "sample"},
    )
    parts = {"u": Sine(1, 2), "relay": blocks.Relay(-0.2, 0.3, 1), "pwm": blocks.PWM(0.07)}
    parts |= {"i": blocks.Integrator(lower=[-math.inf, 0], upper=[0.1, math.inf]), "count": counter}
    parts |= {
        "late": blocks.VariableDelay(1, 0.5),
        "time": Constant(0.1),
        "y": blocks.LoopSolver(2),
    }
    parts |= {"hold": blocks.UnitDelay(0.1, offset=0.02), "stop": blocks.Stop(below=-0.99)}
    wires = ["u -> relay -> i.reset", "u -> pwm -> i", "relay -> count.now", "u -> count.u"]
    wires += ["u -> late.u", "time -> late.time", "late -> y -> hold", "u -> stop"]
    diagram = Diagram(parts, wires)
    assert again(diagram) == diagram
    assert_same_run(diagram, again(diagram), 1, 0.01, engine="interpreter")


def test_every_library_block_with_no_needed_parameter(again):
    exported = {name: getattr(blocks, name) for name in blocks.__all__}
    diagram = Diagram(
        {
            name: kind()
            for name, kind in exported.items()
            if isinstance(kind, type) and issubclass(kind, Block)
            if not any(arguments_of(kind).values())
        }
    )
    assert len(diagram.blocks) > 20
    assert again(diagram) == diagram


@pytest.mark.parametrize(
    "block",
    [
        LTI(ct.tf([1 / 3, 1e-20], [1, math.pi, 2])),
        LTI(ct.tf(1, [1, -0.5], 0.02)),
        LTI(ct.tf(1, [1, -0.5], True), period=0.02),
        LTI(ct.tf(1, [1, -0.5], None), period=0.02),
        LTI(ct.tf(2, 1)),
        LTI(ct.ss([], [], [], [[1, 2], [3, 4]])),
        LTI(ct.tf([[[1], [2, 1]], [[0], [1]]], [[[1, 1], [1, 2, 3]], [[1], [1, 4]]])),
        LTI(ct.tf([[[1], [2]]], [[[1, 1], [1, 2]]])),
        LTI(ct.ss(-np.eye(2) / 3, np.eye(2), [[1, 2]], 0, states=["a", "b"]), initial=[1, 2]),
        Filter(3.0, initial=None),
        Saturation(lower=[-math.inf, -0.1]),
    ],
    ids=lambda block: type(block).__name__,
)
def test_block_runs_bit_for_bit(block, again):
    diagram = Diagram({"u": Sine([1, 2], phase=0.3), "block": block}, ["u -> block"])
    assert_same_run(diagram, again(diagram), 0.1, 0.01, engine="interpreter")


@pytest.mark.parametrize("seed", range(3))
def test_random_nested_diagram_runs_bit_for_bit_natively(seed, again):
    rng = random.Random(seed)

    def chain(depth):
        names = [f"b{k}" for k in rng.sample(range(99), 4)]
        makers = [lambda: Gain(rng.gauss()), lambda: Filter(rng.uniform(1, 9), rng.gauss())]
        makers += [lambda: chain(depth - 1)] * (depth > 0)
        parts = {name: rng.choice(makers)() for name in names}
        return Diagram(parts, [" -> ".join(names)], {"u": names[0]}, {"y": names[-1]})

    table = Table(np.arange(200.0) / 100, [rng.gauss() for _ in range(200)])
    parts = {"chain": chain(2), "noise": Noise(seed=seed), "table": table, "sum": Sum()}
    diagram = Diagram(parts, ["noise -> sum.in1", "table -> sum.in2", "sum -> chain"])
    assert again(diagram) == diagram
    assert_same_run(diagram, again(diagram), 1, 0.01)


@pytest.mark.parametrize(
    "held",
    [
        *(None, False, 0.0, -0.0, 5e-324, 2**70, "None", "a\n\"'\\\x7f", [], (), (1, (2.0, None))),
        *({"type": "Gain", "a.b": [None]}, np.array([[1, 2]]), np.array([0.1], "float32")),
        *(Step(), MOTOR, Diagram({"in": Transition(MOTOR)}), [Step(), {"k": 1}]),
    ],
)
def test_a_users_parameter_keeps_its_type(held, again):
    loaded = again(Diagram({"h": Holder(held, type="odd")}))["h"]
    assert (repr(loaded.held), loaded.type) == (repr(held), "odd")


@pytest.mark.parametrize("name", ["<&$_\"'>", "type", "blocks", "wires", "θ̂ #1", "a = b", "\\n"])
def test_any_name_stays_that_text(name, again):
    inner = Diagram({name: Gain(2)}, inputs={name: name}, outputs={name: name})
    diagram = Diagram({name: inner, "u": Step()}, [f"u -> {name}"])
    assert again(diagram) == diagram


def test_the_motor_is_stated_once_and_defaults_not_at_all(tmp_path, again):
    other = MOTOR.with_parameters(R_s=2.0)
    diagram = faulty_drive(MOTOR).add({"odd": Transition(other)})
    assert again(diagram) == diagram
    text = (tmp_path / "saved.toml").read_text()
    assert (text.count("R_s = 1.5"), text.count("R_s = 2.0")) == (1, 1)
    assert "anti_windup" not in text


class Stranger(Block):
    pass


@register_block
class Doubling(Block):
    k: float

    def __post_init__(self):
        self.k = 2 * self.k


@register_block
class Secretive(Block):
    def __init__(self, k=1.0):
        self._k = k


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (Function(lambda u: u), r"outer\.it\.function: It is Python code"),
        (ODE(lambda x: -x), r"outer\.it\.function: It is Python code"),
        (Stranger(), r"outer\.it: .*register_block\(Stranger\)"),
        (Holder({1, 2}), r"outer\.it\.held: A file cannot hold this set"),
        (Doubling(1.0), "would load as a different diagram"),
        (Secretive(3.0), r"outer\.it: Secretive is not made from its parameters alone"),
        (Diagram({"a": Constant(1)}, ["a -> b"]), "there is no block 'b'"),
    ],
)
def test_what_would_not_load_back_is_refused_and_the_old_file_stays(block, message, tmp_path):
    path = tmp_path / "old.toml"
    path.write_text("old")
    with pytest.raises(DiagramError, match=message):
        Diagram({"outer": Diagram({"it": block})}).save(path)
    assert path.read_text() == "old"


def test_the_ending_must_be_toml(tmp_path):
    with pytest.raises(ParameterError, match=r"\.toml"):
        Diagram({}).save(tmp_path / "loop.svg")
