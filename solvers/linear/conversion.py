"""`linearize` and `to_control`: a diagram as a python-control system."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from interturn.blocks.core.parameters import ParameterError, checked, instance, refusal
from interturn.blocks.core.signatures import public
from interturn.diagrams.core.diagram import Diagram

from .dynamics import Dynamics
from .plant import Plant, Tap
from .points import OperatingPoint, operating_point, valid_time
from .sampling import discretised
from .slopes import passes_change, steady_slopes
from .timing import Kind

if TYPE_CHECKING:
    import control

Names = str | Iterable[str]


@public
def linearize(
    diagram: Diagram,
    inputs: Names | None = None,
    outputs: Names | None = None,
    *,
    loop: Names | None = None,
    opened: Names = (),
    at: OperatingPoint | Mapping[str, Any] | None = None,
    time: float | None = None,
    dt: float | None = None,
) -> "control.StateSpace":
    """Return the linear model of a diagram, from some signals to others.

    If a sampled block takes part, the model is discrete. It is exact at the samples, for inputs
    that are held between them, so its margins include the hold and the delays.

    Args:
        diagram: A continuous or a sampled diagram.
        inputs: Signals at any depth, named as in a result. Each input is added to its signal.
            By default they are the diagram's own inputs.
        outputs: The signals to read. By default they are the diagram's own outputs.
        loop: In place of both, a signal at which to open a loop. The model is then the loop gain L
            for negative feedback, as `control.margin` takes it: the closed loop has 1 + L = 0.
        opened: More signals to hold at their values, which opens the loops through them.
        at: An operating point, which is otherwise found. It may also be a dict of states and of
            the diagram's own inputs, which need not be at rest.
        time: When the sources are read, in s. By default it is the operating point's time, or 0.
        dt: The step, in s, of blocks that are sampled at every step.

    Returns:
        A python-control system. Its labels are the signals' names, with `_` for `.`.

    Examples:
        >>> import control as ct
        >>> import interturn as it
        >>> loop_gain = it.linearize(it.experiment()["drive"], loop="speed_pi")
        >>> _, phase_margin, _, crossover = ct.margin(loop_gain)
        >>> print(f"{phase_margin:.0f} degrees at {crossover:.0f} rad/s")
        75 degrees at 150 rad/s
    """
    import control

    if loop is not None and (inputs is not None or outputs is not None):
        raise refusal("linearize", "loop", loop, "Give either it, or inputs and outputs.")
    checked("linearize", "diagram", diagram, instance(Diagram))
    if time is not None:
        time = checked("linearize", "time", time, valid_time)
    if at is None:
        at = operating_point(diagram, time=time or 0.0, dt=dt)
    plant = _plant(diagram, at, "linearize", dt)
    drifting: Collection[str] = ()
    if isinstance(at, OperatingPoint):
        if time not in (None, at.time):
            raise refusal("linearize", "time", time, f"The operating point is at t = {at.time}.")
        time, drifting = at.time, at.drifting
    time = time or 0.0

    cuts = plant.taps("opened", opened)
    if loop is None:
        ins, outs = _ports(plant, diagram, inputs, outputs)
    else:
        ins = outs = plant.taps("loop", loop)
        cuts += ins
    if not ins:
        raise refusal("linearize", "inputs", inputs, "Name the signals to excite.")
    dynamics = Dynamics(plant, time, ins, outs, cuts, holding=True)
    dynamics.warn_of_differences()
    slopes, variables = steady_slopes(dynamics, time, outs, drifting)
    if loop is not None:
        if not passes_change(slopes, len(variables)):
            remedy = "No change returns to it: it is in no loop, or a limit holds the loop open."
            raise refusal("linearize", "loop", loop, remedy)
        slopes[len(variables) :] *= -1
    states, period = [each.name for each in variables], 0.0
    if any(each.kind is not Kind.CONTINUOUS for each in dynamics.variables):
        tapped = [each for tap in ins for each in plant.held(tap.terminal)]
        cut = None if loop is None else ins[0].name
        slopes, states, period = discretised(slopes, variables, tapped, cut)
    size = len(states)
    A, B, C, D = (part for rows in np.vsplit(slopes, [size]) for part in np.hsplit(rows, [size]))
    return control.ss(A, B, C, D, period, inputs=_labels(ins), outputs=_labels(outs), states=states)


@public
def to_control(
    diagram: Diagram,
    inputs: Names | None = None,
    outputs: Names | None = None,
    *,
    at: OperatingPoint | Mapping[str, Any] | None = None,
) -> "control.NonlinearIOSystem":
    """Return a continuous diagram as a nonlinear system of python-control.

    Args:
        diagram: A diagram without sampled blocks or delays.
        inputs: Signals, named as for `linearize`. An input takes the place of a source or of the
            diagram's own input, and is added to any other signal.
        outputs: The signals to read. By default they are the diagram's own outputs.
        at: An operating point or a dict, for the first state and the inputs that are not listed.

    Returns:
        The system. Pass its attribute `initial_state` to python-control, which would start from 0.
    """
    import control

    plant = _plant(diagram, {} if at is None else at, "to_control")
    ins, outs = _ports(plant, diagram, inputs, outputs)
    sources = [tap for tap in ins if plant.is_source(tap.terminal)]
    dynamics = Dynamics(plant, 0.0, ins, outs, replaced=sources)
    system = control.nlsys(
        lambda t, x, u, params: dynamics.rates(t, x, u),
        lambda t, x, u, params: dynamics.outputs(t, x, u),
        inputs=_labels(ins),
        outputs=_labels(outs),
        states=plant.state_names,
        dt=0,
    )
    system.initial_state = plant.x
    return system


def _plant(diagram: Diagram, at: Mapping[str, Any], user: str, dt: float | None = None) -> Plant:
    if not isinstance(at, OperatingPoint):
        return Plant(diagram, checked(user, "at", at, instance(Mapping)), user, dt)
    if at.diagram != diagram:
        raise ParameterError(
            f"{user}: the operating point is that of another diagram. Find this one's, or give "
            "at=point.states to use those states as they are."
        )
    return Plant(diagram, at.inputs | at.states, user, dt)


def _ports(
    plant: Plant, diagram: Diagram, inputs: Names | None, outputs: Names | None
) -> tuple[list[Tap], list[Tap]]:
    ins = plant.taps("inputs", diagram.inputs if inputs is None else inputs)
    outs = plant.taps("outputs", diagram.outputs if outputs is None else outputs)
    if not outs:
        raise refusal(plant.user, "outputs", outputs, "Name the signals to read.")
    return ins, outs


def _labels(taps: Sequence[Tap]) -> list[str]:
    """python-control keeps the dot for "system.signal"."""
    labels = [tap.name.replace(".", "_") for tap in taps]
    for label in labels:
        if labels.count(label) > 1:
            raise ParameterError(f"Two signals would be labelled '{label}'. List only one.")
    return labels
