"""By every route, a sweep gives what `simulate` gives now, in this process."""

import contextvars
import importlib
import math
import os
import threading
import time
import types
from pathlib import Path

import control
import joblib
import numpy as np
import pytest

from interturn import Diagram, simulate, sweep
from interturn.blocks import ODE, Block, Constant, Function, Gain, NonlinearSystem, Port
from interturn.solvers.kernel import plan
from interturn.sweeps import scheduling

CASES = {"u.value": [1.0, 2.0, 3.0]}
BACKENDS = ["threading", "loky", "multiprocessing"]


def through(block):
    return Diagram({"u": Constant(1), "g": block}, ["u -> g"])


def swept(backend, diagram, cases=CASES, measure=lambda result: result["g"][-1]):
    """Return the values, and whether other processes computed them all."""
    with joblib.parallel_config(backend=backend):
        runs = sweep(
            diagram, cases, 1, 1, measure=lambda r: {"y": measure(r), "in": os.getpid()}, workers=2
        ).runs
    return [run.values["y"] for run in runs], all(run.values["in"] != os.getpid() for run in runs)


@pytest.mark.parametrize("backend", BACKENDS)
def test_workers_see_a_module_as_it_is_in_memory(backend, helpers):
    class Mine(Block):
        inputs, outputs = {"u": Port()}, {"y": Port()}

        def y(self, u):
            return helpers.k * u

    elsewhere = backend != "threading"
    helpers.k = 5.0
    for engine in ("native", "interpreter"):
        assert simulate(through(Mine()), 1, 1, engine=engine)["g"][-1] == 5
    assert swept(backend, through(Mine())) == ([5, 10, 15], elsewhere)
    assert swept(backend, through(Function(helpers.f)), measure=helpers.last)[0] == [25, 50, 75]

    file = Path(helpers.__file__)
    file.write_text(file.read_text().replace("1.0", "7.00"))
    importlib.reload(helpers)
    cases = [{"g": Function(helpers.f)}, {"g": Gain(2)}]
    assert swept(backend, through(Gain(1)), cases) == ([7, 2], elsewhere)


@pytest.mark.filterwarnings("ignore::interturn.FallbackWarning")
@pytest.mark.parametrize("backend", BACKENDS)
def test_a_block_in_python_sees_a_module_as_it_is_in_memory(backend, helpers):
    helpers.k = 5.0
    diagram = through(Function(lambda u, t: helpers.k * u * math.erfc(0 * t)))
    assert swept(backend, diagram) == ([5, 10, 15], backend != "threading")


def test_a_large_sweep_chooses_processes_and_keeps_the_value_in_memory(helpers, monkeypatch):
    monkeypatch.setattr(scheduling, "PROCESS_START", 0)
    helpers.k = 5.0
    runs = sweep(
        lambda u: Diagram({"g": Constant(helpers.f(u))}),
        {"u": range(20)},
        1,
        1,
        measure=lambda result: [result["g"][-1], os.getpid()],
        workers=2,
    ).runs
    assert [run.values["value"][0] for run in runs] == list(range(0, 100, 5))
    assert os.getpid() not in [run.values["value"][1] for run in runs]


def test_what_workers_would_see_otherwise_runs_here(helpers, monkeypatch, tmp_path):
    def imports(u):
        import helpers

        return helpers.k * u

    def stays(reason, diagram, *more):
        with pytest.warns(UserWarning, match=f"cases run in this process.*{reason}") as caught:
            values, elsewhere = swept("loky", diagram, *more)
        assert (elsewhere, caught[-1].filename) == (False, __file__)
        return values

    swept("loky", through(Gain(1)))  # so that the workers start before anything changes
    helpers.k = 5.0
    assert stays("other code or variables", through(Function(imports))) == [5, 10, 15]

    monkeypatch.setenv("GAIN", "4")
    assert stays("environ", through(Function(lambda u: float(os.environ["GAIN"]) * u)))[1] == 8

    locked = types.SimpleNamespace(lock=threading.Lock(), k=3)
    cases = [{"g": Function(lambda u: locked.k * u)}]
    assert stays("cannot be compared", through(Gain(1)), cases) == [3]

    monkeypatch.chdir(tmp_path)
    Path("k.txt").write_text("6")
    assert stays("another folder", through(Gain(1)), CASES, lambda r: np.loadtxt("k.txt"))[0] == 6

    random = np.random.default_rng(0)
    drawn = stays("random", lambda n: through(Gain(random.normal())), {"n": range(20)})
    assert drawn == list(np.random.default_rng(0).normal(size=21)[1:])  # one goes to the trial

    monkeypatch.setattr(plan, "_kept", type(plan._kept)())
    monkeypatch.setattr(Gain, "y", lambda self, u: 9 * u)
    assert stays("another diagram", through(Gain(1)))[0] == 9


def test_a_run_that_is_repeated_sees_its_own_cases_variable(helpers):
    def build(k):
        helpers.k = k
        return Diagram({"g": ODE(lambda t, x: 1000 * (helpers.f(1.0) - x), 0.0)})

    # RK4 blows up at this step, so each case runs again, after the later ones were built.
    study = sweep(build, {"k": range(1, 41)}, 0.04, 0.004, workers=1)
    assert [run.values["g"] for run in study.runs] == pytest.approx(range(1, 41))


@pytest.mark.filterwarnings("ignore:12 cases run in this process")
@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_a_function_may_set_a_variable_that_its_blocks_read(backend, helpers):
    def build(k):
        helpers.k = k
        time.sleep(0.001)
        return through(Function(helpers.f))

    assert swept(backend, build, {"k": range(12)})[0] == list(range(12))


def test_a_function_may_set_a_variable_that_another_of_its_module_reads(helpers):
    def build(k):
        helpers.k = k
        return through(Gain(helpers.f(1.0)))

    with pytest.warns(UserWarning, match="in this process.*sets a global variable"):
        assert swept("loky", build, {"k": range(12)})[0] == list(range(12))


def test_a_run_that_is_repeated_or_measured_sees_its_own_cases_variable():
    shared = {"rate": 1.0}

    def build(rate):
        shared["rate"] = rate
        return through(ODE(lambda x, u: shared["rate"] * (u - x)))

    def measure(result):
        return result["g"][-1] * shared["rate"]

    rates = [1.0, 1e6, 2.0, 1e5, 1.0]  # the fast ones are run again, by the stiff method
    runs = sweep(build, {"rate": rates}, 1, 0.01, measure=measure, workers=1).runs
    exact = [rate * (1 - np.exp(-rate)) for rate in rates]
    assert [run.values["value"] for run in runs] == pytest.approx(exact)


def test_a_threads_own_variables_are_those_of_the_caller():
    local, context = threading.local(), contextvars.ContextVar("k", default=1.0)
    local.k = 3.0
    context.set(3.0)
    for function in (lambda u: getattr(local, "k", 1.0) * u, lambda u: context.get() * u):
        assert swept("threading", through(Function(function)))[0] == [3, 6, 9]


@pytest.mark.filterwarnings("ignore::interturn.FallbackWarning")
def test_threads_do_not_mix_the_parameters_of_one_python_control_system():
    def output(t, x, u, params):
        time.sleep(1e-4)
        return params["k"] * u

    gain = control.nlsys(None, output, inputs=1, outputs=1, params={"k": 0})
    diagram = through(NonlinearSystem(control.series(gain, gain)))
    cases = [{"g.params": {"k": k}} for k in range(6)]
    assert swept("threading", diagram, cases)[0] == [k * k for k in range(6)]
