"""What `compare` returns, and its files."""

import csv
import io
import json
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, NamedTuple

from interturn.blocks import Motor
from interturn.blocks.core.parameters import checked, one_of
from interturn.blocks.core.signatures import public
from interturn.blocks.display.markup import counted, panel, table, tag
from interturn.diagrams import Diagram
from interturn.diagrams.core.output_files import file_format, replacing
from interturn.diagrams.drives.presets import Rating
from interturn.solvers.results.files import as_text_cell
from interturn.tables import text_table

from .summary import COLUMNS, Summary
from .trials import Trace, Trial

if TYPE_CHECKING:
    import pandas

FORMATS = ("html", "csv", "json")
JSON_VERSION = 1


class Section(NamedTuple):
    """One group: what it is, how its thresholds were set, and one run of it to plot."""

    description: str
    rule: str
    example: str
    onset: float | None
    traces: Mapping[str, Trace]
    look_alikes: bool = False


@public
@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """What `compare` returns. Printing it gives the table.

    Attributes:
        motor: The nominal motor that the detectors got.
        rating: Its rating, if one was given or used.
        detectors: The detectors, by name.
        rows: The figures of each detector in each group. `row` picks one.
        trials: The outcome of each detector on each scored run.
        calibration: The trials that set the thresholds.
    """

    motor: Motor
    rating: Rating | None
    detectors: Mapping[str, Diagram]
    rows: Sequence[Summary]
    trials: Sequence[Trial]
    calibration: Sequence[Trial]
    _sections: Mapping[str, Section] = field(default_factory=dict)

    def row(self, detector: str, group: str | None = None) -> Summary:
        """Return a detector's figures.

        Args:
            detector: Its name.
            group: The group of scenarios. It may be left out if there is only one.
        """
        if group is None and len(self._sections) == 1:
            (group,) = self._sections
        checked("Comparison.row", "group", group, one_of(*self._sections))
        rows = {row.detector: row for row in self.rows if row.group == group}
        return rows[checked("Comparison.row", "detector", detector, one_of(*rows))]

    @property
    def notes(self) -> list[str]:
        """A line for each detector and each kind of trouble that it met."""
        met: dict[tuple[str, str], list[Trial]] = defaultdict(list)
        for trial in (*self.calibration, *self.trials):
            if trouble := _trouble(trial):
                who = "The drive" if trial.status == "no signals" else trial.detector
                met[who, trouble].append(trial)
        notes = []
        for (who, trouble), trials in met.items():
            count, first = len({(each.group, each.scenario) for each in trials}), trials[0]
            where = f"{count} runs, first on" if count > 1 else "the run"
            note = f"{who} {trouble} on {where} '{first.scenario}' ({first.group}). {first.message}"
            notes.append(note.strip())
        return notes

    def to_pandas(self, *, trials: bool = False) -> "pandas.DataFrame":
        """Return the rows as a table, or with `trials` every scored run."""
        import pandas

        return pandas.DataFrame(map(vars, self.trials if trials else self.rows))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report as .html, the rows as .csv, or the rows and all trials as .json."""
        writers = {"html": self._html, "csv": self._csv, "json": self._json}
        content = writers[file_format("Comparison.save", path, FORMATS)]()
        with replacing(path) as file:
            file.write(content.encode())

    def _html(self) -> str:
        from .report import report

        return report(self)

    def _csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(each.name for each in fields(Summary))
        for row in self.rows:
            cells = vars(row).values()
            writer.writerow(as_text_cell(c) if isinstance(c, str) else c for c in cells)
        return text.getvalue()

    def _json(self) -> str:
        content = {
            "format": JSON_VERSION,
            "motor": self.motor.parameters,
            "rating": self.rating and self.rating.parameters,
            "groups": {
                name: {"description": each.description, "thresholds": each.rule}
                for name, each in self._sections.items()
            },
            **{
                name: [asdict(each) for each in getattr(self, name)]
                for name in ("rows", "trials", "calibration")
            },
            "notes": self.notes,
        }
        return json.dumps(content, indent=1, allow_nan=False) + "\n"

    def _cells(self, group: str) -> tuple[list[str], list[list[str]]]:
        """The header and the rows of a group's table. Failures get a column if there are any."""
        rows = [row for row in self.rows if row.group == group]
        failed = any(row.failures for row in rows)
        header = ["Detector", *(column.title for column in COLUMNS), *["Failed"] * failed]
        return header, [
            [row.detector, *(column.cell(row) for column in COLUMNS), *[str(row.failures)] * failed]
            for row in rows
        ]

    def _rules(self) -> list[str]:
        return list(dict.fromkeys(section.rule for section in self._sections.values()))

    def _repr_html_(self) -> str:
        parts = []
        for name, section in self._sections.items():
            heading = tag(
                "p", tag("b", name), ": " * bool(section.description), section.description
            )
            parts += [heading, table(*self._cells(name))]
        detectors, runs = {row.detector for row in self.rows}, len(self.trials)
        summary = f"of {counted(len(detectors), 'detector')}, in {counted(runs, 'trial')}."
        meanings = table(["Column", "Meaning"], [(each.title, each.meaning) for each in COLUMNS])
        legend = tag("details", tag("summary", "What the columns mean"), meanings)
        return panel("Comparison", summary, *parts, *self._rules(), legend, notes=self.notes)

    def __repr__(self) -> str:
        parts = [
            f"{name}: {section.description}".rstrip(": ") + f"\n{text_table(*self._cells(name))}"
            for name, section in self._sections.items()
        ]
        return "\n\n".join([*parts, "\n".join([*self._rules(), *self.notes])])


def _trouble(trial: Trial) -> str:
    if trial.status != "ok":
        return "diverged" if trial.status == "diverged" else "failed"
    if not trial.judged:
        return "could not judge"
    return "warned" if trial.message else ""
