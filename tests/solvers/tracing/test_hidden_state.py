"""Code with a state of its own is called back, and the checks leave no mark on that state."""
# ruff: noqa: NPY002  (users do call the global generator)

import collections
import cProfile
import datetime
import functools
import itertools
import queue
import random
import sys
import time
import types
import weakref
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from interturn import Diagram, FallbackWarning, simulate
from interturn.blocks import Block, Constant, Function, Port, Ramp

CALLS = 0


def through(block, engine="native", steps=400):
    block = block if isinstance(block, Block) else Function(block)
    diagram = Diagram({"u": Ramp(initial=1), "f": block}, ["u -> f"])
    return simulate(diagram, steps, 1, engine=engine)["f"]


def dropping(draw):
    return lambda u: 0.0 if draw() < 0.05 else u


def counting(count):
    return lambda u: u if count() < 100 else -u


def global_generator():
    np.random.seed(1)
    return lambda u: 0.0 if np.random.rand() < 0.05 else u


def pythons_generator():
    random.seed(1)
    return lambda u: 0.0 if random.gauss() < -1.6 else u


def imported_within():
    def draw():
        from numpy.random import rand

        return rand()

    np.random.seed(1)
    return dropping(draw)


def generator_in_a_block():
    class Dropping(Block):
        seed: int = 1
        inputs, outputs = {"u": Port()}, {"y": Port()}

        def __post_init__(self):
            self._chance = np.random.default_rng(self.seed)

        def y(self, u):
            return u * (self._chance.random() > 0.05)

    return Dropping()


def generator_in_a_branch():
    chance = np.random.default_rng(1)
    return lambda u: u + chance.normal() if u > 50 else u


def global_counter():
    def count():
        global CALLS
        CALLS += 1
        return CALLS

    globals()["CALLS"] = 0
    return counting(count)


def closure_counter():
    calls = 0

    def count():
        nonlocal calls
        calls += 1
        return calls

    return counting(count)


def attribute_counter(holder):
    def count():
        holder.calls += 1
        return holder.calls

    holder.calls = 0
    return counting(count)


class Slotted:
    __slots__ = ("calls",)


def item_counter(holder):
    def count(holder=holder):
        holder[0] += 1
        return holder[0]

    return counting(count)


def running_sum():
    total = [0.0]

    def add_up(u):
        total[0] += u
        return total[0]

    return add_up


def moving_window():
    window = collections.deque(maxlen=3)
    return lambda u: window.append(u) or window[0]


def queued():
    values = queue.SimpleQueue()
    for k in range(999):
        values.put(k)
    return counting(values.get)


def iterator(make):
    values = make()
    return counting(lambda: next(values))


STATEFUL = {
    "np.random": global_generator,
    "random": pythons_generator,
    "imported within": imported_within,
    "Generator": lambda: dropping(np.random.default_rng(1).random),
    "RandomState": lambda: dropping(functools.partial(np.random.RandomState(1).uniform, 0, 1)),
    "Random": lambda: dropping(random.Random(1).random),
    "in a block": generator_in_a_block,
    "in a branch": generator_in_a_branch,
    "global": global_counter,
    "closure": closure_counter,
    "namespace": lambda: attribute_counter(types.SimpleNamespace()),
    "module": lambda: attribute_counter(types.ModuleType("settings")),
    "class": lambda: attribute_counter(type("Holder", (), {})),
    "function": lambda: attribute_counter(lambda: None),
    "slot": lambda: attribute_counter(Slotted()),
    "list": lambda: item_counter([0]),
    "Counter": lambda: item_counter(collections.Counter({0: 0})),
    "array": lambda: item_counter(np.zeros(1)),
    "long array": lambda: item_counter(np.zeros(100_000)),
    "queue": queued,
    "sum": running_sum,
    "window": moving_window,
    "count": lambda: iterator(itertools.count),
    "generator": lambda: iterator(lambda: (k for k in range(999))),
    "__next__": lambda: counting(itertools.count().__next__),
}


