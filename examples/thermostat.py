r"""A thermostat.

A room follows $\dot T = -0.45 (T - 15) + 5 h$. The heater $h$ goes off above 25 °C and on below
23 °C. The relay switches between the ticks, so the time that the heater has been on is exact too.
"""

from interturn import Diagram, simulate
from interturn.blocks import Expression, Integrator, Relay

room = Diagram(
    blocks={
        "too_warm": Relay(low=23, high=25),
        "h": Expression("1 - too_warm"),
        "heating": Expression("-0.45 * (T - 15) + 5 * h"),
        "T": Integrator(initial=20),
        "time_on": Integrator(),
    },
    wires=["T -> too_warm -> h -> heating.h", "heating -> T -> heating.T", "h -> time_on"],
)
result = simulate(room, t_end=15, dt=0.05)

room.draw("out/thermostat.svg")
result.plot("T", "h", path="out/thermostat.png")
print(f"The heater was on for {result['time_on'][-1]:.6f} s.")
