"""Getting tasks to workers, and only to those that see what this process sees."""

import contextlib
import functools
import itertools
import os
import pickle
import platform
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import joblib
import numpy as np

from interturn.solvers.run import Run
from interturn.solvers.tracing.survey import Doubt, Survey

# A backend that returns results only together gets waves of tasks that last about this long.
WAVE_SECONDS = 2.0
# How far a function is searched for a random generator.
SURVEY_LIMIT = 20_000

_PACKING = threading.Lock()
# By process and order. A worker within this process takes the originals, since unpickling a class
# where it was defined would replace its methods with copies.
_ORIGINALS: dict[tuple[int, str], tuple[Callable[[Any], Any], Sequence[Any]]] = {}


class Work(NamedTuple):
    """What `do` makes of each task. `rehearse` prepares some runs that are typical of the tasks."""

    do: Callable[[Any], Any]
    rehearse: Callable[[], Iterable[Run]]


class Differs(Exception):
    """Another process would not compute what this one does, and why."""


class Parcel:
    """A value for another process, with the user's modules as they are in memory."""

    def __init__(self, value: Any) -> None:
        survey = Survey(value)
        self._digest = survey.digest
        # Files are taken to be the same everywhere, but a relative name needs the same folder.
        self._folders = {platform.node(): str(Path.cwd())} if Doubt.FILES in survey.doubts else {}
        self.refusal = survey.explain(but=Doubt.FILES)
        try:
            # As an array, since joblib sends a large one only once.
            self._data = np.frombuffer(b"" if self.refusal else _pickled(value, survey), np.uint8)
        except Exception as error:
            self.refusal = f"cannot be pickled ({error})"

    def open(self) -> Any:
        """Return the value, if it is here what it was there."""
        if self.refusal:
            raise Differs(self.refusal)
        if self._folders.get(platform.node()) not in (None, str(Path.cwd())):
            raise Differs("reads a file, and the workers are in another folder")
        try:
            value = pickle.loads(self._data.tobytes())
        except Exception as error:
            raise Differs(f"cannot be loaded by the workers ({error})") from None
        if Survey(value).digest != self._digest:
            raise Differs("sees other code or variables in the workers")
        return value


def _pickled(value: Any, survey: Survey) -> bytes:
    with _PACKING:
        names = survey.modules & set(sys.modules) - cloudpickle.list_registry_pickle_by_value()
        with contextlib.suppress(Exception), contextlib.ExitStack() as stack:
            for module in map(sys.modules.get, names):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
            return cloudpickle.dumps(value)
        # A module may hold something else that cannot be pickled. The workers then import it.
        return cloudpickle.dumps(value)


def survey_run(run: Run) -> Survey:
    """Survey what a run that has not started computes: its plan, and what stays in Python."""
    binding, prints = run.binding, run._print.prints
    in_python = {
        path: block
        for path, block in run._print.blocks.items()
        if binding is None
        or path in binding.plan.fallbacks
        or (prints[path].has_users_code and block.equation("remark"))
    }
    return Survey((binding.contents() if binding else run._diagram, in_python))


def _digests(runs: Iterable[Run]) -> list[str]:
    return [survey_run(run).digest for run in runs]


@dataclass(frozen=True)
class _Order:
    """The work as workers get it, with what its rehearsal computes in this process."""

    name: str
    parcel: Parcel = field(compare=False)
    computes: list[str] = field(compare=False)


@functools.lru_cache(maxsize=1)
def _accepted(order: _Order) -> Work | str:
    """Open the work once in each worker, whose tasks then share its plans."""
    try:
        work = order.parcel.open()
        if _digests(work.rehearse()) == order.computes:
            return work
    except Differs as reason:
        return str(reason)
    except Exception as error:
        return f"raises {type(error).__name__} in the workers ({error})"
    return "builds another diagram in the workers"


