"""The types of a drive's signals. Angles and speeds are electrical."""

from ..core.ports import Port

CURRENT = Port((), "A")
CURRENT_DQ = Port(2, "A", "dq")
VOLTAGE_DQ = Port(2, "V", "dq")
SPEED = Port((), "rad/s", "electrical")
ANGLE = Port((), "rad", "electrical")
TORQUE = Port((), "N*m")

# What a drive measures, and so all that a detector may see.
MEASURED = {"i_dq": CURRENT_DQ, "v_dq": VOLTAGE_DQ, "omega": SPEED, "theta": ANGLE}
