"""A sweep as a notebook shows it."""

from collections.abc import Iterable, Mapping
from typing import Any

from interturn.blocks.display.markup import GAP, MOST_ROWS, Html, brief, counted, panel, table

from .outcomes import Sweep

AT_EACH_END, MOST_COLUMNS, LONGEST_CELL = 5, 8, 40


def overview(study: Sweep) -> Html:
    """Return a row for each run, or for the first and the last few."""
    places = range(len(study.runs))
    cut = len(places) > MOST_ROWS
    shown = [*places[:AT_EACH_END], *places[-AT_EACH_END:]] if cut else places
    runs = [study.runs[place] for place in shown]
    columns = [("Run", list(map(str, shown)))]
    columns += _columns([run.parameters for run in runs]) + _columns([run.values for run in runs])
    columns += [("Status", [run.status for run in runs])]
    rows = list(zip(*(cells for _, cells in columns), strict=True))
    if cut:
        rows.insert(AT_EACH_END, (GAP,) * len(columns))
    first_remarks: dict[str, str] = {}
    for place, run in enumerate(study.runs):
        if run.message and run.status not in first_remarks:
            trouble = {"ok": "warned", "error": "failed"}.get(run.status, run.status)
            first_remarks[run.status] = f"Run {place} is the first that {trouble}. {run.message}"
    abridged = cut or any(title == GAP for title, _ in columns)
    return panel(
        "Sweep",
        f"of {counted(len(places), 'run')}{study._tally()}.",
        table([title for title, _ in columns], rows),
        "to_pandas() gives the whole table." * abridged,
        notes=list(first_remarks.values()),
    )


def _columns(records: list[Mapping[str, Any]]) -> list[tuple[str, list[str]]]:
    names = names_in(records)
    columns = [
        (str(name), [brief(each.get(name, ""), LONGEST_CELL) for each in records])
        for name in names[:MOST_COLUMNS]
    ]
    return columns + [(GAP, [GAP] * len(records))] * (len(names) > MOST_COLUMNS)


def names_in(records: Iterable[Mapping[str, Any]]) -> list[str]:
    """Return the keys that any of some dicts has, in order."""
    return list(dict.fromkeys(name for record in records for name in record))
