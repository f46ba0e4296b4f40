"""`sweep`: sharing the cases out among workers, and collecting what they return."""

import math
import os
import threading
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import astuple, replace
from typing import Any

import joblib

from interturn.blocks import ParameterError
from interturn.blocks.core.parameters import checked, refusal, whole
from interturn.blocks.core.signatures import public
from interturn.diagrams import Diagram
from interturn.solvers import Result, SimulationWarning
from interturn.solvers.memory import require_memory
from interturn.solvers.pacing import progress_bar
from interturn.solvers.run import Run
from interturn.solvers.settings import Settings

from .batches import CANCELLED, Job, fits_lanes, run_batch
from .cases import Case, Cases, expand
from .journal import Journal
from .outcomes import Outcome, Sweep

# Rough costs, in seconds. They choose how a sweep is run, and never change a number in it.
INSTRUCTION_RUN, INSTRUCTION_COMPILE, PROCESS_START = 1e-10, 1e-4, 3.0
CASE_IN_PYTHON, BLOCK_IN_PYTHON = 4e-4, 2e-5
MOST_BYTES_IN_FLIGHT = 1e9


@public
def sweep(
    diagram: Diagram | Callable[..., Diagram],
    cases: Cases,
    t_end: float,
    dt: float,
    *,
    samples: int | None = None,
    seed: int = 0,
    measure: Callable[[Result], Any] | None = None,
    keep: bool = False,
    method: str | None = None,
    record: Iterable[str] | None = None,
    decimate: int = 1,
    workers: int | None = None,
    save: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Sweep:
    """Simulate a diagram for many sets of parameters, on all cores.

    diagram: a diagram whose parameters the cases set by path, or a function that takes a case
        as keyword arguments and returns a diagram.
    cases: a list of dicts, or a dict that gives each name a list or a SciPy distribution. Lists
        are crossed, and each combination gets `samples` draws, which depend on `seed` alone.
    measure: turns a run's Result into a number or a dict. By default the final values are kept.
    keep: also keep every run's Result.
    workers: how many cores to use. Within `joblib.parallel_config`, its backend does the work.
    save: a folder to which each run is added as it ends. The same call resumes from it.

    The other arguments are those of `simulate`. A run that diverges is reported as such.
    """
    if not isinstance(diagram, Diagram) and not callable(diagram):
        raise refusal("sweep", "diagram", diagram, "Give a Diagram, or a function that makes one.")
    if measure is not None and not callable(measure):
        raise refusal("sweep", "measure", measure, "Give a function of a Result.")
    workers = -1 if workers in (None, -1) else checked("sweep", "workers", workers, whole(1))
    listed = expand(cases, samples, seed)
    settings = Settings(t_end, dt, method, record, decimate)
    if measure is None and not keep:
        settings = replace(settings, decimate=max(settings.grid.steps, 1))
    job = Job(uuid.uuid4().hex, diagram, settings, measure, keep)

    # The first case compiles the plan, and a mistake in the call shows here at once.
    first = job.prepare(listed[0])
    for caution in first.cautions:
        warnings.warn(caution, stacklevel=3)
    if keep:
        size = len(listed) * (first.buffer.rows.size + len(first.buffer.rows))
        require_memory(
            size, f"Keeping {len(listed):,} results", "Use measure=, record= or decimate=."
        )
    setting = (diagram, astuple(settings), measure, keep)
    journal = None if save is None else Journal(save, setting, listed)
    done = dict(journal.saved) if journal else {}
    pending = {number: case for number, case in enumerate(listed) if number not in done}

    CANCELLED[job.name] = threading.Event()
    try:
        with progress_bar("Sweeping", len(listed), progress) as show:
            for outcomes in _batches(job, first, pending, workers):
                done |= outcomes
                if journal:
                    journal.add(outcomes)
                if 0 in outcomes and outcomes[0].status == "error":
                    raise ParameterError(f"sweep: the first case failed with {outcomes[0].message}")
                show(len(done))
    except KeyboardInterrupt:
        message = f"Interrupted after {len(done)} of {len(listed)} runs."
        warnings.warn(message, SimulationWarning, stacklevel=3)
    finally:
        CANCELLED.pop(job.name).set()
    runs = [done[number] for number in sorted(done)]
    if failed := [run for run in runs if run.status != "ok"]:
        example = f"The first, {failed[0].parameters}: {failed[0].message}"
        message = f"{len(failed)} of {len(runs)} runs failed. {example}"
        warnings.warn(message, SimulationWarning, stacklevel=3)
    return Sweep(runs, complete=len(runs) == len(listed))


def _batches(
    job: Job, first: Run, pending: dict[int, Case], workers: int
) -> Iterator[dict[int, Outcome]]:
    if not pending:
        return
    count, ticks = len(pending), job.settings.grid.steps + 1
    instructions = sum(map(len, first.binding.plan.program.segments)) if first.binding else 0
    size, native = 1, fits_lanes(first)
    cores = joblib.effective_n_jobs(workers)
    if native:
        from interturn.solvers.kernel.lanes import lane_count

        room = MOST_BYTES_IN_FLIGHT / cores / (first.buffer.rows.nbytes + 1)
        size = max(1, min(lane_count(), math.ceil(count / cores), int(room)))
    in_lanes = count * ticks * INSTRUCTION_RUN > INSTRUCTION_COMPILE

    # Threads share one compiled kernel and start at once, but take turns at what runs in Python.
    in_python = CASE_IN_PYTHON + BLOCK_IN_PYTHON * len(first.schedule.model.parts)
    in_kernel = ticks * instructions * INSTRUCTION_RUN / (size if in_lanes else 1)
    held_up = not native or (count * in_python > PROCESS_START and 4 * in_python > in_kernel)

    numbers = list(pending)
    yield from joblib.Parallel(
        workers, prefer="processes" if held_up else "threads", return_as="generator_unordered"
    )(
        joblib.delayed(run_batch)(
            job, {k: pending[k] for k in numbers[start : start + size]}, in_lanes
        )
        for start in range(0, count, size)
    )
