"""A rewired observer.

One edit makes the open-loop observer filter its residual. Both versions then see noisy currents.
"""

import numpy as np

from interturn import attach, detector, experiment, simulate
from interturn.blocks import Filter, Noise, Sum

drive = experiment()["drive"]
plain = detector("open-loop", drive["motor"].motor)
filtered = plain.add({"F": Filter(4000)}, ["residual -> F -> magnitude"])

detectors = {"plain": plain, "filtered": filtered}
bench = attach(drive, detectors).add(
    {"noise": Noise(0.2, shape=2), "sensor": Sum("++")},
    [
        "drive.i_dq -> sensor.in1",
        "noise -> sensor.in2",
        "sensor -> plain.i_dq",
        "sensor -> filtered.i_dq",
    ],
)
result = simulate(bench, t_end=0.15, dt=1e-5)
signals = [f"{name}.fault_current" for name in (*detectors, "drive")]
result.plot(signals, path="out/rewired_observer.png")

for name in detectors:
    error = result[f"{name}.fault_current"] - result["drive.fault_current"]
    print(f"{name}: RMS error {np.sqrt(np.mean(error**2)):.3f} A")
