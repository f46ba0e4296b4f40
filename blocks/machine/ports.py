"""The types of a drive's signals. Angles and speeds are electrical."""

from ..core.ports import Port

CURRENT = Port((), "A")
"""A port for one current, in A."""
CURRENT_DQ = Port(2, "A", "dq")
"""A port for a (d, q) current, in A."""
VOLTAGE_DQ = Port(2, "V", "dq")
"""A port for a (d, q) voltage, in V."""
CURRENT_ABC = Port(3, "A", "abc")
VOLTAGE_ABC = Port(3, "V", "abc")
SPEED = Port((), "rad/s", "electrical")
"""A port for an electrical speed, in rad/s."""
ANGLE = Port((), "rad", "electrical")
"""A port for an electrical angle, in rad."""
TORQUE = Port((), "N*m")
"""A port for a torque, in N·m."""

MEASURED = {"i_dq": CURRENT_DQ, "v_dq": VOLTAGE_DQ, "omega": SPEED, "theta": ANGLE}
"""What a drive measures, and so the inputs of a detector: `i_dq`, `v_dq`, `omega` and `theta`."""
