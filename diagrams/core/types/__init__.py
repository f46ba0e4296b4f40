"""The units, frames and shapes of a diagram's signals."""
