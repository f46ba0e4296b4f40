"""One run to try detectors on: its signals, and the truth that they are scored against."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from interturn.blocks import PMSM, PWM, Block, CurrentPI, Gain, Recording
from interturn.blocks.core.frozen import Frozen
from interturn.blocks.core.parameters import (
    Array,
    NonNegative,
    Positive,
    Real,
    Remedy,
    one_of,
    positive,
    refusal,
)
from interturn.blocks.machine.motor import PHASES
from interturn.blocks.machine.ports import MEASURED
from interturn.blocks.machine.sensors import PeriodMean
from interturn.diagrams import Diagram
from interturn.solvers import simulate
from interturn.solvers.settings import Settings

STEPS_PER_PERIOD, USUAL_PERIOD = 4, 1e-4
# The true amplitude is measured over this many electrical revolutions at the end of a run.
FINAL_REVOLUTIONS = 2
# Where a realistic drive has the controller's samples, when its outputs are a scope's.
CONTROLLER = {port: f"sensors.{port}" for port in MEASURED} | {"v_dq": "controller.v_dq"}
MEAN, TRUTH = "scenario_mean", "scenario_truth"


def label(value: Any) -> str:
    """Check a name that goes into tables and pictures."""
    if not isinstance(value, str) or not value.strip() or not value.isprintable():
        raise Remedy("Give one line of text.")
    return value


def _drive_or_recording(value: Any) -> Any:
    if not isinstance(value, Diagram | Recording):
        raise Remedy("Give a drive, such as realistic_drive(...), or a Recording.")
    return value


def _period_or_none(value: Any) -> float | None:
    return None if value is None else positive(value)


class Signals(NamedTuple):
    """What detectors see of a scenario, and the amplitude of (2η/3) i_f at its end, if known."""

    recording: Recording
    amplitude: float | None


class Scenario(Frozen):
    """One run for `compare`: a drive to simulate or a recording, and the truth about its fault.

    A drive with one `PMSM` supplies `onset`, `phase` and `amplitude` by itself. Of a
    `realistic_drive` with `oversampling`, detectors that read the ripple get every row, and the
    others get the controller's samples.

    Args:
        name: The run's name in tables and pictures.
        source: A drive with the outputs `i_dq`, `v_dq`, `omega` and `theta`, or a `Recording`.
        duration: How long to simulate a drive, in s. A recording has its own.
        period: The time between the samples that detectors get, in s. By default it is that of
            the drive's sampled current controller, or 1e-4. A recording has its own.
        onset: When the fault begins, in s of the source's own time. None means healthy.
        phase: The faulty phase, "a", "b" or "c", if it is known.
        amplitude: The amplitude of (2η/3) i_f at the end, in A, if it is known.
        group: Scenarios of one group share their thresholds and a table.
        baseline: A healthy (start, end), in s of the source's own time, for `monitor` to learn.
        settle: The time that `monitor` gives a detector to settle, in s.
    """

    name: Annotated[str, label]
    source: Annotated[Any, _drive_or_recording, "Diagram | Recording"]
    duration: Positive | None = None
    period: Annotated[Any, _period_or_none, "float | None"] = None
    onset: Real | None = None
    phase: Annotated[str, one_of(*PHASES)] | None = None
    amplitude: Positive | None = None
    group: Annotated[str, label] = "all"
    baseline: Array | None = None
    settle: NonNegative | None = None

    def __post_init__(self) -> None:
        if isinstance(self.source, Recording):
            self.duration, self.period = self.source.duration, self.source.period
        else:
            self._read_drive()
        start, end = self.span
        if self.onset is not None and self.onset >= end:
            self.refuse("onset", f"Give a time before the run ends, at {end:g} s.")
        if self.onset is not None:
            self.onset = max(self.onset, start)
        elif self.phase is not None or self.amplitude is not None:
            self.refuse("onset", "A fault with a phase or an amplitude needs its time.")
        if self.baseline is not None:
            healthy = end if self.onset is None else self.onset
            pair = np.shape(self.baseline) == (2,)
            if not pair or not start <= self.baseline[0] < self.baseline[1] <= healthy:
                remedy = f"Give (start, end) within the healthy time, {start:g} to {healthy:g} s."
                self.refuse("baseline", remedy)

    def _read_drive(self) -> None:
        if self.duration is None:
            self.refuse("duration", "Give the time to simulate the drive for.")
        if missing := [port for port in MEASURED if port not in self.source.outputs]:
            raise refusal("Scenario", "source", self.name, f"Give it the output '{missing[0]}'.")
        leaves = _leaves(self.source)
        own = next((each.period for each in leaves if isinstance(each, CurrentPI)), None)
        self.period = self.period or own or USUAL_PERIOD
        ticks = (own or self.period) * self._steps / self.period
        if not math.isclose(ticks, round(ticks)):
            self.refuse("period", f"Give the period of the drive's controller, {own:g}, or none.")
        machines = [each for each in leaves if isinstance(each, PMSM)]
        if len(machines) == 1 and (fault := machines[0].fault) is not None and fault.eta > 0:
            self.onset = fault.time if self.onset is None else self.onset
            self.phase = self.phase or fault.phase

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last time of the run."""
        start = self.source.start if isinstance(self.source, Recording) else 0.0
        return start, start + (self.duration or 0.0)

    @property
    def _oversampling(self) -> int:
        """The rows in a period of a realistic drive's scope, or 1 if there is none."""
        parts = self.source.blocks if isinstance(self.source, Diagram) else {}
        means = [each for each in _leaves(parts.get("scope")) if isinstance(each, PeriodMean)]
        has_scope = means and {"sensors", "controller"} <= parts.keys()
        return max(round(self.period / means[0].period), 1) if has_scope else 1

    @property
    def _steps(self) -> int:
        """The ticks in a period. A scope needs one for each of its rows, and no more."""
        return rows if (rows := self._oversampling) > 1 else STEPS_PER_PERIOD

    def _simulation(self) -> tuple[Diagram, Settings]:
        diagram, record = self.source, [*MEASURED]
        if self._oversampling > 1:
            record += CONTROLLER.values()
        carriers = [each.period for each in _leaves(diagram) if isinstance(each, PWM)]
        machines = [name for name, each in diagram.blocks.items() if isinstance(each, PMSM)]
        if len(machines) == 1 and carriers:
            # A switching period's mean leaves the ripple out of the fault's size.
            fault = diagram[machines[0]].fault
            span = self.period * max(round(max(carriers) / self.period), 1)
            parts = {MEAN: PeriodMean(span), TRUTH: Gain(2 * fault.eta / 3 if fault else 0)}
            diagram = diagram.add(parts, [f"{machines[0]}.i_f -> {MEAN} -> {TRUTH}"])
            diagram = diagram.rewire(outputs={"fault_current": TRUTH})
        record += ["fault_current"] * ("fault_current" in diagram.outputs)
        end = round(self.span[1] / self.period) * self.period
        return diagram, Settings(end, self.period / self._steps, record=record)

    def run(self, oversampled: bool = False) -> Signals:
        """Simulate the drive, and keep one row for each period.

        Args:
            oversampled: Whether to keep every row of a drive with `oversampling` instead.
        """
        sampled, fast = self._run()
        return fast if oversampled else sampled

    def _run(self) -> tuple[Signals, Signals]:
        """The signals at the period, and at the fastest rate that there is."""
        if isinstance(self.source, Recording):
            return (Signals(self.source, self.amplitude),) * 2
        diagram, settings = self._simulation()
        result = simulate(
            diagram, settings.t_end, settings.dt, record=settings.record, progress=False
        )
        if not result.complete:
            raise KeyboardInterrupt
        amplitude, steps = self.amplitude, self._steps
        if amplitude is None and self.onset is not None and "fault_current" in diagram.outputs:
            last = final_stretch(result.t, np.unwrap(result["theta"]), self.onset)
            amplitude = sine_amplitude(result["fault_current"][last]) or None
        names = CONTROLLER if self._oversampling > 1 else {port: port for port in MEASURED}
        # A voltage that stands still through every period comes from a sampled controller.
        within = result[names["v_dq"]][:-1].reshape(-1, steps, 2)
        held = bool(np.all(within == within[:, :1]))
        i_dq, v_dq, omega, theta = (result[names[port]][::steps] for port in MEASURED)
        recording = Recording(self.period, i_dq, v_dq, omega, theta, held_voltage=held)
        fast = sampled = Signals(recording, amplitude)
        if self._oversampling > 1:
            i_dq, v_dq, omega, theta = (result[port][1:] for port in MEASURED)  # a row late
            fast = Signals(Recording(settings.dt, i_dq, v_dq, omega, theta), amplitude)
        return sampled, fast


def final_stretch(t: Any, angles: Any, onset: float) -> Any:
    """Mark the samples of the last electrical revolutions that come after the onset."""
    earlier = np.flatnonzero(np.abs(angles - angles[-1]) > 2 * np.pi * FINAL_REVOLUTIONS)
    return (t >= onset) & (np.arange(len(t)) > (earlier[-1] if earlier.size else -1))


def sine_amplitude(samples: Any) -> float:
    """Return the amplitude of the sine that has the same root mean square."""
    return math.sqrt(2 * float(np.mean(np.square(samples))))


def _leaves(block: Block | None) -> list[Any]:
    if isinstance(block, Diagram):
        return [leaf for inner in block.blocks.values() for leaf in _leaves(inner)]
    return [block]
