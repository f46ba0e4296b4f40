"""A first loop.

A limited PI controls a second-order plant. An edit splices a slow sensor into the loop.
"""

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

result = simulate(Diagram({"loop": loop, "delayed": delayed}), t_end=10, dt=1e-3)

delayed.draw("out/first_loop.svg", against=loop)
result.plot(["loop.ref", "loop.plant", "delayed.plant"], path="out/first_loop.png")
for name in ("loop", "delayed"):
    y = result[f"{name}.plant"]
    print(f"{name}: overshoot {y.max() - 1:.1%}, final value {y[-1]:.3f}")
