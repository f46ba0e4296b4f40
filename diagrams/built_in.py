"""What a file or a command can name. A new block or detector appears here by itself."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from interturn import blocks
from interturn.blocks import Motor, ParameterError
from interturn.blocks.core.spelling import suggest

from . import files
from .core.diagram import Diagram
from .detectors import BUILDERS, detector
from .drives.ideal import drive
from .drives.motor_files import load_motor
from .drives.paper import FAULT, MOTOR, experiment
from .files.registry import BUILT_IN, is_frozen_class

RUN = {"t_end": 0.2, "dt": 1e-5}


def built_ins() -> dict[str, Callable[..., Diagram]]:
    """Return the builders by name. Each takes a motor, and then a file's `options`."""
    return {
        "paper": partial(_paper, "default"),
        "paper-printed": partial(_paper, "printed"),
        "drive": faulty_drive,
        **{name: partial(detector, name) for name in BUILDERS},
    }


def faulty_drive(motor: Motor, /, **options: Any) -> Diagram:
    """Return a drive with the paper's fault, speed, load and current limit, unless told others."""
    known = list(inspect.signature(drive).parameters)[1:]
    for option in options:
        if option not in known:
            raise ParameterError(f"'drive' has no option '{option}'. {suggest(option, known)}")
    paper: dict[str, Any] = {"fault": FAULT, "speed": 300.0, "load": 10.0, "current_limit": 30.0}
    return drive(motor, **paper | options)


def _paper(scenario: str, motor: Motor, /, **options: Any) -> Diagram:
    if options or motor != MOTOR:
        raise ParameterError(
            "The paper's experiment takes no other motor and no options. "
            "Use 'drive', or a detector's name."
        )
    return experiment(scenario)


def register() -> None:
    """Give the library's names to the reader and the writer of files."""
    exported = {name: getattr(blocks, name) for name in blocks.__all__}
    BUILT_IN.classes = {name: kind for name, kind in exported.items() if is_frozen_class(kind)}
    BUILT_IN.diagrams, BUILT_IN.motor, BUILT_IN.run = built_ins, MOTOR, RUN
    vars(files)["load_motor"] = load_motor  # released programs import it from there
