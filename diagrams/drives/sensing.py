"""How the realistic drive measures its currents and its angle."""

import math

from interturn.blocks import Clarke, Filter, Gain, Motor, Park, Product, Ramp, Sum
from interturn.blocks.machine.sensors import AngleError, PeriodMean, Sensor, SpeedEstimate

from ..core.diagram import Diagram
from ..notation import in_notation
from .presets import Imperfections, Rating

SAMPLINGS = ("instant", "mean")


def sensors(
    motor: Motor,
    rating: Rating,
    errors: Imperfections,
    period: float,
    first_speed: float,
    seed: int,
    sampling: str = "instant",
) -> Diagram:
    """Return the sensors, from `i_abc` and `rotor_angle` to `i_dq`, `omega` and `theta`."""
    counts = errors.encoder_counts
    diagram = Diagram(
        blocks={
            "currents": Sensor(
                period,
                gain_error=errors.current_gain_error,
                offset=errors.current_offset * rating.current,
                noise=errors.current_noise * rating.current,
                resolution=errors.current_resolution * rating.current,
                seed=seed,
            ),
            "encoder": Sensor(
                period,
                offset=errors.encoder_offset,
                resolution=2 * math.pi * motor.pole_pairs / counts if counts else 0.0,
            ),
            "clarke": Clarke(),
            "park": Park(),
            "speed": SpeedEstimate(period, errors.speed_lag, first_speed),
        },
        wires=[
            "currents -> clarke -> park.alpha_beta",
            "encoder -> park.theta",
            "encoder -> speed",
        ],
        outputs={"i_dq": "park", "omega": "speed", "theta": "encoder"},
    )
    # Each part that is present goes in front of those before it.
    current, angle = "currents", "encoder"
    if sampling == "mean":
        diagram = diagram.add(
            {
                "mean": PeriodMean(period),
                "half_period": Gain(period / 2, unit="rad", frame="electrical"),
                "middle": Sum("+-"),
            },
            [
                f"mean -> {current}",
                "encoder -> middle.in1",
                "speed -> half_period -> middle.in2",
                "middle -> park.theta",
            ],
        )
        current = "mean"
    if errors.sensor_bandwidth:
        lag = Filter(errors.sensor_bandwidth, initial=None)
        diagram, current = diagram.add({"lag": lag}, [f"lag -> {current}"]), "lag"
    if errors.current_drift.any():
        gain = Ramp(errors.current_drift, errors.onset, initial=1.0)
        parts = {"gain": gain, "drift": Product(unit="A")}
        diagram = diagram.add(parts, ["gain -> drift.in2", f"drift -> {current}"])
        current = "drift.in1"
    if errors.encoder_ripple:
        ripple = AngleError(errors.encoder_ripple, errors.encoder_ripple_order / motor.pole_pairs)
        diagram, angle = diagram.add({"ripple": ripple}, [f"ripple -> {angle}"]), "ripple"
    diagram = diagram.rewire(inputs={"i_abc": current, "rotor_angle": angle})
    return in_notation(
        diagram, labels={"rotor_angle": r"$\theta_r$"}, names={"clarke": "Clarke", "park": "Park"}
    )
