"""How much a warm winding looks like a fault to the open-loop observer: 200 healthy motors."""

from scipy.stats import uniform

from interturn import experiment, sweep

healthy = experiment().remove("gpebo", "gpebo-printed").with_parameters({"drive.motor.fault": None})
study = sweep(
    healthy,
    {"drive.motor.motor.R_s": uniform(1.05, 0.9), "drive.load.value": uniform(0, 10)},
    t_end=0.2,
    dt=1e-5,
    samples=200,
    record=["open-loop.fault_current"],
)
false_current = study.to_pandas()["open-loop.fault_current"]
print(
    f"False fault current: median {false_current.median():.2f} A, worst {false_current.max():.2f} A"
)
