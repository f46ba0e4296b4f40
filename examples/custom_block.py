"""A block of your own.

A thermal model, added to the paper's faulty drive, tells how hot the short gets.
"""

from interturn import experiment, simulate
from interturn.blocks import Block, Port, Positive


class HotSpot(Block):
    """C dT/dt = R i² − T / R_thermal, where T is the rise above the rest of the winding."""

    resistance: Positive
    heat_capacity: Positive = 0.5
    thermal_resistance: Positive = 2.0

    inputs = {"i": Port((), "A")}
    outputs = {"rise": Port((), "K")}

    def initial_state(self):
        return {"rise": 0.0}

    def derivative(self, rise, i):
        return (self.resistance * i**2 - rise / self.thermal_resistance) / self.heat_capacity


drive = experiment()["drive"].add({"hot_spot": HotSpot(5.0)}, ["motor.i_f -> hot_spot"])
result = simulate(drive, t_end=5, dt=1e-5, record=["hot_spot"], decimate=100)
result.plot(path="out/hot_spot.png")
print(f"After {result.t[-1]:g} s the short is {result['hot_spot'][-1]:.0f} K hotter.")
