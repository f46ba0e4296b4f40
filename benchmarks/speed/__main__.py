"""Time interturn beside its peers and against its targets, and print Markdown tables."""

import argparse
import importlib
import sys
import time

from interturn.diagrams.core.output_files import replacing

from .machine import describe
from .processes import ROOT, Failed, Skipped

SECTIONS = ("turns", "peers", "repeats", "stiff", "sweeps", "growth", "length", "commands")
PAGE = ROOT / "docs" / "speed.md"
BEGIN, END = "<!-- tables: begin -->", "<!-- tables: end -->"


def parse_options():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, help="run these sections alone")
    parser.add_argument("--quick", action="store_true", help="smaller runs and fewer repeats")
    parser.add_argument("--update-docs", action="store_true", help="write docs/speed.md's tables")
    options = parser.parse_args()
    if options.update_docs and (options.only or options.quick):
        parser.error("--update-docs needs a full run: leave out --only and --quick.")
    return options


def update_docs(text):
    page = PAGE.read_text(encoding="utf-8")
    before, after = page[: page.index(BEGIN)], page[page.index(END) :]
    with replacing(PAGE) as file:
        file.write(f"{before}{BEGIN}\n\n{text}\n\n{after}".encode())


def main():
    options = parse_options()
    sys.stdout.reconfigure(encoding="utf-8")
    parts, failures = [], []

    def show(part):
        parts.append(str(part))
        print(part, end="\n\n", flush=True)

    show(describe())
    if options.quick:
        show("Quick mode: the runs are too few and too small to judge a target by.")
    for name in options.only or SECTIONS:
        began = time.perf_counter()
        section = importlib.import_module(f"{__package__}.sections.{name}")
        try:
            for table in section.report(options.quick):
                show(table)
                failures += table.failures
        except Skipped as reason:
            show(f"Skipped in `{name}`: {reason}.")
        except Failed as reason:
            failures.append(f"{name}: {reason}")
        print(f"[{name} took {time.perf_counter() - began:.0f} s]", file=sys.stderr)
    if failures:
        sys.exit("\n".join(f"Failed: {failure}" for failure in failures))
    if options.update_docs:
        update_docs("\n\n".join(parts))


if __name__ == "__main__":
    main()
