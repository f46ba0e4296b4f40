"""The stored reference, and its file."""

import os
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from interturn.blocks import Motor, ParameterError, Recording
from interturn.blocks.core.frozen import Frozen
from interturn.blocks.core.parameters import Count, NonNegative, array, instance, one_of, refusal
from interturn.blocks.core.signatures import public
from interturn.blocks.machine.motor import MotorParameter
from interturn.diagrams import Diagram
from interturn.diagrams.core.output_files import file_format, replacing
from interturn.diagrams.files.constructing import construct
from interturn.diagrams.files.places import FileMistake, Place, shown
from interturn.diagrams.files.text import parse, read_bytes

from ..evidence.pattern import DRIFT, USUAL, Pattern
from ..evidence.readings import PARTS, Readings, Values, mean_of_last
from ..subject import Subject, basis_of, subject_of
from .sampled import HealthyPattern, referred_monitor

FORMAT = 1
# Gaussian noise passes this many times its RMS in one revolution of 200,000.
DEVIATIONS = 3.5
# How far beyond the learned ranges a log may go unremarked, as a share of their largest values.
LEEWAY = 0.1
# An asymmetry above this share of the current is remarked on.
SUSPECT = 0.05
ONE_SERIES = (
    "Note: It allows only for as much variation as these logs have. If they are from one day or "
    "one series of runs, later healthy logs may read as faulty."
)
BASES = {"rotor": "the rotor's angle", "voltages": "no angle", "currents": "currents alone"}
COMMENTS = {
    "basis": "what the logs' angle followed: rotor, voltages or currents",
    "is_guess": "whether the motor is only a stand-in",
    "revolutions": "how many electrical revolutions were learned",
    "speed": "the least and the largest, in electrical rad/s",
    "active_current": "along the voltage, in A",
    "reactive_current": "across it, in A",
    "asymmetry": "what the healthy machine reads as, in A",
    "scatter": "the RMS of what the pattern leaves of a revolution, in A",
    "angle_ripple": "the RMS of what the angle's ripple would add, in A",
    "coefficients": "real and imaginary parts, for V*/Z, I*, R_s I*/Z and V*/R_s",
    "spread": "a square root of their covariance, row by row",
}


def _numbers(wanted: str, *shape: int) -> Any:
    return array(wanted, lambda values: np.isfinite(values) & (values.shape == shape))


Range = Annotated[
    Any,
    array(
        "the least and the largest",
        lambda x: np.isfinite(x) & (x.shape == (2,) and x[0] <= x[1]),
    ),
]


def operating_points(readings: Readings) -> dict[str, Values]:
    """The speed and the current in each revolution, in a form that needs no d axis."""
    current = readings.current * np.exp(-1j * np.angle(readings.voltage))
    points = {
        "speed": readings.speed,
        "active_current": current.real,
        "reactive_current": current.imag,
    }
    whole = readings.parts.age % PARTS == PARTS - 1
    return {name: mean_of_last(values, PARTS)[whole] for name, values in points.items()}


