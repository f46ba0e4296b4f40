"""Values that differ have different digests, and a copy has that of its original."""

import collections
import copy
import dataclasses
import datetime
import decimal
import enum
import functools
import math
import os
import pickle
import random
import re
import threading
import types
from fractions import Fraction
from pathlib import Path

import control
import numpy as np
import pandas
import pytest
import scipy.interpolate

from interturn import Diagram, Result
from interturn.blocks import Gain
from interturn.solvers.tracing.survey import Doubt, Survey


@dataclasses.dataclass(slots=True)
class Slotted:
    k: float


class Phase(enum.Enum):
    A = 1
    B = 2


def scaled(k):
    return lambda u: k * u


MAKERS = [
    *(int, float, complex, str, bytes, range, np.float32, np.int8, Fraction, decimal.Decimal),
    *(Slotted, Phase, Gain, scaled, datetime.timedelta, np.zeros),
    lambda k: Path(str(k)),
    lambda k: slice(k),
    lambda k: {k, "a"},
    lambda k: {"a": [(k,)]},
    lambda k: math.copysign(0, k - 1.5),
    lambda k: re.compile(str(k)),
    lambda k: collections.deque([k]),
    lambda k: collections.defaultdict(list, a=k),
    lambda k: types.SimpleNamespace(k=k),
    lambda k: functools.partial(max, k),
    lambda k: functools.cache(scaled(k)),
    lambda k: np.vectorize(scaled(k)),
    lambda k: np.ma.array([0, 0], mask=[k == 1, k == 2]),
    lambda k: np.array([Fraction(k)]),
    lambda k: np.arange(2000) == 1000 + k,
    lambda k: pandas.DataFrame({"a": [k]}),
    lambda k: scipy.interpolate.CubicSpline([0, 1], [0, k]),
    lambda k: control.tf(k, [1, 1]),
    lambda k: control.ss(-k, 1, 1, 0),
    lambda k: control.nlsys(scaled(k), inputs=1, states=1),
    lambda k: control.feedback(control.nlsys(scaled(k), inputs=1, states=1)),
    lambda k: Diagram({"g": Gain(k)}),
    lambda k: type("Model", (), {"k": property(scaled(k))})(),
    lambda k: [np.sin, np.cos, math.sin][k],
]


def test_values_that_differ_have_digests_that_differ_and_repeat():
    digests = set()
    for make in MAKERS:
        for k in (1, 2):
            survey = Survey(make(k))
            assert (survey.doubts, Survey(make(k)).digest) == ({}, survey.digest), make(k)
            digests.add(survey.digest)
    assert len(digests) == 2 * len(MAKERS)


def test_random_structures_share_a_digest_exactly_when_they_are_equal():
    draw = random.Random(0)

    def structure(depth):
        if not depth or draw.random() < 0.4:
            return draw.choice([1, 1.0, True, "1", "1,1", "'1'", b"1", None])
        return draw.choice([list, tuple])(structure(depth - 1) for _ in range(draw.randrange(3)))

    made = [structure(3) for _ in range(1000)]
    pairs = {(repr(each), Survey(pickle.loads(pickle.dumps(each))).digest) for each in made}
    assert len(pairs) == len({text for text, _ in pairs}) == len({key for _, key in pairs}) > 200


def test_a_cycle_ends():
    ring = [1]
    ring.append({"back": ring})
    assert Survey(ring).digest == Survey(copy.deepcopy(ring)).digest != Survey([1, {}]).digest


def test_only_what_is_read_of_a_module_counts():
    settings = types.ModuleType("settings")
    settings.k, settings.other = 1, threading.Lock()
    before = Survey(lambda: settings.k)
    settings.other = 2
    assert (before.doubts, before.digest) == ({}, Survey(lambda: settings.k).digest)


def test_an_installed_package_is_followed_through_its_functions_and_numbers():
    scope = {"__name__": "theirs", "__file__": "/site-packages/theirs.py", "K": 1, "cache": {}}
    exec("def g(u): return K * cache.get(u, u)\ndef f(u): return g(u)", scope)
    before = Survey(scope["f"]).digest
    scope["cache"][1] = 1
    assert Survey(scope["f"]).digest == before
    scope["K"] = 2
    assert Survey(scope["f"]).digest != before


@pytest.mark.parametrize(
    ("setting", "change"),
    [
        ("{'k': [1]}", "P['k'][0] = 2"),
        ("np.ones(2)", "P[1] = 2"),
        ("'star'", "P = 'delta'"),
        ("types.SimpleNamespace(k=1)", "P.k = 2"),
    ],
)
def test_an_installed_packages_settings_count(setting, change):
    scope = {"__name__": "theirs", "__file__": "/site-packages/theirs.py", "np": np, "types": types}
    exec(f"P = {setting}\ndef f(): return P", scope)
    before = Survey(scope["f"]).digest
    exec(change, scope)
    assert Survey(scope["f"]).digest != before


def test_an_open_archive_counts_by_its_arrays(tmp_path):
    surveys = []
    for k in (1, 1, 2):
        np.savez(tmp_path / "k.npz", k=k)
        with np.load(tmp_path / "k.npz") as data:
            surveys.append(Survey(data))
    assert surveys[0].digest == surveys[1].digest != surveys[2].digest
    assert not surveys[0].doubts


LOCK, GENERATOR, LONG = threading.Lock(), np.random.default_rng(0), list(range(10**4))


@pytest.mark.parametrize(
    ("function", "doubt"),
    [
        (lambda file: np.load(file), Doubt.FILES),
        (lambda file: pandas.read_csv(file), Doubt.FILES),
        (lambda file: Result.load(file), Doubt.FILES),
        (lambda file: list(file.open()), Doubt.FILES),
        (lambda file: file.open("a").write("done"), None),
        (lambda drive: drive.load, None),
        (lambda: os.getenv("K"), Doubt.OUTSIDE),
        (lambda: globals()["K"], Doubt.OUTSIDE),
        (lambda: eval("K"), Doubt.OUTSIDE),
        (lambda: GENERATOR.normal(), Doubt.RANDOM),
        (lambda: np.random.rand(), Doubt.RANDOM),  # noqa: NPY002
        (lambda: random.random(), Doubt.RANDOM),
        (lambda seed: np.random.default_rng(seed).normal(), None),
        (lambda: LOCK.locked(), Doubt.OPAQUE),
        (lambda: LONG[0], Doubt.LARGE),
    ],
)
def test_what_reaches_beyond_the_digest_is_a_doubt(function, doubt):
    assert list(Survey(function, limit=500).doubts) == ([doubt] if doubt else [])