def _do_sent(order: _Order, place: int, parcel: Parcel) -> tuple[int, Any]:
    """Return a task's place with its outcome, or with the reason why it must go back."""
    if originals := _ORIGINALS.get((os.getpid(), order.name)):
        return _do(originals[0], place, originals[1][place])
    if isinstance(work := _accepted(order), str):
        return place, Differs(work)
    try:
        task = parcel.open()
    except Differs as reason:
        return place, reason
    return _do(work.do, place, task)


def _do(do: Callable[[Any], Any], place: int, task: Any) -> tuple[int, Any]:
    return place, do(task)


def share_out(
    work: Work,
    tasks: Sequence[Any],
    rehearsed: Sequence[Run],
    workers: int,
    *,
    prefer_threads: bool,
    words: Callable[[list[Any]], tuple[str, str]],
    in_turn: str = "",
) -> Iterator[tuple[int, Any]]:
    """Yield the place and the outcome of each task as it ends.

    Another process gets tasks only if its rehearsal computes what `rehearsed` does here. The rest
    runs in this one, with a warning in which `words` names those tasks and the whole. `in_turn`
    gives a reason why all tasks must run here, one after another.
    """
    left = list(range(len(tasks)))
    if _leaves_process(workers, "threads" if prefer_threads else None):
        order = _Order(uuid.uuid4().hex, Parcel(work), _digests(rehearsed))
        if refusal := order.parcel.refusal or in_turn:
            returned = dict.fromkeys(left, refusal)
        else:
            returned = yield from _send(work, order, tasks, workers)
        if not (left := sorted(returned)):
            return
        if _leaves_process(workers, "threads"):  # so the user chose the backend
            these, whole = words([tasks[place] for place in left])
            warnings.warn(
                f"{these} run in this process and not on joblib's backend, "
                f"because {whole} {returned[left[0]]}.",
                stacklevel=5,
            )
    # Blocks in Python gain nothing from threads, and may share state, as python-control's do. A
    # shared generator must give each task the same draws however many workers there are, and
    # another thread would not see this one's own variables.
    in_threads = not in_turn and all(run.is_machine_code for run in rehearsed)
    if not in_threads or {Doubt.RANDOM, Doubt.THREAD} & Survey(work.do, SURVEY_LIMIT).doubts.keys():
        workers = 1
    calls = (joblib.delayed(_do)(work.do, place, tasks[place]) for place in left)
    yield from _as_they_end(calls, workers, prefer="threads", require="sharedmem")


def _leaves_process(workers: int, prefer: str | None) -> bool:
    backend, _ = joblib.parallel.get_active_backend(prefer=prefer)
    return (
        not getattr(backend, "supports_sharedmem", False) and backend.effective_n_jobs(workers) > 1
    )


def _send(
    work: Work, order: _Order, tasks: Sequence[Any], workers: int
) -> Generator[tuple[int, Any], None, dict[int, str]]:
    """Yield the tasks that other processes do, and return why they handed back the others."""
    returned = {}
    calls = (joblib.delayed(_do_sent)(order, k, Parcel(task)) for k, task in enumerate(tasks))
    _ORIGINALS[os.getpid(), order.name] = work.do, tasks
    try:
        for place, outcome in _as_they_end(calls, workers):
            if isinstance(outcome, Differs):
                returned[place] = str(outcome)
            else:
                yield place, outcome
    finally:
        del _ORIGINALS[os.getpid(), order.name]
    return returned


def _as_they_end(calls: Iterator[Any], workers: int, **wishes: str) -> Iterator[Any]:
    if joblib.parallel.get_active_backend(**wishes)[0].supports_return_generator:
        yield from joblib.Parallel(workers, return_as="generator_unordered", **wishes)(calls)
        return
    with joblib.Parallel(workers, **wishes) as parallel:
        size = joblib.effective_n_jobs(workers)
        while wave := list(itertools.islice(calls, size)):
            began = time.perf_counter()
            yield from parallel(wave)
            size *= 2 if time.perf_counter() - began < WAVE_SECONDS else 1
