"""The examples and the docs' code run as written, and say what they claim."""

import ast
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, solve_ivp
from scipy.special import lambertw

from interturn import Diagram, Result
from interturn.cli import main

ROOT = Path(__file__).parent.parent
PRINTS = {
    "bouncing_ball.py": r"rebounds to 0\.640 m, and ends at 0\.000000 m",
    "first_loop.py": r"loop: overshoot .* 1\.000\ndelayed: .* (0\.99.|1\.00.)",
    # 5 ohm at 5.18 A peak is 67 W, through 2 K/W, after 4.9 of its time constants.
    "custom_block.py": r"is 13[2-4] K hotter",
    "rewired_observer.py": r"plain: RMS error 0\.2.. A\nfiltered: RMS error 0\.0.. A",
    "variant.py": r"drive.* 1\.382. A.*\ngpebo.* 1\.382. A.*\nvariant.* 1\.37.. A",
    "monte_carlo.py": r"worst [23]\.\d\d A",
}


@pytest.fixture
def example(tmp_path, monkeypatch):
    """Run an example with no pictures, and return its variables."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Diagram, "draw", lambda *_, **__: None)
    monkeypatch.setattr(Result, "plot", lambda *_, **__: None)
    return lambda name: runpy.run_path(str(ROOT / "examples" / name))


def test_the_heater_is_on_for_as_long_as_the_closed_form_says(example):
    goal = 15 + 5 / 0.45
    first, on, off = np.log([(goal - 20) / (goal - 25), (goal - 23) / (goal - 25), 10 / 8]) / 0.45
    cycles, rest = divmod(15 - first, on + off)
    expected = first + cycles * on + max(rest - off, 0)
    assert example("thermostat.py")["result"]["time_on"][-1] == pytest.approx(expected, abs=1e-6)


def test_the_diode_clips_where_lamberts_function_says(example):
    drop = 0.026 * lambertw(1e-10 / 0.026 * np.exp(2 / 0.026)).real
    assert example("algebraic_loop.py")["result"]["v"].max() == pytest.approx(2 - drop, abs=1e-9)


def test_the_flux_observer_finds_the_rotor(example):
    result = example("flux_observer.py")["result"]
    error = np.angle(np.exp(1j * (result["estimate.theta"] - result["drive.theta"])))
    assert error[0] == pytest.approx(2)
    # On a ramp, the PLL lags by the acceleration over its ki.
    ramp = np.searchsorted(result.t, 0.195)
    acceleration = np.gradient(result["drive.omega"], result.t)[ramp]
    assert error[ramp] == pytest.approx(-acceleration / 160_000, rel=0.05)
    assert abs(error[-1]) < 1e-3
    assert result["estimate.omega"][-1] == pytest.approx(500, rel=1e-3)


def test_drem_finds_the_pendulum_where_least_squares_stops_short(example):
    result, true = example("drem_regression.py")["result"], np.array([9.81, 1.5, 4.0])
    assert result["drem.mu"][-1] == pytest.approx(true, rel=1e-4)
    assert np.all(result["ls.Theta_hat"][-1] < 0.9 * true)


def test_kreisselmeiers_drem_runs_from_a_file_and_its_errors_fall_as_derived(example):
    result, true = example("kreisselmeier_drem.py")["result"], np.array([2, -1, 0.5])
    Delta = np.linalg.det(result["drem.Omega"])
    left = np.exp(-200 * cumulative_trapezoid(Delta**2, result.t, initial=0))
    assert np.abs(result["drem.theta_hat"] - np.outer(1 - left, true)).max() < 1e-5
    assert left[-1] < 1e-3


def test_the_gpebo_finds_the_converters_current(example):
    result = example("gpebo_converter.py")["result"]

    def converter(t, x):
        off = 0.5 - 0.03 * np.sin(2 * np.pi * 50 * t)
        return [(12 - off * x[1]) / 1e-3, (off * x[0] - x[1] / 20) / 470e-6]

    late = result.t > 0.002
    true = solve_ivp(converter, (0, 0.04), [2.4, 24], t_eval=result.t[late], rtol=1e-10, atol=0).y.T
    assert np.abs(result["gpebo.x"][late] - true).max() < 1e-6
    assert np.abs(result["gpebo.copy"][late] - true).max() > 1


def test_the_paper_figure_is_one_column_wide_and_takes_under_20_lines(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = ROOT / "examples" / "paper_figure.py"
    runpy.run_path(str(path))
    assert len(path.read_text(encoding="utf-8").splitlines()) < 20
    svg = Path("out/paper_figure.svg").read_text(encoding="utf-8")
    assert 'width="249.44pt"' in svg
    assert 'viewBox="0 0 249.44 ' in svg


def test_the_gallery_shows_every_example_as_it_describes_itself():
    gallery = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    for path in (ROOT / "examples").glob("*.py"):
        docstring = ast.get_docstring(ast.parse(path.read_text(encoding="utf-8")))
        assert "## " + docstring.replace(".\n\n", "\n\n", 1) in gallery


@pytest.mark.parametrize("name", PRINTS)
def test_an_example_runs(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    assert re.search(PRINTS[name], capsys.readouterr().out)


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("README.md", "1.38 A"),
        ("docs/first-detector.md", "1.38 A\nAlarm at 0.11 s in phase b"),
        ("docs/method/decision.md", " c\n"),
        ("docs/detecting.md", "True 0.307"),
        ("docs/logs.md", "True"),
        ("docs/guide.md", "Did you mean 'plant'"),
        ("docs/accuracy.md", "0.500 {'ticks': 20"),
        ("docs/formulas.md", "[0. 1.]"),
        ("docs/own-blocks.md", "4.0"),
        ("docs/events.md", "0.330000\n49.000000 Hz\n-0.591549"),
        ("docs/compiling.md", "10.0"),
        ("docs/sweeps.md", "peak"),
        ("docs/method/observers.md", "1 0.2"),
    ],
)
def test_a_pages_code_runs(page, printed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    text = (ROOT / page).read_text(encoding="utf-8")
    script = tmp_path / "page.py"
    script.write_text(
        "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), encoding="utf-8"
    )
    runpy.run_path(str(script), run_name="__main__")
    assert printed in capsys.readouterr().out


def test_the_help_gives_each_commands_whole_summary(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    commands = " ".join(capsys.readouterr().out.partition("Commands:")[2].split())
    assert "from ideal to realistic." in commands
    assert "..." not in commands


def test_links_between_pages_lead_somewhere():
    broken = [
        (page.name, target)
        for page in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md"))
        for target in re.findall(r"\]\((?!http|#)([^)#\s]+)", page.read_text(encoding="utf-8"))
        if not (page.parent / target).exists()
    ]
    assert broken == []