@pytest.mark.parametrize("engine", ["native", "python"])
@pytest.mark.parametrize("make", STATEFUL.values(), ids=STATEFUL)
def test_hidden_state_gives_the_interpreters_numbers(make, engine):
    with pytest.warns(FallbackWarning, match="'f'"):
        compiled = through(make(), engine)
    assert_array_equal(compiled, through(make(), "interpreter"))
    assert not np.array_equal(compiled, np.arange(401) + 1)


@pytest.mark.filterwarnings("ignore::interturn.FallbackWarning")
def test_a_rare_draw_drops_its_share_of_samples(run):
    blocks = {"u": Constant(1), "f": Function(global_generator())}
    result = run(Diagram(blocks, ["u -> f"]), 2000, 1)
    assert np.mean(result["f"] == 0) == pytest.approx(0.05, abs=0.015)


@pytest.mark.parametrize(
    "function",
    [
        lambda u: u * (time.time() > 0),
        lambda u: u * (time.perf_counter() > -1),
        lambda u: u * (datetime.datetime.now().year > 0),
        lambda u: u * (np.random.default_rng().random() < 2),
        lambda u: u * (random.Random().random() < 2),
        lambda u: u * (random.SystemRandom().random() < 2),
        lambda u: u * (not Path("stop.txt").exists()),
    ],
)
def test_a_look_outside_is_never_frozen(function):
    with pytest.warns(FallbackWarning, match="outside the diagram|random numbers"):
        assert_array_equal(through(function, steps=2), [1, 2, 3])


def test_print_shows_numbers(capsys):
    with pytest.warns(FallbackWarning, match="print"):
        through(lambda u: print(u) or u, steps=2)
    assert set(capsys.readouterr().out.split()) == {"1.0", "2.0", "3.0"}


def test_state_that_is_there_but_not_used_still_compiles():
    chance, names, noisy = np.random.default_rng(0), itertools.count(), False

    @functools.cache
    def gain():
        return chance.uniform(2, 2)

    class Drawn(Block):
        mean: float = 2.0
        inputs, outputs = {"u": Port()}, {"y": Port()}

        def __post_init__(self):
            self._name, self._names, self._k = next(names), names, chance.normal(self.mean, 0)

        def y(self, u):
            return self._k * u

    for block in (
        Drawn(),
        lambda u: gain() * u,
        lambda u: 2 * u + (chance.normal() if noisy else 0),
        lambda u: np.random.default_rng(0).uniform(2, 2) * u,
    ):
        assert_array_equal(through(block, steps=1), [2, 4])


def test_arrays_of_an_open_archive_compile(run, tmp_path):
    for gain in (2, 3):
        np.savez(tmp_path / "map.npz", x=[0, 9], y=[0, 9 * gain])
        with np.load(tmp_path / "map.npz") as data:
            block = Function(lambda u: np.interp(u, data["x"], data["y"]))
            assert_array_equal(through(block, run.keywords["engine"], 1), [gain, 2 * gain])


def test_objects_that_object_to_being_looked_at_compile(run):
    class Options:
        __slots__ = ("values",)

        def __getattr__(self, name):
            return self.values[name]

    options = Options()
    settings = types.SimpleNamespace(options=options, gone=weakref.proxy(set()))
    block = Function(lambda u: settings.options.k * u)
    for gain in (2, 3):
        options.values = {"k": gain}
        assert_array_equal(through(block, run.keywords["engine"], 1), [gain, 2 * gain])


def test_a_kept_plan_is_dropped_when_a_draw_is_switched_on():
    settings = types.SimpleNamespace(lossy=False)
    block = Function(lambda u: 0.0 if settings.lossy and np.random.rand() < 0.05 else u)
    assert through(block).all()
    settings.lossy = True
    np.random.seed(1)
    with pytest.warns(FallbackWarning, match="random numbers"):
        assert not through(block).all()


def test_a_profiler_goes_on_after_the_checks():
    def afterwards():
        pass

    tracing = sys.gettrace()
    with cProfile.Profile() as profile:
        through(lambda u: 3 * u, steps=1)
        afterwards()
    assert afterwards.__code__ in [entry.code for entry in profile.getstats()]
    assert sys.gettrace() is tracing
