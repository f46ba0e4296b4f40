"""Ready-made detectors. Each sees only what a drive measures."""

import inspect
from collections.abc import Callable
from typing import Any

from interturn.blocks import Motor, ParameterError
from interturn.blocks.core.parameters import checked, instance, one_of
from interturn.blocks.core.signatures import public
from interturn.blocks.core.spelling import suggest

from ..core.diagram import Diagram
from .adaptive import adaptive_gpebo, adaptive_open_loop
from .conductance import conductance
from .gpebo import gpebo
from .gpebo_printed import gpebo_printed
from .open_loop import open_loop
from .rivals import eso, kalman, sliding_mode

BUILDERS: dict[str, Callable[..., Diagram]] = {
    "open-loop": open_loop,
    "gpebo": gpebo,
    "gpebo-printed": gpebo_printed,
    "adaptive-open-loop": adaptive_open_loop,
    "adaptive-gpebo": adaptive_gpebo,
    "conductance": conductance,
    "eso": eso,
    "sliding-mode": sliding_mode,
    "kalman": kalman,
}


@public
def detector(name: str, motor: Motor, **options: Any) -> Diagram:
    """Return a subsystem from i_dq, v_dq, omega and theta to `fault_current`, which is (2η/3)|i_f|.

    The names are "open-loop", "gpebo", "gpebo-printed", "adaptive-open-loop", "adaptive-gpebo",
    "conductance", "eso", "sliding-mode" and "kalman". The options are those of each one's builder,
    such as `initial`, an observer's first estimate of i_flux.
    """
    build = BUILDERS[checked("detector", "name", name, one_of(*BUILDERS))]
    known = list(inspect.signature(build).parameters)[1:]
    for option in options:
        if option not in known:
            raise ParameterError(f"'{name}' has no option '{option}'. {suggest(option, known)}")
    return build(checked("detector", "motor", motor, instance(Motor)), **options)
