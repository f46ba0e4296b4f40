"""Compare the built-in detectors on both presets, and rewrite the tables of docs/comparison.md."""

from pathlib import Path

from interturn import compare
from interturn.comparison.standard import GROUPS
from interturn.comparison.summary import figure

PAGE = Path(__file__).parents[1] / "docs" / "comparison.md"
BEGIN, END = "<!-- tables -->", "<!-- end of tables -->"
RUNS = 10

# Each cell is a function of a detector's row and the motor's rating.
TABLES = {
    "Smallest fault, in % of rated current": lambda row, rating: figure(
        row.smallest_fault, 100 / rating.current
    ),
    "Faults missed, in %": lambda row, _: f"{100 * row.misses / row.faults:.0f}",
    "Runs with a false alarm, in %": lambda row, _: (
        f"{100 * row.false_alarms / row.healthy_runs:.0f}"
    ),
    "Delay for large faults, in ms": lambda row, _: figure(row.delay, 1e3),
    "Amplitude error for large faults, in %": lambda row, _: figure(row.amplitude_error, 100),
}


def markdown(title, header, rows):
    lines = [header, ["---"] + ["---:"] * (len(header) - 1), *rows]
    return f"**{title}**\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines)


def totals(result, name):
    rows = [row for row in result.rows if row.detector == name]
    named = [row for row in rows if row.phases_right is not None]
    right, known = sum(row.phases_right for row in named), sum(row.phases_known for row in named)
    return (
        f"{right} of {known}" if named else "-",
        str(sum(row.failures for row in rows)),
        figure(rows[0].cost_per_step, 1e9),
    )


def tables(results):
    names = list(results[0].detectors)
    for title, cell in TABLES.items():
        rows = [
            [f"`{name}`"]
            + [" / ".join(cell(each.row(name, g), each.rating) for each in results) for g in GROUPS]
            for name in names
        ]
        yield markdown(title, ["", *GROUPS], rows)
    rows = [
        [f"`{name}`", *map(" / ".join, zip(*(totals(r, name) for r in results), strict=True))]
        for name in names
    ]
    yield markdown("Over all groups", ["", "Right phase", "Failed runs", "ns per step"], rows)


if __name__ == "__main__":
    measured = [compare(motor=name, runs=RUNS) for name in ("paper", "traction")]
    text = "\n\n".join([BEGIN, *tables(measured), END])
    page = PAGE.read_text(encoding="utf-8")
    PAGE.write_text(page.partition(BEGIN)[0] + text + page.partition(END)[2], encoding="utf-8")
    print(text)
