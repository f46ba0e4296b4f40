"""A report as a page: each log's verdict, evidence and signals, below a table and the trend."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from interturn.blocks.display.markup import Html, counted, table, tag
from interturn.blocks.display.pages import image, page

from .entries import Entry
from .figures import plot_signals
from .files import printable

if TYPE_CHECKING:
    from .report import Report

MOST_PICTURED = 30  # each costs a second, and about 200 kB
GRAVITY = ("fault", "standing", "cannot tell", "no fault", "error")
KEY = (
    "Causes are listed likeliest first. The reading is the amplitude at a log's end, even below "
    "the threshold. The speed, which is electrical, and the current are medians."
)
STYLE = """
h1, h2 { overflow-wrap: anywhere } h1 { font-size: 1.6rem } h2 { font-size: 1.25rem }
th, td { text-align: left; white-space: nowrap } .number { text-align: right }
thead th { white-space: normal; vertical-align: bottom } dt { clear: left } img { min-width: 0 }
tbody th, td:nth-child(3):not(.number) { white-space: normal; min-width: 12em }
table, .key { font-size: .9em }
.headline { font-size: 1.15em; padding: .6rem 1rem; border-left: .4rem solid #777;
            background: #f4f4f4 }
.headline.fault { border-color: #c22 } span.fault { color: #b11; font-weight: bold }
.headline.standing { border-color: #d70 } span.standing { color: #950; font-weight: bold }
.headline.no-fault { border-color: #282 }
@media (max-width: 600px) { dt { float: none } dd { margin: 0 0 .5rem } }
"""


def html(report: "Report") -> str:
    """Return the page."""
    if len(report.entries) == 1:
        [entry] = report.entries
        return page(f"Verdict on {entry.label}", _section(entry, "h2", True), STYLE)
    return page(f"Verdicts on {counted(len(report.entries), 'log')}", _many(report), STYLE)


def _many(report: "Report") -> Iterator[str]:
    entries = report.entries
    gravest = sorted(range(len(entries)), key=lambda k: GRAVITY.index(entries[k].outcome))
    yield tag("p", report.headline, class_=f"headline {_kind(entries[gravest[0]])}")
    header, rows = report._cells()
    for k, (entry, row) in enumerate(zip(entries, rows, strict=True)):
        row[:2] = tag("a", row[0], href=f"#log-{k + 1}"), tag("span", row[1], class_=_kind(entry))
    yield tag("div", table(header, rows), class_="wide")
    yield tag("p", KEY, class_="key")
    if trend := report.trend:
        yield tag("h2", "Trend")
        yield tag("p", trend)
        yield _picture(report.plot, "The reading, the speed and the current of each log")
    if len(entries) > MOST_PICTURED:
        yield tag("p", f"Only {MOST_PICTURED} logs have their plots here, those with faults first.")
    for k, entry in enumerate(entries):
        yield tag("h2", entry.label, id=f"log-{k + 1}")
        yield from _section(entry, "h3", k in gravest[:MOST_PICTURED])


def _kind(entry: Entry) -> str:
    return entry.outcome.replace(" ", "-")


def _section(entry: Entry, heading: str, is_pictured: bool) -> Iterator[str]:
    verdict = entry.verdict
    said = f"Error: {entry.problem}" if verdict is None else verdict.headline
    yield tag("p", said, class_=f"headline {_kind(entry)}")
    if verdict is None:
        return
    yield tag("dl", *(Html(tag("dt", name) + tag("dd", text)) for name, text in verdict.details()))
    if verdict.notes:
        yield tag("ul", *(tag("li", printable(each)) for each in verdict.notes), class_="notes")
    if is_pictured and verdict.signals is not None:
        yield tag(heading, "Evidence")
        yield _picture(verdict.plot, "The detector's amplitude and threshold against time")
    if is_pictured:
        yield tag(heading, "Signals")
        yield _picture(lambda path: plot_signals(entry, path), "The log's signals against time")


def _picture(plot: Callable[[Path], object], description: str) -> Html:
    with tempfile.TemporaryDirectory() as folder:
        plot(path := Path(folder, "plot.png"))
        return image(path.read_bytes(), "png", description)
