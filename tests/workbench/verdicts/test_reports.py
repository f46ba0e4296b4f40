"""Many logs in one call, the reports, and the commands around a reference."""

import csv
import json
import shutil
from datetime import datetime
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from interturn import ParameterError, detect, load_motor, read_log
from interturn.cli import main
from interturn.verdicts import Verdict
from interturn.verdicts.reports import Report, detect_many, running
from interturn.verdicts.reports.entries import Entry
from interturn.verdicts.reports.files import date_in, log_files, names_of

EXAMPLES = Path(__file__).parents[3] / "examples" / "logs"
LOG, MOTOR_FILE = EXAMPLES / "bench.csv", EXAMPLES / "motor.toml"
MOTOR = load_motor(MOTOR_FILE)
ODD = '=<script>alert("$x$")&amp;\x1b[2J\udcff'


@pytest.fixture
def folder(tmp_path):
    """The example's healthy part, a broken file, the example, and its faulty part."""
    header, *rows = LOG.read_text().splitlines()
    (logs := tmp_path / "logs").mkdir()
    (logs / "run1.csv").write_text("\n".join([header, *rows[:1450]]))
    (logs / "run2.csv").write_bytes(b"\x1f\x8b broken")
    shutil.copy(LOG, logs / "run3.csv")
    (logs / "run10.csv").write_text("\n".join([header, *rows[1600:]]))
    shutil.copy(MOTOR_FILE, logs)
    return logs


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return stop.value.code, *capsys.readouterr()


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def values(self, name):
        return [attributes[name] for _, attributes in self.tags if name in attributes]


def test_a_bad_file_costs_only_its_own_row(folder, capsys):
    status, printed, _ = command(capsys, "detect", folder, "--motor", MOTOR_FILE, "--json")
    rows = json.loads(printed)
    assert status == 2
    assert [row["file"] for row in rows] == ["run1.csv", "run2.csv", "run3.csv", "run10.csv"]
    assert [row["fault"] for row in rows[:3]] == [False, None, True]
    assert "damaged" in rows[1]["error"] and rows[1].keys() == rows[2].keys()
    assert detect(read_log(LOG), MOTOR).to_dict().items() <= rows[2].items()


def test_a_learned_reference_needs_no_motor_and_finds_an_older_fault(folder, capsys):
    healthy, table = folder / "healthy.toml", folder / "report.csv"
    learn = ("learn", folder / "run1.csv", "--motor", folder / "motor.toml", "--out")
    assert command(capsys, *learn, healthy)[0] == 0
    assert "overwrite" in command(capsys, *learn, folder / "motor.toml")[2]
    logs = folder / "run1.csv", folder / "run10.csv"
    status, printed, _ = command(capsys, "detect", *logs, "--reference", healthy, "--out", table)
    assert status == 0 and "1 with a fault, 1 with no fault found" in printed
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [(row["verdict"], row["phase"]) for row in rows] == [("no fault", ""), ("fault", "c")]
    assert table not in log_files([folder])
    assert "overwrite" in command(capsys, "detect", *logs, "--out", logs[1])[2]


def test_a_log_with_a_fault_is_not_learned(tmp_path, capsys):
    out = tmp_path / "healthy.toml"
    status, _, said = command(capsys, "learn", LOG, "--motor", MOTOR_FILE, "--out", out)
    assert status == 2 and "not healthy" in said and not out.exists()


def test_one_log_gets_a_page_that_stands_alone(tmp_path, capsys):
    out = tmp_path / "report.html"
    status, printed, _ = command(capsys, "detect", LOG, "--motor", MOTOR_FILE, "--out", out)
    page = Page(out)
    assert status == 0 and printed.partition("\n")[0] in page.text
    assert [each[:27] for each in page.values("src")] == ["data:image/png;base64,iVBOR"] * 2


def test_a_name_stays_text(tmp_path):
    report = detect_many({ODD: LOG, "lost": "lost.csv"}, MOTOR)
    for ending in ("html", "csv", "json"):
        report.save(tmp_path / f"report.{ending}")
    page = Page(tmp_path / "report.html")
    assert '<script>alert("$x$")&amp;\\x1b' in page.text and "script" not in dict(page.tags)
    assert page.values("href") == [f"#{each}" for each in page.values("id")]
    assert "There is no file" in page.text
    assert "\x1b" not in str(report) and "<script>" not in report._repr_html_()
    assert (tmp_path / "report.csv").read_text().splitlines()[1].startswith("\"'=<script>")
    assert json.loads((tmp_path / "report.json").read_text())[0]["file"] == ODD


