"""What decides whether the trace of a user's code may stand in for that code."""
