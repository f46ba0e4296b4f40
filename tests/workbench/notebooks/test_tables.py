"""What blocks and results show of themselves in a notebook."""

import re

import numpy as np
import pytest
from support.pages import ODD, Page

import interturn as it
from interturn import blocks
from interturn.blocks import PMSM, Block, Constant, Filter, Port, Ramp, Recording, Sum
from interturn.blocks.display.docstrings import described
from interturn.sweeps.outcomes import Outcome
from interturn.verdicts.verdict import AlarmInterval

MOTOR, _ = it.preset("paper")
KINDS = [
    kind
    for kind in map(vars(blocks).get, blocks.__all__)
    if Block in getattr(kind, "__mro__", ())[1:]
]


def test_a_block_shows_its_equation_its_values_and_its_ports():
    page = Page(Filter(250, initial=[1, 2]))
    assert "y˙=λ(u−y)" in page.text
    parameters, inputs, outputs = page.tables
    assert parameters[1] == ["bandwidth", "250", "The pole λ, in rad/s."]
    assert parameters[2][:2] == ["initial", "[1, 2]"]
    assert [inputs[1][0], outputs[1][0]] == ["u", "y"]
    assert ">>>" not in page.text
    assert ["v_dq", "width 2, V, dq", "The terminal voltage, in V."] in Page(PMSM(MOTOR)).tables[1]
    assert [row[0] for row in Page(Constant(1)).tables[0][1:]] == ["value", "unit", "frame"]
    assert Page(MOTOR).tables[0][1][:2] == ["R_s", "1.5"]


def test_an_expression_shows_its_own_formula():
    assert "y=sin(θ)" in "".join(Page(blocks.Expression("sin(theta)")).text.split())


def test_ports_that_depend_on_the_parameters_are_the_blocks_own():
    inputs = Page(Sum("+-+")).tables[1][1:]
    assert [row[0] for row in inputs] == ["in1", "in2", "in3"]
    assert inputs[2][2] == inputs[0][2] != ""


@pytest.mark.parametrize("kind", KINDS)
def test_every_equation_is_set(kind):
    page = Page(described(kind.__name__, kind.__doc__ or "", {}))
    assert page.attributes.count(("display", "block")) == kind.__doc__.count("$$") // 2
    assert not re.search(r"[\\$`]|&#", page.text)


def test_a_users_block_shows_its_own_docstring_and_no_markup_from_it():
    class Mine(Block):
        r"""Costs $5 to $10, <b>each</b>.

        $$ y = \href{page.html}{u} \text{<img src=x>} $$

        $$ \left( u $$

        Args:
          label (str): Its text,
            on two lines.
        """

        label: str
        outputs = {ODD: Port()}

    class Changed(Filter):
        def derivative(self, u):
            return u

    page = Page(Mine(ODD))
    assert "Costs $5 to $10, <b>each</b>." in page.text
    assert r"\left( u" in page.text
    assert page.tables[0][1] == ["label", ODD, "Its text, on two lines."]
    assert page.tables[1][1] == [ODD, "untyped"]
    assert not {"script", "img", "href"} & {*page.tags, *dict(page.attributes)}
    assert "math" not in Page(Changed(1)).tags


def test_a_result_lists_its_signals():
    diagram = it.Diagram({ODD: Ramp(slope=-2), "i": Constant([3, 4], unit="A")})
    page = Page(it.simulate(diagram, 1, 0.25))
    assert "2 signals, with 5 samples from t = 0 to 1 s" in page.text
    assert sorted(page.tables[0][1:]) == [
        [ODD, "scalar", "", "-2", "0", "-2"],
        ["i", "width 2", "A", "3", "4", "[3, 4]"],
    ]
    assert "mathjax_ignore" in page.attributes[0][1]


def test_a_result_that_is_empty_or_cut_short_says_so():
    empty = it.Result(np.empty(0), {"a": np.empty(0)}, {"a": None}, complete=False, notes=(ODD,))
    assert "did not reach its end" in Page(empty).text
    assert f"Note: {ODD}" in Page(empty).text


def test_a_sweep_lists_its_runs_and_its_first_failure():
    runs = [Outcome({ODD: 1}, "ok", {"y": 0.5}), Outcome({"k": Filter(2)}, "diverged", {}, ODD)]
    page = Page(it.Sweep(runs, complete=False))
    assert page.tables[0] == [
        ["Run", ODD, "k", "y", "Status"],
        ["0", "1", "", "0.5", "ok"],
        ["1", "", "Filter(bandwidth=2.0)", "", "diverged"],
    ]
    assert "2 runs, interrupted: 1 ok, 1 diverged" in page.text
    assert f"Run 1 is the first that diverged. {ODD}" in page.text
    assert not Page(it.Sweep([])).tables


def test_a_verdict_shows_what_it_prints():
    verdict = it.Verdict(True, ODD, (0, 1), (AlarmInterval(0.3, 1, "c", 1.2),), notes=(ODD,))
    page = Page(verdict)
    assert verdict.headline in page.text
    assert page.tables[0][1:] == [["Alarms", "0.3 to 1 s (phase c, 1.2 A)"], ["Detector", ODD]]
    assert f"Note: {ODD}" in page.text


def test_large_things_show_briefly():
    long = np.broadcast_to(1.0, (10**10, 2))  # far too long to be read through
    names = [f"inner.x{k}" for k in range(5000)] + ["top"]
    result = it.Result(long[:, 0], dict.fromkeys(names, long), dict.fromkeys(names))
    values = {f"y{k}": list(range(1000)) for k in range(1000)}
    study = it.Sweep([Outcome({"k": k}, "ok", values, "long " * 1000) for k in range(5000)])
    rows = np.zeros((5000, 2))
    log = Recording(1e-4, rows, rows, rows[:, 0], rows[:, 0])
    verdict = it.Verdict(None, "mine", (0, 1), notes=("note",) * 5000)
    for each in (result, study, log, Sum("+" * 500), verdict):
        assert len(Page(each).text) < 2500
    assert Page(result).tables[0][1] == ["top", "width 2", "", "[1, 1]"]
    assert "4,981 more" in Page(result).text
    assert Page(study).tables[0][-1][:3] == ["4999", "4999", "1000 values"]
