"""A PI loop around a second-order plant, and the same loop with a slow sensor."""

import control as ct

from interturn import Diagram, simulate
from interturn.blocks import LTI, PI, Delay, Step, Sum

loop = Diagram(
    blocks={
        "ref": Step(time=0.5),
        "error": Sum("+-"),
        "pi": PI(kp=2, ki=2, lower=-2, upper=2),
        "plant": LTI(ct.tf(4, [1, 4, 4])),
    },
    wires=["ref -> error.in1", "error -> pi -> plant -> error.in2"],
)
delayed = loop.add({"sensor": Delay(0.2)}, ["plant -> sensor -> error.in2"])

for name, diagram in {"loop": loop, "delayed": delayed}.items():
    result = simulate(diagram, t_end=10, dt=1e-3)
    result.plot(["ref", "plant"], "pi", path=f"out/{name}.png")
    print(
        f"{name}: overshoot {result['plant'].max() - 1:.1%}, final value {result['plant'][-1]:.3f}"
    )
