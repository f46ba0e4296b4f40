"""Two estimators for an adaptive detector.

The data sheet is wrong, so the fixed observer reads a fault in the healthy motor. The default
estimator corrects it at once. The paper's LS+DREM needs the fault, which begins at 0.1 s.
"""

from interturn import attach, detector, drem_estimator, experiment, preset, simulate

motor, _ = preset("paper")
data_sheet = motor.with_parameters(R_s=0.7 * motor.R_s, L_d=1.2 * motor.L_d, L_q=1.2 * motor.L_q)

linear = detector("adaptive-open-loop", data_sheet)
watching = {
    "fixed": detector("open-loop", data_sheet),
    "linear": linear,
    "drem": linear.replace("motor_estimator", drem_estimator(data_sheet)),
}
bench = attach(experiment()["drive"], watching)

currents = [f"{name}.fault_current" for name in ("drive", *watching)]
result = simulate(bench, 0.2, 1e-5, record=[*currents, "linear.motor_values", "drem.motor_values"])
result.plot(currents, path="out/adaptive_estimators.png")

for name in currents:
    print(f"{name} settles at a peak of {result[name][result.t > 0.17].max():.3f} A")
for name in ("linear", "drem"):
    R_s, L, _, _ = result[f"{name}.motor_values"][-1]
    print(f"{name} finds R_s = {R_s:.3f} ohm and L = {1e3 * L:.3f} mH")
