"""No route leads to a block whose arrays can be edited behind the compiled code's back."""

import abc
import copy
import dataclasses
import pickle
from typing import Any, NamedTuple

import control as ct
import numpy as np
import pytest

import interturn as it
from interturn import blocks as b

ROUTES = {
    "itself": lambda block: block,
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda block: pickle.loads(pickle.dumps(block)),
    "replace": dataclasses.replace,
    "with_parameters": lambda block: block.with_parameters(),
    "in a diagram": lambda block: copy.deepcopy(it.Diagram({"a": block}))["a"],
}


class Pair(NamedTuple):
    first: Any
    second: Any


class Holder(b.Block, abc.ABC):
    held: Any


# How an array goes into a block, and where it is then found.
PLACES = {
    "Array": (b.Gain, lambda block: block.k),
    "table": (lambda a: b.Table([0, 1], a), lambda block: block.values),
    "plain": (Holder, lambda block: block.held),
    "view": (lambda a: Holder(np.broadcast_to(a, (2, 2))), lambda block: block.held),
    "tuple": (lambda a: Holder(Pair(1, a)), lambda block: block.held.second),
    "nested": (lambda a: Holder({"k": [(a,)]}), lambda block: block.held["k"][0][0]),
    "block": (lambda a: Holder((b.Gain(a),)), lambda block: block.held[0].k),
    "state space": (lambda a: b.LTI(ct.ss(a, a, a, a)), lambda block: block.system.A),
    "params": (
        lambda a: b.NonlinearSystem(
            ct.nlsys(None, product, inputs=2, outputs=2, params={"k": np.eye(2)}), params={"k": a}
        ),
        lambda block: block.params["k"],
    ),
}


def product(t, x, u, params):
    return params["k"] @ u


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("place", PLACES)
def test_an_array_cannot_be_edited(place, route):
    if route == "pickle" and place in ("params", "state space"):
        pytest.skip("python-control's own systems do not pickle")
    make, find = PLACES[place]
    given = np.eye(2)
    kept = find(ROUTES[route](make(given)))
    given[0, 0] = 7
    with pytest.raises(ValueError, match="read-only"):
        kept[0, 0] = 5
    assert np.array_equal(kept, np.eye(2))


def test_a_copy_runs_as_its_parameters_say(run):
    gain = b.Gain([3, 4])
    run(gain, 1, 0.5, u=[1, 2])
    twin = copy.deepcopy(gain)
    with pytest.raises(ValueError, match="read-only"):
        twin.k[0] = 10
    assert run(twin, 1, 0.5, u=[1, 2])["b"][-1].tolist() == [3, 8]
    assert run(twin.with_parameters(k=[10, 4]), 1, 0.5, u=[1, 2])["b"][-1].tolist() == [10, 8]


def test_editing_a_system_afterwards_leaves_the_block_and_its_copies_alone():
    system = ct.tf([2.0], [1.0, 1.0])
    block = b.LTI(system)
    system.num[0][0][0] = 3.0
    assert block.with_parameters() == b.LTI(ct.tf(2, [1, 1])) != b.LTI(system)


def test_a_kept_system_still_serves_python_control():
    for system in ct.tf([0, 2.0], [1, 1]), ct.ss(-1, 1, 2, 0):
        kept = b.LTI(system).system
        for derived in ct.tf(kept), ct.ss(kept), kept.sample(0.1), kept * 1, ct.tf(kept).minreal():
            assert derived.dcgain() == pytest.approx(2)
        assert ct.feedback(kept).poles() == pytest.approx([-3])


def test_what_is_no_array_is_not_copied():
    calls, marker = [], object()
    calls.append(calls)
    assert Holder(calls).held is calls
    assert Holder((np.ones(2), marker)).held[1] is marker
