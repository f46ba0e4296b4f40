"""A saved run is used again only if it would be computed in the same way now."""

import json
import math
import shutil
import subprocess
import sys
import threading
import types
from pathlib import Path

import control
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from interturn import Diagram, ParameterError, Sweep, simulate, sweep
from interturn.blocks import Block, Constant, Function, Gain, NonlinearSystem, Port, Step

CASES = {"u.value": [1.0, 2.0]}

pytestmark = pytest.mark.filterwarnings("ignore::interturn.FallbackWarning")


def through(block):
    return Diagram({"u": Constant(1), "g": block}, ["u -> g"])


def values(study, name="g"):
    return [run.values[name] for run in study.runs]


def runs_made(folder):
    return (folder / "runs.jsonl").read_text().count("\n")


def changes(helpers):
    """Return, by name, a function that gives u and a change after which it gives 3 u."""
    space, table, array = types.SimpleNamespace(k=1.0), {"k": [1.0]}, np.ones(1)

    class Model:
        def __call__(self, u):
            return self.scaled(u)

        def scaled(self, u):
            return u

    def by_import(u):
        from helpers import k

        return k * u

    def by_name(u, name="k"):
        return getattr(helpers, name) * u

    def triple():
        helpers.k = 3.0

    return {
        "constant": (lambda u: helpers.k * u, triple),
        "import": (by_import, triple),
        "getattr": (lambda u: by_name(u), triple),
        "function": (lambda u: helpers.f(u), lambda: setattr(helpers, "f", lambda u: 3 * u)),
        "namespace": (lambda u: space.k * u, lambda: setattr(space, "k", 3.0)),
        "list": (lambda u: table["k"][0] * u, lambda: table["k"].insert(0, 3.0)),
        "array": (lambda u: array[0] * u, lambda: array.fill(3)),
        "method": (Model(), lambda: setattr(Model, "scaled", lambda self, u: 3 * u)),
    }


def in_block(function):
    class Mine(Block):
        inputs, outputs = {"u": Port()}, {"y": Port()}

        def y(self, u):
            return function(u)

    return through(Mine()), None


USES = {
    "Function": lambda f: (through(Function(f)), None),
    "in Python": lambda f: (through(Function(lambda u, t: f(u) if json.dumps(t) else 0)), None),
    "Block": in_block,
    "nlsys": lambda f: (
        through(NonlinearSystem(control.nlsys(None, lambda t, x, u, p: f(u), inputs=1, outputs=1))),
        None,
    ),
    "measure": lambda f: (through(Gain(1)), lambda result: {"g": f(result["g"][-1])}),
}


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("kind", changes(None))
def test_a_change_to_anything_that_code_reads_is_noticed(kind, use, helpers, tmp_path):
    function, change = changes(helpers)[kind]
    folder = tmp_path / "saved"

    def study(**options):
        diagram, measure = USES[use](function)
        return values(sweep(diagram, CASES, 1, 1, measure=measure, workers=1, **options))

    assert study(save=folder) == study(save=folder) == [1, 2]
    assert runs_made(folder) == 2
    change()
    with pytest.raises(ParameterError, match="measure has" if use == "measure" else "diagram has"):
        study(save=folder)
    assert (study(), values(Sweep.load(folder))) == ([3, 6], [1, 2])
    if use != "measure":
        assert simulate(USES[use](function)[0], 1, 1, engine="interpreter")["g"][-1] == 3


def test_a_diagram_that_computes_the_same_resumes(tmp_path):
    for function in (lambda u: 2 * u, lambda u: (1 + 1) * np.asanyarray(u)):
        assert values(sweep(through(Function(function)), CASES, 1, 1, save=tmp_path)) == [2, 4]
    assert runs_made(tmp_path) == 2


