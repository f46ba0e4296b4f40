"""Ready-made detectors. Each sees only what a drive measures."""

import inspect
from collections.abc import Callable
from typing import Any

from interturn.blocks import Motor, ParameterError
from interturn.blocks.parameters import checked, instance, one_of
from interturn.blocks.spelling import suggest

from ..diagram import Diagram
from .gpebo import gpebo
from .gpebo_printed import gpebo_printed
from .open_loop import open_loop

BUILDERS: dict[str, Callable[..., Diagram]] = {
    "open-loop": open_loop,
    "gpebo": gpebo,
    "gpebo-printed": gpebo_printed,
}


def detector(name: str, motor: Motor, **options: Any) -> Diagram:
    """Return a subsystem from i_dq, v_dq, omega and theta to `fault_current`, which is (2η/3)|i_f|.

    The names are "open-loop", "gpebo" and "gpebo-printed". Each takes `initial`, the observer's
    first estimate of i_flux. With `resistance`, the fault's R_f, "gpebo" also gives `eta`.
    """
    build = BUILDERS[checked("detector", "name", name, one_of(*BUILDERS))]
    known = list(inspect.signature(build).parameters)[1:]
    for option in options:
        if option not in known:
            raise ParameterError(f"'{name}' has no option '{option}'. {suggest(option, known)}")
    return build(checked("detector", "motor", motor, instance(Motor)), **options)
