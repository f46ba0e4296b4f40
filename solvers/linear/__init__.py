"""From diagrams to python-control: operating points, linear models and nonlinear systems."""

from .conversion import linearize, to_control
from .points import OperatingPoint, operating_point

__all__ = ["OperatingPoint", "linearize", "operating_point", "to_control"]