@pytest.mark.parametrize("gain", [Gain, lambda k: Function(lambda u, t: k * u * math.erfc(0 * t))])
def test_cases_that_are_files_keep_their_own_runs(gain, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files, folder = [Path("1"), Path("2")], Path("saved")
    for file in files:
        file.write_text(file.name)

    def study():
        def build(file):
            return through(gain(float(file.read_text())))

        return values(sweep(build, {"file": files}, 1, 1, keep=True, save=folder))

    assert study() == study() == values(Sweep.load(folder)) == [1, 2]
    assert [run.result["g"][0] for run in Sweep.load(folder).runs] == [1, 2]
    assert runs_made(folder) == 2
    files[1].write_text("5")
    with pytest.warns(UserWarning, match="computed something else.*earlier-1"):
        assert study() == values(Sweep.load(folder)) == [1, 5]
    assert [run.result["g"][0] for run in Sweep.load(folder / "earlier-1").runs] == [1, 2]


def test_cases_that_cannot_be_told_apart_share_no_key(tmp_path):
    locks = [threading.Lock() for _ in range(3)]

    def study(order):
        cases = {"lock": [locks[k] for k in order]}
        return sweep(lambda lock: through(Gain(locks.index(lock))), cases, 1, 1, save=tmp_path)

    assert values(study([0, 1, 2, 1])) == values(Sweep.load(tmp_path)) == [0, 1, 2, 1]
    with pytest.warns(UserWarning, match="computed something else"):
        assert values(study([2, 1, 0])) == [2, 1, 0]


@pytest.mark.parametrize("use", ["measure", "in Python"])
def test_code_that_reads_a_file_is_run_again(use, tmp_path):
    file = tmp_path / "k.txt"
    diagram, measure = USES[use](lambda u: np.loadtxt(file) * u)
    for k in (1, 3):
        file.write_text(str(k))
        with pytest.warns(UserWarning, match=r"run again by each call.*reads a file \(loadtxt\)"):
            study = sweep(diagram, CASES, 1, 1, measure=measure, save=tmp_path, workers=1)
        assert values(study) == values(Sweep.load(tmp_path)) == [k, 2 * k]


@pytest.mark.parametrize(
    "change", [{"t_end": 2}, {"method": "euler"}, {"record": "g"}, {"decimate": 2}, {"keep": False}]
)
def test_every_setting_counts(change, tmp_path):
    call = {"t_end": 1, "dt": 0.5, "keep": True, "save": tmp_path}
    sweep(through(Gain(1)), CASES, **call)
    with pytest.raises(ParameterError, match="its settings has changed"):
        sweep(through(Gain(1)), CASES, **call | change)


def test_a_mended_call_can_use_the_folder_of_one_that_failed(tmp_path):
    with pytest.raises(ParameterError, match="first case failed"):
        sweep(through(Gain(1)), CASES, 1, 1, measure=lambda r: r["h"][0], save=tmp_path, workers=1)
    mended = sweep(through(Gain(1)), CASES, 1, 1, measure=lambda r: r["g"][0], save=tmp_path)
    assert values(mended, "value") == values(Sweep.load(tmp_path), "value") == [1, 2]


PROGRAM = """
from interturn import Diagram, sweep
from interturn.blocks import Delay, Filter, Function, Noise

NAMES = {"a", "b", "c"}
blocks = {"u": Noise(seed=0), "late": Delay(0.2), "f": Filter(1), "g": Function(lambda u: u * u)}
diagram = Diagram(blocks, ["u -> late -> f -> g"])
sweep(diagram, {"u.seed": [1, 2]}, 1, 0.1, measure=lambda r: len(NAMES) * r["g"][-1], save="saved")
"""


def test_another_process_resumes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(PROGRAM, {})
    monkeypatch.setenv("PYTHONHASHSEED", "1")
    subprocess.run([sys.executable, "-W", "error::UserWarning", "-c", PROGRAM], check=True)
    assert runs_made(tmp_path / "saved") == len(Sweep.load("saved").runs) == 2


def stored(version, tmp_path):
    return shutil.copytree(Path(__file__).with_name(f"sweep-format-{version}"), tmp_path / "old")


def assert_whole(folder):
    study = Sweep.load(folder)
    assert study.complete
    assert [(run.parameters, run.status, run.values) for run in study.runs] == [
        ({"u.after": k}, "ok", {"u": k}) for k in (1, 2)
    ]
    assert_array_equal(study.runs[1].result["u"], [2, 2, 2])


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_sweep_opens(version, tmp_path):
    folder = stored(version, tmp_path)
    assert_whole(folder)
    (folder / "sweep.json").write_text(json.dumps({"format": 9}))
    with pytest.raises(ParameterError, match=r"format 9\. Upgrade"):
        Sweep.load(folder)


def test_resuming_format_1_keeps_its_runs_aside_and_runs_the_cases_again(tmp_path):
    folder = stored(1, tmp_path)

    def study():
        return sweep(Diagram({"u": Step()}), {"u.after": [1, 2, 3]}, 1, 0.5, keep=True, save=folder)

    with pytest.warns(UserWarning, match="older format.*earlier-1") as caught:
        assert values(study(), "u") == [1, 2, 3]
    assert caught[0].filename == __file__
    assert_whole(folder / "earlier-1")
    assert (study(), runs_made(folder)) == (Sweep.load(folder), 3)
