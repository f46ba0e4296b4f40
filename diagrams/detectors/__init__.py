"""Ready-made detectors. Each sees only what a drive measures."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from interturn.blocks import Block, Motor, ParameterError
from interturn.blocks.core.parameters import checked, instance, one_of
from interturn.blocks.core.signatures import public
from interturn.blocks.core.spelling import suggest

from ..core.diagram import Diagram
from .adaptive import adaptive_gpebo, adaptive_open_loop
from .conductance import conductance
from .gpebo import gpebo
from .gpebo_printed import gpebo_printed
from .indicators import indicated
from .open_loop import open_loop
from .ripple import ripple
from .rivals import eso, kalman, sliding_mode

METHODS: dict[str, Callable[..., Diagram]] = {
    "open-loop": open_loop,
    "gpebo": gpebo,
    "gpebo-printed": gpebo_printed,
    "adaptive-open-loop": adaptive_open_loop,
    "adaptive-gpebo": adaptive_gpebo,
    "conductance": conductance,
    "eso": eso,
    "sliding-mode": sliding_mode,
    "kalman": kalman,
    "ripple": ripple,
}
# Those that give a residual, and so can take another indicator.
OBSERVERS = [name for name in METHODS if name not in ("conductance", "ripple")]


@public
def detector(
    name: str, motor: Motor, *, indicator: str | Block | None = None, **options: Any
) -> Diagram:
    """Build a detector by name.

    | Name | Method | Options |
    |---|---|---|
    | "open-loop" | The observer of Proposition 1 | `initial` |
    | "gpebo" | The GPEBO, on the measured current | `initial`, `resistance` |
    | "gpebo-printed" | The GPEBO as the paper prints it | `initial` |
    | "adaptive-open-loop", "adaptive-gpebo" | The same on estimated parameters | `initial` |
    | "conductance" | The unbalance of the phases' conductances | `turns`, `smooth_angle` |
    | "eso", "kalman" | Observers of the disturbance | `initial`, `bandwidth`, `per_speed` |
    | "sliding-mode" | A super-twisting observer of it | Those three, and `amplitude` |
    | "ripple" | A change in the switching ripple of oversampled signals | |

    Args:
        name: One of the names above. An observer's name may end in "+sequence", which chooses that
            indicator.
        motor: The machine that the detector believes in.
        indicator: How an observer's `residual` î − i_dq becomes a fault's size. "magnitude" is the
            paper's, and the default. "sequence" is its negative sequence, which stands wrong
            parameters and names the phase. A block of your own takes `residual` and any measured
            signals, and gives `fault_current`.
        **options: `initial` is the observer's first estimate of the dq current, in A.
            `resistance` is the fault's R_f in Ω, which adds the output `eta`. A disturbance
            observer's bandwidth is `bandwidth` + `per_speed` |ω|, in rad/s. `amplitude` is the
            largest fault current on which the sliding mode holds, in A. `turns` is the window in
            electrical revolutions, and `smooth_angle=True` suits a coarse encoder.

    Returns:
        A subsystem from `i_dq`, `v_dq`, `omega` and `theta` to `fault_current`, its estimate of
        (2η/3)|i_f| in A, and to further outputs of its own.

    Examples:
        >>> import interturn as it
        >>> from interturn.blocks import Fault
        >>> motor, _ = it.preset("paper")
        >>> plant = it.drive(motor, Fault(0.4, 5, time=0.1), speed=300, load=10)
        >>> bench = it.attach(plant, {"watch": it.detector("open-loop", motor)})
        >>> result = it.simulate(bench, t_end=0.2, dt=1e-5)
        >>> print(result["watch.fault_current"][-3000:].max().round(1))
        1.4
    """
    method, _, named = checked("detector", "name", name, one_of(*BUILDERS)).partition("+")
    if named and indicator not in (None, named):
        raise ParameterError(f"'{name}' has its indicator. Give another one to '{method}'.")
    known = list(inspect.signature(METHODS[method]).parameters)[1:]
    for option in options:
        if option not in known:
            raise ParameterError(f"'{name}' has no option '{option}'. {suggest(option, known)}")
    built = METHODS[method](checked("detector", "motor", motor, instance(Motor)), **options)
    return indicated(built, named or indicator, motor)


BUILDERS: dict[str, Callable[..., Diagram]] = METHODS | {
    f"{name}+sequence": partial(detector, name, indicator="sequence") for name in OBSERVERS
}
