"""Timing that other work on the machine disturbs little."""

import builtins
import contextlib
import sys
import time
from types import SimpleNamespace
from unittest import mock

# Windows counts processor time in steps of 16 ms.
_processor_time = time.perf_counter if sys.platform == "win32" else time.process_time


def timed(call, wall=False):
    """Return a call's seconds and its value.

    Unless `wall`, it is the less of wall and processor time. That leaves out the time given to
    other processes, and does not charge a tool twice for using two threads.
    """
    began, used = time.perf_counter(), _processor_time()
    value = call()
    passed = time.perf_counter() - began
    return passed if wall else min(passed, _processor_time() - used), value


def best_of_each(calls, seconds, rounds=3, wall=False):
    """Return each call's shortest time. They take turns, so that all meet the same noise."""
    taken, end = [], time.perf_counter() + seconds
    while len(taken) < rounds or time.perf_counter() < end:
        taken.append([timed(call, wall)[0] for call in calls])
    return [min(each) for each in zip(*taken, strict=True)]


def best(call, seconds, rounds=3, wall=False):
    """Return the shortest time of a call, repeated for some seconds and at least `rounds` times."""
    return best_of_each([call], seconds, rounds, wall)[0]


@contextlib.contextmanager
def import_clock():
    """Yield an object whose `seconds` sums the time spent in import statements."""
    clock, plain = SimpleNamespace(seconds=0.0), builtins.__import__

    def outermost(*arguments, **named):
        with mock.patch.object(builtins, "__import__", plain):
            seconds, module = timed(lambda: plain(*arguments, **named))
        clock.seconds += seconds
        return module

    with mock.patch.object(builtins, "__import__", outermost):
        yield clock
