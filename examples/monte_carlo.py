"""Monte Carlo on 200 healthy motors.

The open-loop observer assumes 1.5 Ω. The further the true resistance is from that, and the higher
the load, the larger the fault that it reports.
"""

from pathlib import Path

import matplotlib.pyplot as plt
from scipy.stats import uniform

from interturn import attach, detector, drive, preset, sweep

motor, _ = preset("paper")
healthy = attach(drive(motor, speed=300), {"observer": detector("open-loop", motor)})
R_s, load, reading = "drive.motor.motor.R_s", "drive.load.value", "observer.fault_current"
cases = {R_s: uniform(1.05, 0.9), load: uniform(0, 10)}
table = sweep(healthy, cases, t_end=0.2, dt=1e-5, samples=200, record=[reading]).to_pandas()

figure, axes = plt.subplots(figsize=(8, 3.2), layout="constrained")
figure.colorbar(axes.scatter(table[R_s], table[reading], c=table[load], s=14), label="load (N m)")
axes.set(xlabel="true resistance (Ω)", ylabel="false fault current (A)")
Path("out").mkdir(exist_ok=True)
figure.savefig("out/monte_carlo.png", dpi=150)
print(f"Median {table[reading].median():.2f} A, worst {table[reading].max():.2f} A")
