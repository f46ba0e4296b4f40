"""Taking a run's snapshot, and starting another run from it or from an operating point."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from interturn.blocks.core.block import Block
from interturn.blocks.core.parameters import ParameterError, refusal
from interturn.blocks.core.ports import describe_shape
from interturn.blocks.general.lti import LTI
from interturn.diagrams.core.diagram import Diagram
from interturn.diagrams.core.terminals import join

from .history import History
from .linear.points import OperatingPoint
from .results.result import Result
from .results.snapshot import Entry, Snapshot
from .schedule import Schedule
from .stepping.guard import FIRST_ALLOWANCE
from .stepping.ledger import Ledger
from .tracing.fingerprint import Fingerprint

MOST_NAMED = 5


def as_snapshot(start: Any) -> Snapshot | None:
    """Return what `simulate` was given as `start`, checked."""
    if start is None or isinstance(start, Snapshot):
        return start
    if isinstance(start, OperatingPoint):
        return _at_rest(start)
    if not isinstance(start, Result):
        raise refusal("simulate", "start", start, "Give a Result or an OperatingPoint.")
    if start._end is None:
        raise ParameterError(
            "simulate: the result given as `start` does not hold its states, so it cannot be "
            "continued. It was saved by an older release, or its run failed. Run it again."
        )
    return start._end


def _at_rest(point: OperatingPoint) -> Snapshot:
    if point.time < 0:
        raise refusal("simulate", "start", point.time, "Find the point at a `time` of 0 or more.")
    entries: list[Entry] = []
    numbers: list[float] = []
    for is_output, values in ((False, point.states), (True, point)):
        for name, value in values.items():
            entries.append(Entry(name, is_output, np.shape(value), len(numbers)))
            numbers += np.ravel(value).tolist()
    rows = np.array([numbers, np.abs(numbers), np.zeros(len(numbers))])
    forms = _forms(Fingerprint(point.diagram).blocks)
    return Snapshot(point.time, None, False, tuple(entries), rows, {}, forms, point.diagram)


def snapshot_of(
    schedule: Schedule, ledger: Ledger, tick: int, blocks: Mapping[str, Block]
) -> Snapshot:
    """Return a run as it stands at the start of a tick."""
    numbers, count = np.zeros((3, schedule.size)), schedule.continuous_size
    numbers[0], numbers[1, :count] = schedule.at(tick)[: schedule.size], ledger.size
    if ledger.method.in_parts:
        numbers[2, :count] = ledger.allowance * (ledger.allowance > FIRST_ALLOWANCE)
    pasts = {
        str(late): np.roll(history.ring, -tick, axis=0)
        for late, history in schedule.histories.items()
    }
    grid = schedule.grid
    return Snapshot(
        grid.time(tick),
        grid.dt,
        ledger.method.stiff,
        schedule.entries,
        numbers,
        pasts,
        _forms(blocks),
    )


def _forms(blocks: Mapping[str, Block]) -> dict[str, list[float]]:
    return {path: block._form() for path, block in blocks.items() if isinstance(block, LTI)}


def restore(
    snapshot: Snapshot, schedule: Schedule, diagram: Diagram, blocks: Mapping[str, Block]
) -> tuple[Any, list[str]]:
    """Fill a run's memory and delays by name. Return the guard's rows, and any warnings."""
    within = "" if snapshot.of is None else _place_of(snapshot.of, diagram)
    given = {(join(within, each.name), each.is_output): each for each in snapshot.entries}
    rows = np.zeros((3, schedule.size))
    rows[0], is_found = schedule.memory[0], {}
    for own in filter(partial(_is_needed, schedule), schedule.entries):
        if entry := given.get((own.name, own.is_output)):
            if entry.shape != own.shape:
                there, here = describe_shape(entry.shape), describe_shape(own.shape)
                raise _misfit(f"'{own.name}' is {there} there, and {here} here")
            rows[:, own.span] = snapshot.numbers[:, entry.span]
        is_found[own.name] = entry is not None
    schedule.memory[:] = rows[0]
    for late, history in schedule.histories.items():
        if steady := given.get((str(late), False)):
            history.ring[:] = snapshot.numbers[0, steady.span].reshape(steady.shape)
        elif str(late) in snapshot.pasts:
            _refill(history, late.path, snapshot.pasts[str(late)], snapshot, schedule)
        is_found[str(late)] = bool(steady) or str(late) in snapshot.pasts
    cautions = [
        f"'{path}' (LTI) has another transfer function than in `start`, so its states mean "
        "something else, and its output may jump. Use a StateSpace whose states keep their meaning."
        for path, form in _forms(blocks).items()
        if not within and not _is_alike(snapshot.forms.get(path, form), form)
    ]
    return rows[1:, : schedule.continuous_size], cautions + _about_missing(is_found)


def _is_needed(schedule: Schedule, entry: Entry) -> bool:
    """A Stop would end the run again at once, and a block that samples at once holds nothing."""
    path = entry.name.rpartition(".")[0]
    period = schedule.periods.get(path)
    if entry.is_output and period and not schedule.model.parts[path].gates:
        return schedule.grid.first % period.ticks != period.offset
    return path not in schedule.timing.stops


def _about_missing(is_found: Mapping[str, bool]) -> list[str]:
    if not (missing := sorted(name for name in is_found if not is_found[name])):
        return []
    names = ", ".join(f"'{name}'" for name in missing[:MOST_NAMED])
    names += " and others" * (len(missing) > MOST_NAMED)
    if len(missing) == len(is_found):
        raise _misfit(f"it is of another diagram, and lacks {names}")
    return [f"`start` holds no value for {names}. Each begins as it would at t = 0."]


def _misfit(reason: str) -> ParameterError:
    return ParameterError(f"simulate: `start` does not fit: {reason}.")


def _is_alike(one: list[float], other: list[float]) -> bool:
    return len(one) == len(other) and np.allclose(one, other, rtol=1e-9, atol=0)


def _place_of(wanted: Diagram, diagram: Diagram) -> str:
    """Return the path of the subsystem that an operating point is of."""
    first, *others = [*_everywhere(wanted, diagram, "")] or [""]
    if others:
        raise ParameterError(
            f"simulate: the point given as `start` fits both '{first}' and '{others[0]}'. Find "
            "the operating point of the whole diagram."
        )
    return first


def _everywhere(wanted: Diagram, level: Diagram, path: str) -> Iterator[str]:
    if level == wanted:
        yield path
        return
    for name, block in level.blocks.items():
        if isinstance(block, Diagram):
            yield from _everywhere(wanted, block, join(path, name))


def _refill(history: History, path: str, past: Any, snapshot: Snapshot, schedule: Schedule) -> None:
    first, ring = schedule.grid.first, history.ring
    if snapshot.dt != schedule.grid.dt:
        remedy = f"The delay '{path}' kept its past at dt = {snapshot.dt}, so go on with that."
        raise refusal("simulate", "dt", schedule.grid.dt, remedy)
    if past.shape[1:] != ring.shape[1:] or len(past) <= min(history.whole, first):
        raise _misfit(f"the delay '{path}' was shorter there, or had another shape")
    # What is older than the oldest entry lies before t = 0, where nothing changes.
    ages = np.arange(1, len(ring) + 1)
    ring[(first - ages) % len(ring)] = past[np.maximum(len(past) - ages, 0)]
