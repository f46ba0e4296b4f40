"""The diagrams that a file or a command can name. A new detector appears here by itself."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from interturn.blocks import Motor, ParameterError
from interturn.blocks.spelling import suggest

from ..detectors import BUILDERS, detector
from ..diagram import Diagram
from ..drives import drive
from ..paper import FAULT, MOTOR, experiment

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
