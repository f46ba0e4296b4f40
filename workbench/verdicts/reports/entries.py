"""What a report keeps of one log: its verdict, and only as much of its signals as a plot shows."""

import itertools
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Self

import numpy as np

from interturn.blocks import Recording
from interturn.solvers import Result
from interturn.solvers.results.plotting import MOST_POINTS, outline
from interturn.solvers.results.result import Samples

from ..verdict import Verdict
from .files import date_in, printable

Curves = dict[str, dict[str, tuple[Samples, Samples]]]


@dataclass(frozen=True)
class Entry:
    """One log in a `Report`.

    Attributes:
        name: The file's name, or the name that the log was given.
        verdict: Its verdict, whose `signals` are thinned to 4000 rows. None if there is an `error`.
        error: Why the log could not be read or judged.
        speed: Its median electrical speed, in rad/s.
        current: The median amplitude of its current, in A.
    """

    name: str
    verdict: Verdict | None = None
    error: str | None = None
    speed: float | None = None
    current: float | None = None
    _curves: Curves = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def of(cls, name: str, recording: Recording, verdict: Verdict) -> Self:
        """Sum up a log that was judged."""
        return cls(
            name,
            replace(verdict, signals=verdict.signals and _thinned(verdict.signals)),
            speed=float(np.median(np.abs(recording.speeds))),
            current=float(np.median(np.hypot(*recording.currents.T))),
            _curves=_curves(recording),
        )

    @property
    def date(self) -> datetime | None:
        """The date in its name, if there is one."""
        return date_in(self.name)

    @property
    def label(self) -> str:
        """The name, fit to be shown."""
        return printable(self.name)

    @property
    def reading(self) -> float | None:
        """The amplitude at the log's end, in A, even if it is below the threshold."""
        return None if self.verdict is None else self.verdict.reading

    @property
    def outcome(self) -> str:
        """One of "fault", "standing", "no fault", "cannot tell" and "error"."""
        if self.verdict is None:
            return "error"
        if self.verdict.fault is None:
            return "cannot tell"
        if self.verdict.standing:
            return "standing"
        return "fault" if self.verdict.fault else "no fault"

    @property
    def problem(self) -> str | None:
        """Why there is no answer, if there is none."""
        if self.verdict is None:
            return printable(self.error or "")
        return printable(" ".join(self.verdict.notes)) if self.verdict.fault is None else None

    def to_dict(self) -> dict[str, Any]:
        """Return the verdict's keys, and the log's own."""
        own = {"file": self.name, "date": self.date and self.date.isoformat(), "error": self.error}
        blank = dict.fromkeys(Verdict(None, "", (0.0, 0.0)).to_dict())
        found = self.verdict.to_dict() if self.verdict is not None else blank
        return own | found | {"speed": self.speed, "current": self.current}


def _thinned(signals: Result) -> Result:
    """Keep the row of each stretch that comes nearest to an alarm."""
    if len(signals.t) <= MOST_POINTS:
        return signals
    edges, score = np.linspace(0, len(signals.t), MOST_POINTS + 1).astype(int), signals["score"]
    rows = [first + score[first:after].argmax() for first, after in itertools.pairwise(edges)]
    return replace(signals, t=signals.t[rows], _signals={k: v[rows] for k, v in signals.items()})


def _curves(recording: Recording) -> Curves:
    t = recording.start + recording.period * np.arange(len(recording.angles))
    tables = {
        "current (A)": dict(zip(("$i_d$", "$i_q$"), recording.currents.T, strict=True)),
        "voltage (V)": dict(zip(("$v_d$", "$v_q$"), recording.voltages.T, strict=True)),
        "speed (rad/s)": {r"$\omega$, electrical": recording.speeds},
    }
    if not recording.has_voltages:
        del tables["voltage (V)"]
    return {
        label: {name: outline(t, values) for name, values in columns.items()}
        for label, columns in tables.items()
    }
