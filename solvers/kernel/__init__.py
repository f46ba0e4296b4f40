"""A diagram compiled into one kernel that runs whole ticks."""
