"""Lookup, against SciPy's RegularGridInterpolator."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.interpolate import RegularGridInterpolator
from support.compiled_c import needs_compiler, run_c

from interturn import Diagram, DiagramError, SimulationError, export_c, linearize, simulate, sweep
from interturn.blocks import (
    Constant,
    Function,
    Gain,
    Integrator,
    Lookup,
    ParameterError,
    Ramp,
    Table,
)

SHAPES = [((2,), ()), ((7,), (3,)), ((41, 41), (2,)), ((3, 2, 5), ()), ((2, 3, 2, 4), (2, 2))]


@pytest.fixture(params=["native", "python", "interpreter"])
def run(request):
    return functools.partial(simulate, engine=request.param)


def random_table(lengths, shape=(), outside="hold"):
    chance = np.random.default_rng(len(lengths))
    axes = [np.cumsum(chance.uniform(0.1, 1, length)) - 1 for length in lengths]
    return Lookup(axes, chance.normal(size=lengths + shape), outside)


def points_for(table):
    """Points inside and outside, on grid points, and at the corners."""
    chance = np.random.default_rng(0)
    return np.transpose(
        [
            [*chance.uniform(x[0] - 1, x[-1] + 1, 40), *chance.choice(x, 10), x[0], x[-1]]
            for x in table.axes
        ]
    )


def by_scipy(table, points):
    if table.outside == "hold":
        points = np.clip(points, *np.transpose([axis[[0, -1]] for axis in table.axes]))
    return RegularGridInterpolator(table.axes, table.values.copy(), "linear", False, None)(points)


def fed(table, points):
    source = Table(np.arange(len(points)), points.squeeze(), hold=True)
    return Diagram({"u": source, "map": table}, ["u -> map"])


@pytest.mark.parametrize("outside", ["hold", "extend"])
@pytest.mark.parametrize(("lengths", "shape"), SHAPES)
def test_it_interpolates_as_scipy_does(lengths, shape, outside, run):
    points = points_for(table := random_table(lengths, shape, outside))
    result = run(fed(table, points), len(points) - 1, 1)
    assert_allclose(result["map"], by_scipy(table, points), 1e-11, 1e-13)


def test_grid_points_are_exact_and_infinity_is_held(run):
    table = Lookup([0.1, 0.3, 0.7], [1 / 3, 1e9, 1 / 7])
    assert_array_equal(run(fed(table, table.axes[0]), 2, 1)["map"], table.values)
    blocks = {"u": Function(lambda t: np.exp(1e3 * t)), "map": table}
    assert run(Diagram(blocks, ["u -> map"]), 1, 1, record=["map"])["map"][1] == 1 / 7


def test_nan_is_not_hidden(run):
    blocks = {"u": Function(lambda t: np.sqrt(0.5 - t)), "map": Lookup([0, 1], [2, 3])}
    with pytest.raises(SimulationError, match="NaN"):
        run(Diagram(blocks, ["u -> map"]), 1, 1, record=["map"])


@pytest.mark.parametrize("precision", ["double", "single"])
@needs_compiler
def test_it_exports_as_a_table_and_a_few_statements(precision, tmp_path):
    points = points_for(table := random_table((200, 200)))
    code = export_c(Diagram({"map": table}, inputs={"i": "map"}), 1, precision=precision)
    assert code.source.count(";") < 80
    tolerance = 1e-13 if precision == "double" else 1e-3
    assert_allclose(run_c(code, tmp_path, [points])["map"], by_scipy(table, points), 0, tolerance)


def test_points_and_values_can_be_swept():
    points = points_for(table := random_table((5, 6)))[:5]
    diagram = Diagram({"u": Constant([0, 0]), "map": table}, ["u -> map"])
    cases = {"map.values": [table.values, -2 * table.values], "u.value": list(points)}
    runs = sweep(diagram, cases, 1, 1, measure=lambda r: {"y": r["map"][-1]}, workers=1).runs
    expected = np.outer([1, -2], by_scipy(table, points)).ravel()
    assert_allclose([each.values["y"] for each in runs], expected, 1e-12)


@pytest.mark.parametrize(
    ("outside", "at", "slopes"),
    [
        ("hold", [0.5, 1], [2, 2.5]),
        ("hold", [0, 0], [1, 2]),
        ("hold", [1, 2], [3, 3]),
        ("hold", [3, 2], [3, 5]),
        ("hold", [4, 1], [0, 5]),
        ("extend", [4, 1], [2, 6]),
    ],
)
def test_it_linearises_to_the_slopes_of_its_cell(outside, at, slopes):
    a, b = np.meshgrid([0, 1, 3], [0, 2], indexing="ij")
    table = Lookup([[0, 1, 3], [0, 2]], a + 2 * b + a * b, outside)
    diagram = Diagram({"u": Constant(at), "map": table}, ["u -> map"])
    assert_allclose(linearize(diagram, "u", "map").D, [slopes])


def test_a_stiff_loop_through_it(run):
    rates = Lookup([-1, 0, 0.5, 2], [3e5, 1e5, -1e5, -2e5])
    diagram = Diagram({"x": Integrator(1.5), "map": rates}, ["x -> map -> x"])
    result = run(diagram, 2e-5, 2e-6, method="rodas3", tolerance=1e-5)
    exact = solve_ivp(
        lambda t, x: by_scipy(rates, x), (0, 2e-5), [1.5], "LSODA", result.t, rtol=1e-10, atol=1e-12
    )
    assert_allclose(result["x"], exact.y[0], 1e-3)
    assert run(diagram, 2e-3, 1e-3, method="rodas3")["x"][-1] == pytest.approx(0.25)


def test_it_saves_and_draws(tmp_path):
    blocks = {
        "u": Ramp([1, 2]),
        "map": random_table((3, 4), (), "extend"),
        "curve": Lookup([0, 1, 3], [0, 2, 2.5], unit="Wb"),
    }
    diagram = Diagram(blocks, ["u -> map -> curve"])
    diagram.save(tmp_path / "map.toml")
    assert Diagram.load(tmp_path / "map.toml") == diagram
    assert diagram != diagram.with_parameters({"map.axes": [[0, 1, 2], [0, 1, 2, 3]]})
    diagram.draw(tmp_path / "map.svg")
    assert "3 × 4" in (tmp_path / "map.svg").read_text(encoding="utf-8")


def test_a_file_gives_it_plain_lists(tmp_path):
    text = '[blocks]\nm = {type = "Lookup", axes = [[0, 1], [0, 2]], values = [[1, 2], [3, 4]]}'
    (tmp_path / "map.toml").write_text(f'[inputs]\nu = "m"\n{text}', encoding="utf-8")
    loaded = Diagram.load(tmp_path / "map.toml").blocks["m"]
    assert loaded == Lookup([[0, 1], [0, 2]], [[1, 2], [3, 4]])


@pytest.mark.parametrize(
    ("axes", "values", "message"),
    [
        ([[0, 1], [0, 2, 1]], np.ones((2, 3)), r"axes\[1\]\[2\] does not rise"),
        ([[0, 1], [0, 1, 2]], np.ones((3, 2)), r"shape is \(3, 2\).*begins with \(2, 3\)"),
        ([[0, 1], [5]], np.ones((2, 1)), "two or more"),
        (np.meshgrid([0, 1], [0, 1]), np.ones((2, 2)), "flat list"),
        ([0, np.inf], [1, 2], "finite"),
        ([0, 1], [1, np.nan], "finite"),
        ([0, 1], 1, "begins with"),
        ([], [], "list of"),
        (3, [1, 2], "list of"),
    ],
)
def test_a_bad_table_is_refused(axes, values, message):
    with pytest.raises(ParameterError, match=message):
        Lookup(axes, values)


def test_a_point_of_another_width_is_refused():
    blocks = {"u": Constant([1, 2, 3]), "k": Gain(1), "map": random_table((2, 2))}
    with pytest.raises(DiagramError, match="map"):
        simulate(Diagram(blocks, ["u -> k -> map"]), 1, 1)
