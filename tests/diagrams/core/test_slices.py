"""Slices at either end of a wire, against NumPy's indexing."""

import numpy as np
import pytest
from support.block_runs import assert_close
from support.compiled_c import needs_compiler, run_c

from interturn import Diagram, DiagramError, blocks as b, export_c, linearize, simulate

A, M = np.arange(10.0, 15), np.arange(12.0).reshape(3, 4)


def wired(*wires, **ports):
    blocks = {"a": b.Constant(A, unit="V"), "M": b.Constant(M), "k": b.Abs()}
    return Diagram(blocks, wires, **{"outputs": {"y": "k"}} | ports)


JOINED = wired("a[0:3] -> k[2:5]", "M[1:, 0] -> k[:2]", "a[-1] -> k[5]", "a[1:2] -> k.u[6:7]")
JOINED_VALUE = [4, 8, 10, 11, 12, 14, 11]


@pytest.mark.parametrize(
    ("end", "expected"),
    [
        ("a[0:3]", A[0:3]),
        ("a.y[ -2 : ]", A[-2:]),
        ("a[:]", A),
        ("a[::-2]", A[::-2]),
        ("M[:, 1]", M[:, 1]),
        ("M[1][1:3]", M[1][1:3]),
        ("M[:2, 1:]", M[:2, 1:]),
    ],
)
def test_a_slice_of_a_source(run, end, expected):
    result = run(wired(f"{end} -> k", outputs={"y": end}), 1, 1)
    for name in ("k", "y", end):
        assert_close(result[name][-1], expected)


def test_slices_and_elements_fill_an_input(run, tmp_path):
    JOINED.save(tmp_path / "joined.toml")
    assert_close(run(Diagram.load(tmp_path / "joined.toml"), 1, 1)["k"][-1], JOINED_VALUE)


@needs_compiler
def test_they_export_as_c(tmp_path):
    assert_close(run_c(export_c(JOINED, 1), tmp_path, total=1)["y"][0], JOINED_VALUE)


def test_they_are_drawn_and_can_be_labelled():
    svg = JOINED.draw(labels={"a[0:3] -> k[2:5]": "phases"}).svg()
    assert all(text in svg for text in ("[0:3]→[2:5]", "[1:, 0]→[:2]", "phases"))
    assert "#d0021b" not in svg


def test_a_slice_keeps_its_unit_and_loses_its_frame():
    assert simulate(wired("a[1:3] -> k"), 1, 1).unit("k") == "V"
    phases = {"i": b.Constant([1, 2, 3], frame="abc"), "back": b.InverseClarke()}
    Diagram(phases, ["i[0:2] -> back"]).check()


def test_a_new_wire_replaces_those_that_it_overlaps():
    changed = JOINED.rewire("M[2] -> k[2:6]")
    assert_close(simulate(changed, 1, 1)["k"][-1], [4, 8, 8, 9, 10, 11, 11])
    assert len(JOINED.disconnect("k[3]").wires) == 3


def test_own_inputs_and_linear_models_take_slices():
    diagram = Diagram({"k": b.Gain([1, 2, 3])}, [], {"u": "k[0:2]", "v": "k[2]"}, {"y": "k"})
    assert_close(linearize(diagram, "u", "y[1:]").D, [[0, 2], [0, 0]])


@pytest.mark.parametrize(
    ("wires", "cause"),
    [
        (["a[3:9] -> k"], r"'a.y\[3:9\]' does not exist"),
        (["a[2:2] -> k"], "does not exist"),
        (["a[::0] -> k"], "does not exist"),
        (["M[0:2][1] -> k"], "is no end"),
        ([f"a[{'9' * 5000}] -> k"], "is no end"),
        (["a[0:2] -> k[0:3]"], "shapes differ"),
        (["a[0] -> k[0:3]"], "shapes differ"),
        (["a[0:2] -> k[0:]"], "both ends"),
        (["a[0:2] -> k[0:4:2]"], "no step"),
        (["a[0:2] -> k[0:2]", "a[0:2] -> k[1:3]"], "2 drivers"),
        (["a[0:2] -> k[0:2]", "a[0] -> k[3]"], r"'k.u\[2\]' is open"),
    ],
)
def test_mistakes_are_named(wires, cause):
    with pytest.raises(DiagramError, match=cause):
        wired(*wires).check()
