"""Your own detector beside the built-in ones.

Wrong parameters shift the open-loop observer's residual by a constant, and a fault also makes it
ripple. So this detector takes the residual's slow part away. It is scored on the traction motor.
"""

import math

from interturn import compare, detector, preset
from interturn.blocks import Filter, Gain, Sum


def high_pass(motor):
    # The ripple is a vector of half the fault's amplitude, and √2 gives it the fault's RMS value.
    return detector("open-loop", motor).add(
        {"slow": Filter(400.0), "fast": Sum("+-"), "scale": Gain(math.sqrt(2), unit="A")},
        [
            "residual -> fast.in1",
            "residual -> slow -> fast.in2",
            "fast -> scale -> magnitude",
        ],
    )


result = compare(
    {"open-loop": "open-loop", "high-pass": high_pass, "conductance": "conductance"},
    "traction",
    groups=["ideal", "realistic"],
    runs=2,
)
print(result)
result.save("out/high_pass.html")
motor, _ = preset("traction")
high_pass(motor).draw("out/high_pass.svg", against=detector("open-loop", motor))
