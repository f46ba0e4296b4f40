"""What would take minutes or gigabytes is refused, with the limit and the remedy."""

import numpy as np
import pytest

from interturn import Diagram, DiagramError, ParameterError, blocks as b, export_c
from interturn.blocks.core import size

REFUSAL = r"the limit is [\d,]+\. .*INTERTURN_SIZE_FACTOR"


@pytest.mark.parametrize(
    "block",
    [
        'type = "Noise", shape = [30000, 30000]',
        'type = "Noise", shape = [30000, 30000], seed = 1',
        'type = "FCTLS", size = 300',
        'type = "ExtendedLS", size = 10000',
        'type = "TrackingLS", size = 1000, memory = 1, tolerance = 1',
        'type = "Demux", count = 1000000000',
        f'type = "Sum", signs = "{"+" * 20_000}"',
        f'type = "DREM", initial = {[0] * 500}',
        f'type = "LTI", system = {{ type = "tf", num = [1], den = {[1] * 2000} }}',
    ],
    ids=lambda block: block[8:30],
)
def test_a_block_is_refused_before_it_is_made(tmp_path, block):
    (tmp_path / "d.toml").write_text(f"[blocks]\nbig = {{ {block} }}")
    with pytest.raises(DiagramError, match=f"blocks.big: .*{REFUSAL}"):
        Diagram.load(tmp_path / "d.toml")


def test_large_blocks_add_up(tmp_path):
    lines = [f'b{k} = {{ type = "Noise", shape = 400000 }}' for k in range(1000)]
    (tmp_path / "d.toml").write_text("\n".join(["[blocks]", *lines]))
    with pytest.raises(DiagramError, match=f"blocks.b2: .*{REFUSAL}"):
        Diagram.load(tmp_path / "d.toml")
    small = Diagram({"a": b.Noise(), "b": b.Noise()})
    with pytest.raises(DiagramError, match=REFUSAL):
        small.with_parameters({"a.shape": 600_000, "b.shape": 600_000})


@pytest.mark.parametrize("copies", [1, 2, 10])
def test_nesting_is_refused_before_it_multiplies_out(copies):
    diagram = Diagram({"c": b.Constant(1)})
    with pytest.raises(DiagramError, match=REFUSAL):
        for _ in range(200):
            diagram = Diagram({f"s{k}": diagram for k in range(copies)})


DOUBLING = Diagram(
    {"m0": b.Constant(1)} | {f"m{k + 1}": b.Mux() for k in range(60)},
    [f"m{k} -> m{k + 1}.in{j}" for k in range(60) for j in (1, 2)],
)
OUTER = Diagram(
    {"p": b.Function(lambda: np.ones((30_000, 1))), "T": b.Transpose(), "m": b.MatMul()},
    ["p -> m.in1", "p -> T -> m.in2"],
)
DECLARED = Diagram({"k": b.Abs()}, inputs={"u": "k"}, input_types={"u": (30_000, 30_000)})


@pytest.mark.parametrize("diagram", [DOUBLING, OUTER, DECLARED])
def test_huge_signals_are_refused_before_they_are_computed(run, diagram):
    for use in (Diagram.check, lambda diagram: run(diagram, 1, 1)):
        with pytest.raises(DiagramError, match=f"numbers, and {REFUSAL}"):
            use(diagram)
    assert diagram.draw().svg().startswith("<svg"), "a picture needs only shapes"


def test_a_signal_that_doubles_around_a_loop_is_stopped(monkeypatch):
    monkeypatch.setitem(size.LIMITS, size.NUMBERS, 100_000)
    loop = Diagram({"x": b.Integrator(), "m": b.Mux()}, ["x -> m.in1", "x -> m.in2", "m -> x"])
    with pytest.raises(DiagramError, match=REFUSAL):
        loop.check()


def test_a_huge_delay_runs_but_is_not_exported(run):
    diagram = Diagram({"c": b.Constant(1), "late": b.Delay(1e9, initial=3)}, ["c -> late"])
    assert run(diagram, 1, 0.5)["late"].tolist() == [3, 3, 3]
    with pytest.raises(DiagramError, match=f"'late', the delays keep .*{REFUSAL}"):
        export_c(diagram, 1e-4)


def test_a_picture_too_large_to_lay_out_is_still_written_as_a_graph(tmp_path):
    drawing = Diagram({"m": b.Mux(2500)}).draw(tmp_path / "d.dot")
    assert (tmp_path / "d.dot").read_text(encoding="utf-8").startswith("digraph")
    with pytest.raises(DiagramError, match=REFUSAL):
        drawing.svg()


def test_the_limits_can_be_raised(monkeypatch):
    for factor in ("1", "lots", "nan"):
        monkeypatch.setenv("INTERTURN_SIZE_FACTOR", factor)
        with pytest.raises(ParameterError, match="the limit is 100,000"):
            b.Noise(shape=2_000_000)
    monkeypatch.setenv("INTERTURN_SIZE_FACTOR", "10")
    Diagram({"noise": b.Noise(shape=2_000_000)})
    with pytest.raises(ParameterError, match="the limit is 1,000,000"):
        b.Noise(shape=20_000_000)
