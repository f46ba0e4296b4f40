"""Getting batches to workers, and only to those that see what this process sees."""

import contextlib
import functools
import itertools
import os
import pickle
import platform
import sys
import threading
import time
import warnings
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import cloudpickle
import joblib
import numpy as np

from interturn.solvers.run import Run
from interturn.solvers.tracing.survey import Doubt, Survey

from .batches import Ended, Job, run_batch, survey_run
from .cases import Case

Batch = dict[int, Case]

# A backend that returns results only together gets waves of batches that last about this long.
WAVE_SECONDS = 2.0
# How far a job is searched for a random generator.
SURVEY_LIMIT = 20_000

_PACKING = threading.Lock()
# By process and job. A worker within this process takes the originals, since unpickling a class
# where it was defined would replace its methods with copies.
_ORIGINALS: dict[tuple[int, str], tuple[Job, list[Batch]]] = {}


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


@dataclass(frozen=True)
class _Order:
    """A job as workers get it, with one case and what that case computes in this process."""

    name: str
    parcel: Parcel = field(compare=False)
    computes: str = field(compare=False)


@functools.lru_cache(maxsize=1)
def _accepted(order: _Order) -> Job | str:
    """Open a job once in each worker, whose batches then share its plan."""
    try:
        job, case = order.parcel.open()
        if survey_run(job.prepare(case)).digest == order.computes:
            return job
    except Differs as reason:
        return str(reason)
    except Exception as error:
        return f"raises {type(error).__name__} in the workers ({error})"
    return "builds another diagram in the workers"


def _run_sent(order: _Order, place: int, batch: Parcel, in_lanes: bool) -> tuple[int, Any]:
    """Return a batch's place with its outcomes, or with the reason why it must go back."""
    if originals := _ORIGINALS.get((os.getpid(), order.name)):
        job, cases = originals[0], originals[1][place]
    elif isinstance(accepted := _accepted(order), str):
        return place, accepted
    else:
        try:
            job, cases = accepted, batch.open()
        except Differs as reason:
            return place, str(reason)
    return place, _with_cases(run_batch(job, cases, in_lanes), {})


def _with_cases(ended: dict[int, Ended], cases: Batch) -> dict[int, Ended]:
    """A case's values need not come back, so they are taken out and put in again."""
    return {
        number: Ended(replace(outcome, parameters=cases.get(number, {})), computed)
        for number, (outcome, computed) in ended.items()
    }


def share_out(
    job: Job,
    first: tuple[Case, Run],
    batches: list[Batch],
    in_lanes: bool,
    workers: int,
    prefer_threads: bool,
) -> Iterator[dict[int, Ended]]:
    """Yield each batch as it ends. Other processes must compute the `first` case as this one does.

    What they cannot be trusted with runs here.
    """
    if _leaves_process(workers, "threads" if prefer_threads else None):
        order = _Order(job.name, Parcel((job, first[0])), survey_run(first[1]).digest)
        if order.parcel.refusal:
            returned = dict.fromkeys(range(len(batches)), order.parcel.refusal)
        else:
            returned = yield from _send(job, order, batches, in_lanes, workers)
        if not (batches := [batches[place] for place in sorted(returned)]):
            return
        if _leaves_process(workers, "threads"):  # so the user chose the backend
            warnings.warn(
                f"{sum(map(len, batches))} cases run in this process and not on joblib's backend, "
                f"because the sweep {next(iter(returned.values()))}.",
                stacklevel=5,
            )
    # Blocks in Python gain nothing from threads, and may share state, as python-control's do. A
    # shared generator must give each case the same draws however many workers there are.
    if not first[1].is_machine_code or Doubt.RANDOM in Survey(job, SURVEY_LIMIT).doubts:
        workers = 1
    tasks = (joblib.delayed(run_batch)(job, batch, in_lanes) for batch in batches)
    yield from _as_they_end(tasks, workers, prefer="threads", require="sharedmem")


def _leaves_process(workers: int, prefer: str | None) -> bool:
    backend, _ = joblib.parallel.get_active_backend(prefer=prefer)
    return (
        not getattr(backend, "supports_sharedmem", False) and backend.effective_n_jobs(workers) > 1
    )


def _send(
    job: Job, order: _Order, batches: list[Batch], in_lanes: bool, workers: int
) -> Generator[dict[int, Ended], None, dict[int, str]]:
    """Yield the batches that other processes run, and return why they handed back the others."""
    returned = {}
    tasks = (
        joblib.delayed(_run_sent)(order, place, Parcel(batch), in_lanes)
        for place, batch in enumerate(batches)
    )
    _ORIGINALS[os.getpid(), job.name] = job, batches
    try:
        for place, ended in _as_they_end(tasks, workers):
            if isinstance(ended, str):
                returned[place] = ended
            else:
                yield _with_cases(ended, batches[place])
    finally:
        del _ORIGINALS[os.getpid(), job.name]
    return returned


def _as_they_end(tasks: Iterator[Any], workers: int, **wishes: str) -> Iterator[Any]:
    if joblib.parallel.get_active_backend(**wishes)[0].supports_return_generator:
        yield from joblib.Parallel(workers, return_as="generator_unordered", **wishes)(tasks)
        return
    with joblib.Parallel(workers, **wishes) as parallel:
        size = joblib.effective_n_jobs(workers)
        while wave := list(itertools.islice(tasks, size)):
            began = time.perf_counter()
            yield from parallel(wave)
            size *= 2 if time.perf_counter() - began < WAVE_SECONDS else 1
