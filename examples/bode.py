"""Loop gains and margins.

`linearize` gives the drive's two loops to python-control. On the right are the closed loop's poles
under both readings of the gains that the paper prints.
"""

from pathlib import Path

import control as ct
import matplotlib.pyplot as plt
import numpy as np

from interturn import experiment, linearize, operating_point

drive = experiment()["drive"]
point = operating_point(drive)  # read at t = 0, before the fault

loops = {
    "speed loop": linearize(drive, loop="speed_pi", at=point),
    "q current loop": linearize(drive, loop="current_pi[1]", opened="speed_pi", at=point),
}

# The paper gives k_p and T_i but no structure, and these are the two readings.
T_i = 0.0011
parallel = experiment("printed")["drive"]
series = parallel.with_parameters({"current_pi.ki": 0.5 / T_i, "speed_pi.ki": 2.0 / T_i})
readings = {"$k_p + 1/(T_i s)$": parallel, "$k_p (1 + 1/(T_i s))$": series}

figure, axes = plt.subplot_mosaic(
    [["gain", "poles"], ["phase", "poles"]], figsize=(10, 5), layout="constrained"
)
frequencies = np.geomspace(10, 3e4, 500)
for name, loop in loops.items():
    response = ct.frequency_response(loop, frequencies)
    gain_margin, phase_margin, _, crossover = ct.margin(response)
    margins = f"{phase_margin:.0f}° at {crossover:.0f} rad/s, gain margin {gain_margin:.3g}"
    print(f"{name}: {margins}")
    decibels, degrees = ct.mag2db(response.magnitude), np.degrees(np.unwrap(response.phase))
    (line,) = axes["gain"].semilogx(frequencies, decibels, label=f"{name}: {margins}")
    axes["phase"].semilogx(frequencies, degrees)
    axes["phase"].vlines(crossover, -180, phase_margin - 180, line.get_color(), "dashed")

for (name, diagram), marker in zip(readings.items(), "x+", strict=True):
    poles = linearize(diagram, "speed_ref", "omega").poles()
    worst = max(poles, key=lambda pole: pole.real)
    label = f"{name}: {worst.real:+.0f} ± {abs(worst.imag):.0f}j"
    print(label.replace("$", ""))
    axes["poles"].plot(poles.real, poles.imag, marker, markersize=9, label=label)

axes["gain"].axhline(0, color="black", linewidth=0.6)
axes["gain"].set(title="Tuned drive: loop gains", ylabel="gain, dB")
axes["gain"].legend(loc="lower left", fontsize="small")
axes["phase"].axhline(-180, color="black", linewidth=0.6)
axes["phase"].set(xlabel="frequency, rad/s", ylabel="phase, degrees")
axes["phase"].sharex(axes["gain"])
axes["poles"].axvline(0, color="black", linewidth=0.6)
axes["poles"].set(title="Printed gains: closed-loop poles", xlabel="real, 1/s")
axes["poles"].set(ylabel="imaginary, rad/s")
axes["poles"].legend(loc="center left", fontsize="small")
for each in axes.values():
    each.grid(alpha=0.3)
Path("out").mkdir(exist_ok=True)
figure.savefig("out/bode.png", dpi=150)
