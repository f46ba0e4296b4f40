"""A comparison as one HTML page, which loads nothing else and runs no script."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from interturn.blocks.display.markup import joined, table, tag
from interturn.blocks.display.pages import image, page

from .plots import group_plot, is_placed, trade_off_plot
from .results import Comparison
from .summary import COLUMNS, figure, out_of
from .trials import Trial

STYLE = "th, td { padding: .2rem .5rem } tbody { white-space: nowrap } small { color: #595959 }"
# The groups of the opening picture, where the comparison has them.
SHOWN = ("ideal", "realistic", "switching")
UNITS = {"R_s": "Ω", "L_d": "H", "L_q": "H", "L_0": "H", "flux": "Wb", "inertia": "kg·m²"}


def report(comparison: Comparison) -> str:
    """Return the page."""
    groups = list(comparison._sections)
    links = [(f"group-{number}", name) for number, name in enumerate(groups)]
    links += [("columns", "The columns"), ("architectures", "Architectures")]
    lines = [
        *_opening(comparison),
        tag("p", _setting(comparison)),
        "<nav>" + " ".join(tag("a", name, href=f"#{at}") for at, name in links) + "</nav>",
        *_overview(comparison),
        *(line for at, name in links[: len(groups)] for line in _group(comparison, name, at)),
        '<h2 id="columns">The columns</h2>\n<dl>',
        *(tag("dt", column.title) + tag("dd", column.meaning) for column in COLUMNS),
        "</dl>\n<p>Figures in brackets are 95 % confidence intervals. More runs narrow them.</p>",
        '<h2 id="architectures">Architectures</h2>',
    ]
    for number, (name, diagram) in enumerate(comparison.detectors.items()):
        picture = diagram.draw()._hurried().svg(str(number))
        lines += [tag("h3", name), f'<div class="wide">{picture}</div>']
    return page("Detectors compared", lines, STYLE)


def _setting(comparison: Comparison) -> str:
    motor = ", ".join(
        f"{name} = {value:g} {UNITS.get(name, '')}".strip()
        for name, value in comparison.motor.parameters.items()
        if value is not None
    )
    text = f"Every detector saw the same runs, and was given the motor {motor}."
    if rating := comparison.rating:
        text += (
            f" It is rated at {rating.current:.4g} A and {rating.speed:.4g} rad/s (electrical), "
            f"on {rating.dc_voltage:.4g} V DC."
        )
    return text


def _table(header: Sequence[str], rows: list[list[str]]) -> str:
    return tag("div", table(header, rows), class_="wide")


def _mark_lowest(rows: list[list[str]], columns: Iterable[int]) -> None:
    for column in columns:
        numbers = [row[column] for row in rows if row[column][:1].isdigit()]
        best = min(numbers, key=float, default=None)
        for row in rows:
            if row[column] == best:
                row[column] = tag("mark", best)


def _opening(comparison: Comparison) -> Iterator[str]:
    """The picture of size against delay, with a panel for each of a few groups."""
    groups = list(dict.fromkeys(row.group for row in comparison.rows if is_placed(row)))
    shown = [each for each in groups if each in SHOWN] or groups[: len(SHOWN)]
    if shown:
        rows = {each: [row for row in comparison.rows if row.group == each] for each in shown}
        picture = trade_off_plot(rows, *_size_unit(comparison))
        yield image(picture, "svg+xml", "The smallest fault against the delay, for each detector")
        yield tag(
            "p",
            "Lower and further left is better, and red means a false alarm. A detector's limit "
            "lies on the upright bar, which reaches down to the largest fault that it missed. "
            "A level bar is the delay's 95 % confidence interval, given six large faults or more.",
        )


def _size_unit(comparison: Comparison) -> tuple[float, str]:
    rating = comparison.rating
    return (100 / rating.current, "% of rated current") if rating else (1.0, "A")


def _overview(comparison: Comparison) -> Iterator[str]:
    groups, (scale, unit) = list(comparison._sections), _size_unit(comparison)
    if any(row.smallest_fault for row in comparison.rows):
        yield "<h2>The smallest fault found</h2>"
        yield tag(
            "p",
            f"The amplitude, in {unit}, from which on a detector found every fault. A dash means "
            "that it missed a large one, and a blank that it sat out. Check its false alarms in "
            "the group's own table.",
        )
        cells = {(r.detector, r.group): figure(r.smallest_fault, scale) for r in comparison.rows}
        rows = [
            [name, *(cells.get((name, each), "") for each in groups)]
            for name in dict.fromkeys(row.detector for row in comparison.rows)
        ]
        _mark_lowest(rows, range(1, len(groups) + 1))
        yield _table(["Detector", *groups], rows)
    if notes := comparison.notes:
        yield '<ul class="notes">' + "".join(tag("li", note) for note in notes) + "</ul>"


def _group(comparison: Comparison, name: str, anchor: str) -> Iterator[str]:
    section = comparison._sections[name]
    header, rows = comparison._cells(name)
    names = [row[0] for row in rows]
    trials = [each for each in comparison.trials if each.group == name]
    _mark_lowest(rows, [place for place, column in enumerate(COLUMNS, 1) if column.ranked])
    for cells in rows:
        for place, column in enumerate(COLUMNS, 1):
            if interval := column.interval(comparison.row(cells[0], name)):
                cells[place] = joined([cells[place], " ", tag("small", f"({interval})")])
    yield tag("h2", name, id=anchor)
    yield tag("p", f"{section.description} {section.rule}".strip())
    yield _table(header, rows)
    if section.look_alikes:
        yield tag("p", "The runs with each flaw in which a detector raised an alarm:")
        yield _table(*_mistaken(names, trials))
    picture = group_plot(names, trials, section)
    yield image(picture, "svg+xml", "Faults found, and the scores in one run")


def _mistaken(names: Sequence[str], trials: Sequence[Trial]) -> tuple[list[str], list[list[str]]]:
    """A look-alike's run is named after its flaw."""
    alarms: dict[str, dict[str, list[bool]]] = defaultdict(lambda: defaultdict(list))
    for each in trials:
        if each.onset is None and each.judged:
            alarms[each.scenario.partition(",")[0]][each.detector].append(bool(each.false_alarm))
    rows = [
        [name, *(out_of(sum(runs[name]), len(runs[name])) for runs in alarms.values())]
        for name in names
    ]
    return ["Detector", *alarms], rows
