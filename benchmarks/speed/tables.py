"""The report's tables, as Markdown."""

from dataclasses import dataclass, field


@dataclass
class Table:
    """`failures` says which of its runs crashed or disagreed with the reference."""

    title: str
    header: list[str]
    rows: list[list[str]] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def add(self, *cells):
        """Add a row, which may stop short of the last column."""
        self.rows.append([*cells, *[""] * (len(self.header) - len(cells))])

    def __str__(self):
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        cells = ([cell.replace("|", r"\|") for cell in line] for line in lines)
        return f"### {self.title}\n\n" + "\n".join(f"| {' | '.join(line)} |" for line in cells)


def figure(value):
    """Return three significant digits, with no exponent."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if abs(rounded) >= 100 else f"{rounded:#.3g}"


def duration(seconds):
    """Return a time in the unit that suits it."""
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{figure(seconds / size)} {unit}"
    return f"{figure(seconds / 1e-9)} ns"


def verdict(met, target):
    return f"{target}: {'met' if met else '**missed**'}"


def at_most(value, limit, unit=""):
    return verdict(value <= limit, f"≤ {limit:g}{unit}")


def at_least(value, limit):
    return verdict(value >= limit, f"≥ {limit:g}")
