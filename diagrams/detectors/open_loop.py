"""The open-loop observer of Proposition 1."""

from numpy.typing import ArrayLike

from interturn.blocks import Motor, Norm, OpenLoopObserver, Sum

from ..core.diagram import Diagram
from ..notation import in_notation


def open_loop(motor: Motor, initial: ArrayLike = 0.0) -> Diagram:
    """fault_current = |î − i_dq|, which is right once î has forgotten its start."""
    diagram = Diagram(
        blocks={
            "observer": OpenLoopObserver(motor, initial),
            "residual": Sum("+-"),
            "magnitude": Norm(),
        },
        wires=["observer -> residual.in1", "residual -> magnitude"],
        inputs={
            "i_dq": "residual.in2",
            "v_dq": "observer.v_dq",
            "omega": "observer.omega",
            "theta": [],
        },
        outputs={"fault_current": "magnitude", "i_flux": "observer", "residual": "residual"},
    )
    return in_notation(diagram)
