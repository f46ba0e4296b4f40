"""A sweep's plot holds each run's value at that run's parameters."""

import itertools
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from support.pages import ODD

from interturn import Diagram, ParameterError, SimulationWarning, Sweep, sweep
from interturn.blocks import Constant, Gain
from interturn.sweeps.outcomes import Outcome


def study(cases, measure=lambda *values: sum(values)):
    """A run fails where `measure` gives None."""
    if isinstance(cases, dict):
        cases = [dict(zip(cases, each, strict=True)) for each in itertools.product(*cases.values())]
    values = [measure(*case.values()) for case in cases]
    return Sweep(
        [
            Outcome(case, "diverged", {}, "Too large.")
            if value is None
            else Outcome(case, "ok", value if isinstance(value, dict) else {"y": value})
            for case, value in zip(cases, values, strict=True)
        ]
    )


def texts(artists):
    return [each.get_text() for each in artists]


def test_one_parameter_gives_a_line_with_a_gap_and_a_cross_for_a_failure():
    figure = study({"k": [3, 1, 4, 2], "fixed": [0]}, lambda k, _: None if k == 3 else k**2).plot()
    (axes,) = figure.axes
    line, crosses = axes.lines
    np.testing.assert_array_equal(line.get_xydata(), [[1, 1], [2, 4], [3, np.nan], [4, 16]])
    assert list(crosses.get_xdata()) == [3]
    assert (axes.get_xlabel(), axes.get_ylabel(), line.get_linestyle()) == ("k", "y", "-")
    assert "1 of 4" in figure.get_suptitle()


@pytest.mark.parametrize("seed", range(5))
def test_each_run_lies_in_a_cell_of_its_own_value(seed):
    rng = np.random.default_rng(seed)
    ranges = [np.logspace(-3, 2, 6), rng.normal(size=5), [0, 0.01, 0.1, 1, 10]]
    a, b = (rng.permutation(ranges[k]) for k in rng.permutation(3)[:2])
    whole = study({"a": a, "b": b, "c": [1, 2]}, lambda *_: rng.normal())
    runs = [whole.runs[k] for k in rng.permutation(len(whole.runs))[3:]]
    *maps, _ = Sweep(runs, complete=False).plot().axes
    meshes = {axes.get_title(): axes.collections[0] for axes in maps}
    assert sum(mesh.get_array().count() for mesh in meshes.values()) == len(runs)
    assert len({mesh.get_clim() for mesh in meshes.values()}) == 1
    for run in runs:
        mesh = meshes[f"c = {run.parameters['c']}"]
        corners = mesh.get_coordinates()
        column = np.searchsorted(corners[0, :, 0], run.parameters["a"]) - 1
        row = np.searchsorted(corners[:, 0, 1], run.parameters["b"]) - 1
        assert mesh.get_array()[row, column] == run.values["y"]


def test_against_one_of_two_parameters_gives_a_line_for_each_value_of_the_other():
    (axes,) = study({"a": [1, 2], "b": [10, 30, 20]}).plot(against="b").axes
    assert texts(axes.get_legend().get_texts()) == ["a = 1", "a = 2"]
    assert [list(line.get_ydata()) for line in axes.lines] == [[11, 21, 31], [12, 22, 32]]


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        (np.logspace(-2, 2, 9), "log"),
        ([1, 2, 5, 10, 20, 50], "log"),
        ([0, 1e-3, 1e-2, 0.1], "symlog"),
        (range(1, 1000), "linear"),
        ([0.1, 0.2, 0.4], "linear"),
        ([-1, 1, 10, 100], "linear"),
    ],
)
def test_a_logarithmic_range_gets_a_logarithmic_axis(values, scale):
    assert study({"k": values}).plot().axes[0].get_xscale() == scale


def test_draws_are_dots():
    draws = np.random.default_rng(0).normal(size=(30, 3))
    three = study([dict(zip("abc", row, strict=True)) for row in draws])
    panels = three.plot().axes
    assert [axes.get_xlabel() for axes in panels] == list("abc")
    for axes, x in zip(panels, draws.T, strict=True):
        assert axes.lines[0].get_linestyle() == "None"
        np.testing.assert_allclose(axes.lines[0].get_ydata(), draws.sum(axis=1)[x.argsort()])
    dots = study([{"a": a, "b": b} for a, b, _ in draws]).plot().axes[0].collections[0]
    np.testing.assert_array_equal(dots.get_offsets(), draws[:, :2])
    np.testing.assert_array_equal(dots.get_array(), draws[:, :2].sum(axis=1))
    with pytest.raises(ParameterError, match=r"3 parameters vary.*against='a'"):
        three.plot(against=["a", "b"])