@pytest.mark.parametrize(
    ("error", "outcomes"),
    [(ZeroDivisionError, "fault error fault"), (KeyboardInterrupt, "fault error error")],
)
def test_nothing_that_is_done_is_lost(monkeypatch, error, outcomes):
    verdict = detect(recording := read_log(LOG), MOTOR)

    def failing(log, *arguments, **options):
        if log is not recording:
            raise error
        return verdict

    monkeypatch.setattr(running, "detect", failing)
    report = detect_many([recording, LOG, recording], MOTOR)
    assert [each.outcome for each in report.entries] == outcomes.split() and not report.complete


def test_long_signals_are_thinned_and_keep_their_peak(monkeypatch):
    verdict = detect(recording := read_log(LOG), MOTOR)
    monkeypatch.setattr("interturn.verdicts.reports.entries.MOST_POINTS", 100)
    kept = Entry.of("log", recording, verdict).verdict.signals
    assert len(kept.t) == 100 and kept["score"].max() == verdict.signals["score"].max()


@pytest.mark.parametrize(
    ("logs", "options", "message"),
    [([], {}, "one or more"), ([3], {}, "one or more"), ([LOG], {"colums": ""}, "'columns'")],
)
def test_a_mistake_in_the_call_is_raised_once(logs, options, message):
    with pytest.raises(ParameterError, match=message):
        detect_many(logs, MOTOR, **options)


def report_of(readings, names=None, starts=None, speeds=None):
    entries = []
    for k, reading in enumerate(readings):
        start = starts[k] if starts else 0.0
        verdict = Verdict(reading > 5, "", (start, start + 1), threshold=5.0, reading=reading)
        speed = speeds[k] if speeds else 100.0
        entries.append(Entry(names[k] if names else f"log {k}", verdict, speed=speed, current=1.0))
    return Report(tuple(entries))


def test_the_trend_follows_dates_then_times_then_the_order_given(tmp_path):
    readings = [6, 4, 3, 2, 1]
    assert "from 6 to 1 A, and fall steadily" in report_of(readings).trend
    assert "from 1 to 6 A, and rise" in report_of(readings, starts=[40, 30, 20, 10, 0]).trend
    dated = report_of(readings, [f"2025-0{k}-01" for k in readings], speeds=[1, 1, 1, 1, 2])
    assert "rise steadily. The logs differ in speed" in dated.trend
    assert dated.trend.endswith("The first finding is in 2025-06-01.")
    line = dated.plot(tmp_path / "trend.svg").axes[0].lines[0]
    assert [day.month for day in line.get_xdata()] == list(line.get_ydata()) == readings[::-1]


def test_notes_are_printed_and_like_ones_only_once():
    notes = {"a": ("It takes 5 W.",), "b": ("It takes 7.5 W.", "Other."), "c": ("It gives 5 W.",)}
    entries = (Entry(k, Verdict(False, "", (0, 1), notes=each)) for k, each in notes.items())
    assert str(Report(tuple(entries))).splitlines()[-3:] == [
        "Note on a and 1 more: It takes 5 W.",
        "Note on b: Other.",
        "Note on c: It gives 5 W.",
    ]


def test_chance_is_seldom_called_a_trend():
    rng = np.random.default_rng(0)
    assert sum("steadily" in report_of(rng.random(8)).trend for _ in range(200)) <= 8
    assert "no steady trend" in report_of([1.0] * 6).trend
    assert "needs 5 logs" in report_of([1, 2, 3, 4]).trend


@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("pump_2025-03-01.csv", datetime(2025, 3, 1)),
        ("20250301_1430.csv", datetime(2025, 3, 1, 14, 30)),
        ("2025.03.01T14-30-05/run.csv", datetime(2025, 3, 1, 14, 30, 5)),
        ("2025-03-01_7500rpm.csv", datetime(2025, 3, 1)),
        ("01-03-2025.csv", None),
        ("serial 20259901.csv", None),
    ],
)
def test_a_date_in_a_name(name, date):
    assert date_in(name) == date


def test_files_of_one_name_keep_their_folders():
    assert names_of([Path("x/a/log.csv"), Path("x/b/log.csv")]) == ["a/log.csv", "b/log.csv"]
