"""The motor, and the hardware and control of its drive."""
