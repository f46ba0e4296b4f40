"""Detectors on a drive."""

from collections.abc import Mapping

from interturn.blocks import Block
from interturn.blocks.core.parameters import refusal
from interturn.blocks.core.signatures import public

from ..core.diagram import Diagram
from ..core.errors import DiagramError


@public
def attach(drive: Block, detectors: Mapping[str, Block]) -> Diagram:
    """Return a diagram in which detectors watch a drive.

    Each input of each detector is wired to the drive's output of the same name. The drive is
    named "drive", so a result has signals such as "drive.i_dq" and "gpebo.fault_current".

    Args:
        drive: A drive, a `Recording`, or any block with the outputs that the detectors need.
        detectors: The detectors, or any other blocks, by the names that they are to have.

    Raises:
        DiagramError: A detector needs a signal that the drive lacks.

    Examples:
        >>> import interturn as it
        >>> motor, _ = it.preset("paper")
        >>> plant = it.drive(motor, speed=300, load=10)
        >>> bench = it.attach(plant, {"gpebo": it.detector("gpebo", motor)})
        >>> bench.wires[0]
        'drive.i_dq -> gpebo.i_dq'
    """
    if not isinstance(detectors, Mapping):
        remedy = "Give a dict by name, like {'gpebo': detector('gpebo', motor)}."
        raise refusal("attach", "detectors", detectors, remedy)
    if "drive" in detectors:
        raise DiagramError("'drive' names the drive. Give the detector another name.")
    for name, detector in detectors.items():
        if isinstance(detector, str):
            remedy = f"Build it first: detector({detector!r}, motor)."
            raise refusal("attach", f"detectors[{name!r}]", detector, remedy)
    unwired = Diagram({"drive": drive, **detectors})
    wires, problems = [], []
    for name, detector in detectors.items():
        for port in detector.inputs:
            if port in drive.outputs:
                wires.append(f"drive.{port} -> {name}.{port}")
            elif port not in detector.optional_inputs:
                problems.append(
                    f"'{name}' needs the signal '{port}', which the drive lacks. "
                    f"The drive's outputs are: {', '.join(drive.outputs) or 'none'}."
                )
    if problems:
        raise DiagramError(*problems)
    return Diagram(unwired.blocks, wires)