def test_a_repeated_case_hides_no_run():
    values = itertools.count()
    panels = study({"a": [1, 1, 2], "b": [1, 2]}, lambda *_: next(values)).plot().axes
    assert [sorted(axes.lines[0].get_ydata()) for axes in panels] == [list(range(6))] * 2


def test_what_is_no_number_is_named_on_its_axis():
    cases = [{"g": each} for each in (Gain(2), np.tanh, [1, 2], np.inf, None)] + [{}]
    (axes,) = study(cases, lambda g=0: "b" if g else "a").plot().axes
    named = ["Gain(k=2.0)", "tanh", "[1, 2]", "inf", "None", "not set"]
    assert (texts(axes.get_xticklabels()), texts(axes.get_yticklabels())) == (named, ["a", "b"])
    assert list(axes.lines[0].get_ydata()) == [1, 1, 1, 1, 0, 0]
    (axes,) = study({"g": [np.zeros(50), np.ones(50)]}, np.sum).plot().axes
    assert texts(axes.get_xticklabels()) == ["1: 50 values", "2: 50 values"]


def test_each_value_and_each_element_gets_a_panel():
    def labels(*names):
        return [axes.get_ylabel() for axes in several.plot(*names).axes]

    several = study({"k": [1, 2]}, lambda k: {"v": [k, -k], "i[0]": k, "long": [k] * 100})
    assert labels()[:4] == ["i[0]", "v[0]", "v[1]", "long[0]"]
    assert "12 of 103 values" in several.plot().get_supxlabel()
    assert labels("i", "long[99]") == ["i[0]", "long[99]"]
    assert list(several.plot("v[1]").axes[0].lines[0].get_ydata()) == [-1, -2]
    ragged = study({"k": [0, 1, 2]}, lambda k: {"v": [5] * k}).plot().axes
    np.testing.assert_array_equal(ragged[1].lines[0].get_ydata(), [np.nan, np.nan, 5])


@pytest.mark.parametrize("against", [None, ODD, "b"])
def test_names_stay_text(against, tmp_path):
    odd = study({ODD: [ODD + "1", "$2"], "b": [1, 2], "$c$": ["$x$", "y"]}, lambda *_: {ODD: "$a$"})
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        odd.plot(against=against, path=tmp_path / "odd.svg")
    written = [each.text or "" for each in ElementTree.parse(tmp_path / "odd.svg").iterfind(".//*")]
    assert {ODD, "$a$"} <= set(written)
    assert any("$c$ = $x$" in each for each in written)
    assert not pyplot.get_fignums()


def test_a_loaded_sweep_plots_as_the_one_that_ran(tmp_path):
    diagram = Diagram({"u": Constant(1), "g": Gain(1)}, ["u -> g"])
    cases = {"u.value": [1, 2, "bad"], "g": [Gain(2), Gain(3)]}
    with pytest.warns(SimulationWarning, match="2 of 6"):
        ran = sweep(diagram, cases, 1, 1, save=tmp_path, workers=1)
    for each in (ran, Sweep.load(tmp_path)):
        axes = each.plot("g").axes[0]
        assert axes.collections[0].get_array().tolist() == [[2, 4, None], [3, 6, None]]
        assert texts(axes.get_yticklabels()) == ["Gain(k=2.0)", "Gain(k=3.0)"]
        assert axes.lines[0].get_xydata().tolist() == [[2, 0], [2, 1]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda each: each.plot("peek"), "Did you mean 'peak'"),
        (lambda each: each.plot("peak[1]"), "no such element"),
        (lambda each: each.plot("long"), "up to 12 values or elements"),
        (lambda each: each.plot(against="gian"), "Did you mean 'gain'"),
        (lambda each: each.plot(against=["gain", "gain"]), "two for a map"),
        (lambda each: each.plot(against=[]), "two for a map"),
        (lambda each: each.plot(path="plot.txt"), "png"),
        (lambda _: study({"k": [1]}, lambda k: None).plot(), "no run has a value.*Too large"),
        (lambda _: Sweep([]).plot(), "no run has a value"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(ParameterError, match=message):
        call(study({"gain": [1, 2]}, lambda gain: {"peak": gain, "long": [0] * 100}))
    assert not pyplot.get_fignums()