@public
class Reference(Frozen):
    """A healthy machine's asymmetry, as `learn_reference` and `load_reference` give it.

    Args:
        motor: The motor with which it was learned.
        basis: What the logs' angle followed: "rotor", "voltages", or with no voltages "currents".
        is_guess: Whether the motor is only a stand-in.
        revolutions: How many electrical revolutions were learned.
        speed: The least and the largest electrical speed in them, in rad/s.
        active_current: The same for the current along the voltage, in A.
        reactive_current: The same for the current across it, in A.
        asymmetry: The amplitude that the healthy machine reads as, in A.
        scatter: The RMS of what the pattern leaves of a revolution, in A.
        angle_ripple: The RMS of what the angle's ripple would add to a revolution, in A.
        coefficients: The pattern's four complex coefficients, as 4×2.
        spread: A square root of their covariance, row by row, as 16×2.
    """

    motor: MotorParameter
    basis: Annotated[str, one_of(*BASES)]
    is_guess: Annotated[bool, instance(bool)]
    revolutions: Count
    speed: Range
    active_current: Range
    reactive_current: Range
    asymmetry: NonNegative
    scatter: NonNegative
    angle_ripple: NonNegative
    coefficients: Annotated[Any, _numbers("4 pairs of numbers", 4, 2)]
    spread: Annotated[Any, _numbers("16 pairs of numbers", 16, 2)]

    @property
    def pattern(self) -> Pattern:
        """The regression that gives the healthy asymmetry at an operating point."""
        return Pattern(self.coefficients @ [1, 1j], (self.spread @ [1, 1j]).reshape(4, 4))

    @property
    def margin(self) -> float:
        """How far a healthy revolution may be from the pattern, in A."""
        return DEVIATIONS * self.scatter

    def subject(self, recording: Recording) -> Subject:
        """Pair a log with the reference's motor, if it has the signals that were learned from."""
        if (basis := basis_of(recording)) != self.basis:
            raise ParameterError(
                f"The reference was learned from logs with {BASES[self.basis]}, and this one has "
                f"{BASES[basis]}. Read both with the same columns."
            )
        return subject_of(recording, self.motor, self.is_guess)

    def beyond(self, readings: Readings) -> list[str]:
        """Say if a log's operating point lies outside what was learned."""
        points, remarks = operating_points(readings), []
        amperes = np.hypot(np.abs(self.active_current).max(), np.abs(self.reactive_current).max())
        for name, values in points.items():
            least, largest = learned = getattr(self, name)
            scale, unit = (np.abs(learned).max(), "rad/s") if name == "speed" else (amperes, "A")
            excess = np.maximum(least - values, values - largest)
            if np.count_nonzero(excess > LEEWAY * scale) > 0.1 * len(values):
                remarks.append(
                    f"the {name.replace('_', ' ')} reaches {values[np.argmax(excess)]:.3g} {unit}, "
                    f"against {least:.3g} to {largest:.3g}"
                )
        if not remarks:
            return []
        return [
            f"The operating point lies outside what the reference learned: {'; '.join(remarks)}. "
            "The threshold is higher there. Learn from a healthy log at this point too."
        ]

    def monitor(self, threshold: float | None = None) -> Diagram:
        """Return a `monitor` that judges against this reference, for `replay` or `export_c`.

        Args:
            threshold: In A. By default it follows the noise and the operating point.
        """
        if self.basis != "rotor" or self.is_guess:
            raise ParameterError(
                "A monitor needs a reference that was learned with a motor, from logs with "
                "voltages and the rotor's angle."
            )
        pattern = HealthyPattern(self.motor, self.coefficients, self.spread, self.margin)
        # The pattern holds against a steady angle, which a rough one must first be made.
        drift = DRIFT * USUAL[1] * np.abs(self.active_current).max()
        return referred_monitor(pattern, self.angle_ripple > max(self.scatter, drift), threshold)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as a TOML file, whole or not at all."""
        import tomlkit

        file_format("A reference", path, ["toml"])
        document = tomlkit.document()
        document.add(tomlkit.comment("A healthy machine, for `interturn detect --reference`."))
        document["format"] = FORMAT
        for name, comment in COMMENTS.items():
            value = getattr(self, name)
            document.add(tomlkit.comment(comment))
            document[name] = value.tolist() if isinstance(value, np.ndarray) else value
            if np.ndim(value) == 2:
                document[name].multiline(True)
        document["motor"] = {k: v for k, v in self.motor.parameters.items() if v is not None}
        with replacing(path) as file:
            file.write(tomlkit.dumps(document).encode())

    def __str__(self) -> str:
        units = {"speed": "rad/s", "active_current": "A", "reactive_current": "A"}
        ranges = [
            f"  {name.replace('_', ' ').capitalize() + ':':<18}{least:.3g} to {largest:.3g} {unit}"
            for name, unit in units.items()
            for least, largest in [getattr(self, name)]
        ]
        headline = (
            f"Learned {self.revolutions} revolutions. The healthy machine reads as "
            f"{self.asymmetry:.2g} A, with a scatter of {self.scatter:.2g} A."
        )
        is_large = self.asymmetry > SUSPECT * np.abs(self.active_current).max()
        doubt = "Note: That is more than a sound machine usually has. Were these logs healthy?"
        return "\n".join([headline, *ranges, ONE_SERIES, *[doubt] * bool(is_large)])


@public
def load_reference(path: str | os.PathLike[str]) -> Reference:
    """Read a reference from the TOML file that its `save` wrote.

    Args:
        path: The file.
    """
    place = Place(str(path))
    try:
        document = parse(read_bytes(Path(path)), place)
        if "coefficients" not in document:
            raise place.error("This is no reference. `interturn learn` makes one.")
        version = document.pop("format", None)
        if type(version) is not int or version < 1:
            raise place.at("format").error(f"Write format = {FORMAT}, not {shown(version)}.")
        if version > FORMAT:
            raise place.error(f"It has format {version}. Upgrade interturn to read it.")
        if "motor" in document:
            document["motor"] = construct(Motor, document["motor"], place.at("motor"))
        return construct(Reference, document, place)
    except FileMistake as mistake:
        raise ParameterError(str(mistake)) from None


def as_reference(owner: str, given: Reference | str | os.PathLike[str]) -> Reference:
    """Return a reference, or load it from a path."""
    if isinstance(given, str | os.PathLike):
        return load_reference(given)
    if not isinstance(given, Reference):
        raise refusal(owner, "reference", given, "Give a Reference, or the path of its file.")
    return given
