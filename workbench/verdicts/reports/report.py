"""What `detect_many` returns, as a table and in files."""

import csv
import io
import json
import os
import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from interturn.blocks import ParameterError
from interturn.blocks.core.signatures import public
from interturn.blocks.display.markup import counted, panel, table
from interturn.diagrams.core.output_files import file_format, replacing
from interturn.solvers.results.files import as_text_cell
from interturn.tables import text_table

from .entries import Entry
from .files import printable
from .trend import timeline, trend

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("html", "csv", "json")
OUTCOMES = {
    "fault": "with a fault",
    "standing": "with a standing asymmetry",
    "no fault": "with no fault found",
    "cannot tell": "that could not be judged",
    "error": "with an error",
}
# Each column's key in a file, and its title and format for the eye.
COLUMNS = {
    "file": ("Log", ""),
    "verdict": ("Verdict", ""),
    "causes": ("Cause", ""),
    "onset": ("Onset (s)", ".4f"),
    "fault_current": ("Fault (A)", ".3g"),
    "reading": ("Reading (A)", ".3g"),
    "threshold": ("Threshold (A)", ".2g"),
    "speed": ("Speed (rad/s)", ".0f"),
    "current": ("Current (A)", ".3g"),
}


@public
@dataclass(frozen=True)
class Report:
    """The verdicts on some logs. Printed, it is a table with the trend below.

    Attributes:
        entries: One for each log, in the order given. Each has a `name`, and a `verdict` or else
            an `error`; and the log's `date`, median `speed` and median `current`.
    """

    entries: tuple[Entry, ...]

    @property
    def complete(self) -> bool:
        """Whether every log got an answer, be it a fault or none."""
        return all(each.problem is None for each in self.entries)

    @property
    def headline(self) -> str:
        """How many logs had each outcome."""
        counts = Counter(each.outcome for each in self.entries)
        listed = ", ".join(f"{counts[key]} {text}" for key, text in OUTCOMES.items() if counts[key])
        return f"{counted(len(self.entries), 'log')}: {listed}."

    @property
    def trend(self) -> str:
        """How the reading moves from log to log, in words. Empty unless two were judged."""
        return trend(timeline(self.entries))

    def to_list(self) -> list[dict[str, Any]]:
        """Return what `interturn detect --json` prints for many logs."""
        return [each.to_dict() for each in self.entries]

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Plot the trend. With a `path` the figure is saved, and needs no display."""
        from .figures import plot_trend

        line = timeline(self.entries)
        if not line.entries:
            raise ParameterError("There is nothing to plot: no log could be judged.")
        return plot_trend(line, path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a self-contained page as .html, the table as .csv, or every verdict as .json."""
        writers = {"html": self._html, "csv": self._csv, "json": self._json}
        content = writers[file_format("Report.save", path, FORMATS)]()
        with replacing(path) as file:
            file.write(content.encode())

    def _html(self) -> str:
        from .page import html

        return html(self)

    def _json(self) -> str:
        return json.dumps(self.to_list(), indent=2, allow_nan=False) + "\n"

    def _csv(self) -> str:
        text = io.StringIO()
        keys = [*COLUMNS, "phase", "date", "problem"]
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(keys)
        for row in map(_row, self.entries):
            cells = (row[key] for key in keys)
            writer.writerow(as_text_cell(each) if isinstance(each, str) else each for each in cells)
        return text.getvalue()

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        """The header and the rows, without the columns that no log fills."""
        rows = [_row(each) for each in self.entries]
        keys = [key for key in COLUMNS if any(row[key] is not None for row in rows)]
        return [COLUMNS[key][0] for key in keys], [
            ["" if row[key] is None else format(row[key], COLUMNS[key][1]) for key in keys]
            for row in rows
        ]

    def _remarks(self) -> list[str]:
        """Each log's problem, and then the notes of the others, with like ones said once."""
        problems = [f"{each.label}: {each.problem}" for each in self.entries if each.problem]
        alike = defaultdict(list)
        for entry in self.entries:
            if entry.verdict is not None and entry.problem is None:
                for note in (*entry.verdict.notes, *entry.verdict.limits):
                    alike[re.sub(r"-?\d[\d.,e+-]*", "", note)].append((entry.label, note))
        return problems + [
            f"Note on {label}{f' and {len(others)} more' * bool(others)}: {printable(note)}"
            for (label, note), *others in alike.values()
        ]

    def _repr_html_(self) -> str:
        return panel("Report:", self.headline, table(*self._cells()), self.trend, *self._remarks())

    def __str__(self) -> str:
        lines = filter(None, [self.headline, self.trend, *self._remarks()])
        return "\n".join([text_table(*self._cells()), "", *lines])


def _row(entry: Entry) -> dict[str, Any]:
    found = entry.to_dict()
    causes = (" in ".join(filter(None, each.values())) for each in found["causes"] or ())
    return found | {
        "file": entry.label,
        "verdict": entry.outcome,
        "causes": ", ".join(causes) or None,
        "problem": entry.problem,
    }
