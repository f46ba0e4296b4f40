"""A motor's parameters: checked against a log, fitted to one, or taken from a data sheet."""

from .checking import Finding, check_log
from .datasheet import motor_from_datasheet
from .fitting import MotorFit, fit_motor

__all__ = ["Finding", "MotorFit", "check_log", "fit_motor", "motor_from_datasheet"]
