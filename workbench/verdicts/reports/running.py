"""`detect_many`: read and judge one log after another, whatever becomes of each."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from interturn.blocks import Block, Motor, ParameterError, Recording
from interturn.blocks.core.parameters import checked, instance, refusal
from interturn.blocks.core.signatures import public
from interturn.blocks.display.progress import progress_bar
from interturn.diagrams import DiagramError
from interturn.logs.reading import read, request_for
from interturn.solvers import SimulationError

from ..judging import DEFAULT_DETECTOR, detect
from ..references.reference import Reference, as_reference
from ..verdict import Verdict
from .entries import Entry
from .files import log_files, names_of
from .report import Report

Log = str | os.PathLike[str] | Recording
OWNER = "detect_many"


@public
def detect_many(
    logs: Log | Iterable[Log] | Mapping[str, Log],
    motor: Motor | None = None,
    *,
    reference: Reference | str | os.PathLike[str] | None = None,
    detector: str | Block = DEFAULT_DETECTOR,
    baseline: Sequence[float] | None = None,
    threshold: float | None = None,
    check: bool = True,
    progress: bool | None = None,
    **reading: Any,
) -> Report:
    """Judge each of some logs as `detect` does. One that fails costs only its own verdict.

    Args:
        logs: Files, folders of them or recordings; or a dict from a name to a file or a recording.
            A date in each name, like 2025-03-01, puts the trend on a calendar.
        motor: The motor, as for `detect`.
        reference: The healthy machine, as for `detect`. With one, the logs share their zero.
        detector: As for `detect`.
        baseline: As for `detect`. It applies to every log.
        threshold: As for `detect`.
        check: As for `detect`.
        progress: Whether to show a bar. By default one shows if someone waits.
        **reading: The options of `read_log`, which apply to every file.

    Returns:
        The report. After Ctrl-C it holds the verdicts so far, and an error for each other log.

    Examples:
        >>> import interturn as it
        >>> motor, _ = it.preset("paper")
        >>> runs = [it.random_scenario(motor, 1, each).run().recording for each in (0.0, 0.05)]
        >>> print(it.detect_many([*runs, "lost.csv"], motor).headline)
        3 logs: 1 with a fault, 1 with no fault found, 1 with an error.
    """
    if motor is not None:
        checked(OWNER, "motor", motor, instance(Motor))
    reference = None if reference is None else as_reference(OWNER, reference)
    reading.setdefault("pole_pairs", pole_pairs_of(motor, reference))
    request = request_for("", reading.pop("mapping", None), reading)

    def judge(log: Log) -> tuple[Recording, Verdict]:
        recording = log if isinstance(log, Recording) else read(request._replace(file=Path(log)))
        return recording, detect(
            recording,
            motor,
            detector=detector,
            baseline=baseline,
            reference=reference,
            threshold=threshold,
            check=check,
        )

    named, entries = _named(logs), []
    with progress_bar("Judging", len(named), progress) as show:
        try:
            for name, log in named:
                entries.append(_entry(name, log, judge))
                show(len(entries))
        except KeyboardInterrupt:
            entries += [Entry(name, error="Interrupted.") for name, _ in named[len(entries) :]]
    return Report(tuple(entries))


def pole_pairs_of(motor: Motor | None, reference: Reference | None) -> int | None:
    """Return what a mechanical angle needs, if either knows it."""
    if motor is None and reference and not reference.is_guess:
        motor = reference.motor
    return motor.pole_pairs if motor else None


def _named(logs: Any) -> list[tuple[str, Log]]:
    if isinstance(logs, str) or not isinstance(logs, Iterable):
        logs = [logs]
    given = list(logs.values() if isinstance(logs, Mapping) else logs)
    if not given or not all(isinstance(each, str | os.PathLike | Recording) for each in given):
        raise refusal(OWNER, "logs", given, "Give one or more files, folders or recordings.")
    if isinstance(logs, Mapping):
        return list(zip(map(str, logs), given, strict=True))
    flat = [
        each
        for log in given
        for each in ([log] if isinstance(log, Recording) else log_files([log]))
    ]
    names = iter(names_of([each for each in flat if isinstance(each, Path)]))
    return [
        (next(names) if isinstance(each, Path) else f"log {k}", each)
        for k, each in enumerate(flat, 1)
    ]


def _entry(name: str, log: Log, judge: Callable[[Log], tuple[Recording, Verdict]]) -> Entry:
    try:
        return Entry.of(name, *judge(log))
    except (ParameterError, DiagramError, SimulationError, OSError) as error:
        return Entry(name, error=str(error).removeprefix(f"{log}: "))
    except Exception as error:  # even a flaw of this program must not cost the other logs
        return Entry(name, error=f"{type(error).__name__}: {error}")
