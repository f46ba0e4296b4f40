"""Draw the pictures of the README and of docs/drawing.md again, into this folder."""

from pathlib import Path

import control as ct

from interturn import Diagram, detector, drive
from interturn.blocks import LTI, Filter, Gain, Saturation, Step, Sum
from interturn.diagrams.drives.paper import FAULT, MOTOR

HERE = Path(__file__).parent

loop = Diagram(
    blocks={
        "ref": Step(),
        "error": Sum("+-"),
        "k": Gain(2.5),
        "plant": LTI(ct.tf([1, 2], [1, 0.4, 1])),
        "sensor": Filter(100),
    },
    wires=["ref -> error.in1", "error -> k -> plant -> sensor -> error.in2"],
    outputs={"y": "plant"},
)
loop.draw(HERE / "loop.svg")

variant = loop.replace("k", Gain(4)).add({"limit": Saturation(-1, 1)}, "k -> limit -> plant")
variant.draw(HERE / "variant.svg", against=loop)

broken = loop.replace("plant", Gain(3)).remove("ref", "sensor").rewire("plant -> error.in2")
broken.draw(HERE / "broken.svg")

gpebo = detector("gpebo", MOTOR)
gpebo.draw(HERE / "gpebo.svg")

watched = drive(MOTOR, FAULT, speed=300.0, load=10.0).add(
    {"gpebo": gpebo},
    [
        "motor.i_dq -> gpebo.i_dq",
        "current_pi -> gpebo.v_dq",
        "mechanics.omega -> gpebo.omega",
        "mechanics.theta -> gpebo.theta",
    ],
)
shown = {"true_fault_current": "motor.fault_current", "estimate": "gpebo.fault_current"}
Diagram(watched.blocks, watched.wires, outputs=shown).draw(HERE / "drive.svg")
