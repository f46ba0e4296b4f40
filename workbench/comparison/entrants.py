"""The detectors of a comparison, from names, diagrams and functions."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from interturn.blocks import Block, Motor, ParameterError
from interturn.blocks.core.parameters import checked, one_of, refusal
from interturn.blocks.core.ports import ANY, SCALAR, Port
from interturn.blocks.machine.ports import CURRENT, MEASURED
from interturn.diagrams import Diagram, DiagramError, detector
from interturn.diagrams.core.model import Model
from interturn.diagrams.detectors import BUILDERS, METHODS
from interturn.diagrams.detectors.monitor import monitor

from .scenario import label

Entrant = str | Block | Callable[[Motor], Block]
Detectors = Iterable[str] | Mapping[str, Entrant]

# The sequence indicator scores alike behind every observer, so one stands for all.
DEFAULT = [each for name in METHODS for each in [name, *["gpebo+sequence"] * (name == "gpebo")]]

INSIDE = "compared"
# The outputs that the decision stage reads, where a detector has them.
OUTPUTS = {
    "fault_current": CURRENT,
    "amplitude": CURRENT,
    "allowance": CURRENT,
    "unbalance": Port(2, "A"),
    "phase": SCALAR,
}


def entrants(detectors: Detectors | None, motor: Motor) -> dict[str, Diagram | str]:
    """Return each detector by its name, or as text why a built-in one does not suit the motor.

    A mistake in a user's own detector is raised now, before any time is spent.
    """
    given = _by_name(DEFAULT if detectors is None else detectors)
    if not given:
        raise refusal("compare", "detectors", detectors, "Give at least one detector.")
    return {
        checked("compare", "a detector's name", name, label): _built(name, each, motor)
        for name, each in given.items()
    }


def _by_name(detectors: Any) -> Mapping[str, Any]:
    if isinstance(detectors, Mapping):
        return detectors
    several = isinstance(detectors, Iterable) and not isinstance(detectors, str)
    named: dict[str, Any] = {}
    for place, each in enumerate(detectors if several else [detectors], 1):
        named[each if isinstance(each, str) else f"detector {place}"] = each
    return named


def _built(name: str, given: Any, motor: Motor) -> Diagram | str:
    if isinstance(given, str):
        checked("compare", "detectors", given, one_of(*BUILDERS))
        try:
            return detector(given, motor)
        except ParameterError as error:
            return str(error)
    block = given(motor) if callable(given) else given
    if not isinstance(block, Block):
        remedy = "Give a built-in name, a Diagram, or a function of the motor that returns one."
        raise refusal("compare", f"detectors[{name!r}]", given, remedy)
    diagram = block if isinstance(block, Diagram) else _alone(block)
    try:
        watched = monitor(diagram, motor, threshold=0.0)
        _check_outputs(_measured(diagram))
        _measured(watched).check()
    except ParameterError as error:
        raise ParameterError(f"'{name}' cannot be compared. {error}") from None
    except DiagramError as error:
        raise DiagramError(*(f"In '{name}': {each}" for each in error.problems)) from None
    return diagram


def _measured(diagram: Diagram) -> Diagram:
    """Return a diagram as it is with a drive's signals on its inputs."""
    ports = [port for port in diagram.inputs if port in MEASURED]
    return Diagram(
        {INSIDE: diagram},
        inputs={port: f"{INSIDE}.{port}" for port in ports},
        outputs={port: f"{INSIDE}.{port}" for port in diagram.outputs},
        input_types={port: MEASURED[port] for port in ports},
    )


def _check_outputs(driven: Diagram) -> None:
    try:
        model = Model(driven, allow_inputs=True)
    except DiagramError as error:
        raise DiagramError(*(each.replace(f"'{INSIDE}.", "'") for each in error.problems)) from None
    for terminal in model.outputs[""]:
        given, wanted = model.types[terminal], OUTPUTS.get(terminal.port, ANY)
        if given.clash(wanted):
            remedy = " A Norm gives a vector's length." * bool(given.shape and not wanted.shape)
            raise DiagramError(
                f"The output '{terminal.port}' is ({given}), and must be ({wanted}).{remedy}"
            )


def _alone(block: Block) -> Diagram:
    wired = [port for port in block.inputs if port in MEASURED or port not in block.optional_inputs]
    return Diagram(
        {"detector": block},
        inputs={port: f"detector.{port}" for port in wired},
        outputs={port: f"detector.{port}" for port in block.outputs},
    )
