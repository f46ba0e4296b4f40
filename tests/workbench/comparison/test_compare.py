import base64
import csv
import json
import re
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import joblib
import numpy as np
import pytest
import support.pages

from interturn import (
    Diagram,
    DiagramError,
    Imperfections,
    ParameterError,
    Scenario,
    compare,
    detector,
    monitor,
    realistic_drive,
    replay,
)
from interturn.blocks import ODE, Fault, Gain, Motor, Norm
from interturn.cli import main
from interturn.comparison import Rating, preset, random_scenario
from interturn.comparison.standard import GROUPS, standard_scenarios

MOTOR, RATING = preset("paper")
ODD_NAME = '=<script>alert("$x$")</script>&电机'
HEALTHY = random_scenario(MOTOR, 0)
FAULTY = random_scenario(MOTOR, 1, 0.1)
CALIBRATION = [random_scenario(MOTOR, seed) for seed in (2, 3, 4)]


def exploding():
    blocks = {"size": Norm(), "x": ODE(lambda x, u: 100 * x**2 + u, initial=1.0)}
    return Diagram(blocks, ["size -> x"], inputs={"i_dq": "size"}, outputs={"fault_current": "x"})


@pytest.fixture(scope="module")
def result():
    mine = {ODD_NAME: lambda motor: detector("open-loop", motor), "explodes": exploding()}
    return compare(mine | {"conductance": "conductance"}, groups=["ideal", "realistic"], runs=1)


def test_the_table_shows_where_each_wins(result):
    assert result.row(ODD_NAME, "ideal").delay < result.row("conductance", "ideal").delay
    assert result.row(ODD_NAME, "ideal").amplitude_error < 0.02
    ours = result.row("conductance", "realistic")
    assert ours.smallest_fault < 0.04 * RATING.current
    assert ours.misses < result.row(ODD_NAME, "realistic").misses
    assert ours.phases_right == ours.phases_known > 0
    assert ours.cost_per_step > 0


def test_a_notebook_shows_the_tables_that_are_printed(result):
    page = support.pages.Page(result)
    printed = [line.split() for line in str(result).splitlines()]
    for table in page.tables[:2]:
        assert [row[0] for row in table] == ["Detector", ODD_NAME, "explodes", "conductance"]
        assert all(row in printed for row in table[1:])
    assert f"Note: {result.notes[0]}" in page.text
    assert "script" not in page.tags


def test_a_detector_that_diverges_is_reported_and_loses_no_other(result):
    row = result.row("explodes", "ideal")
    assert (row.failures, row.misses, row.threshold) == (7, 5, None)
    assert re.search(r"explodes diverged on 8 runs.*'detector.detector.x' \(ODE\)", str(result))
    assert all(each.status == "ok" for each in result.trials if each.detector != "explodes")


def test_the_figures_are_those_of_a_plain_replay_with_the_stated_threshold():
    found = compare("conductance", MOTOR, [HEALTHY, FAULTY], calibration=CALIBRATION, margin=2)

    def watched(scenario, threshold):
        return replay(monitor("conductance", MOTOR, threshold=threshold), scenario.run().recording)

    threshold = 2 * max(watched(each, 1.0)["score"].max() for each in CALIBRATION)
    alone = watched(FAULTY, threshold)
    row = found.row("conductance")
    assert row.threshold == threshold
    assert row.delay == pytest.approx(alone.t[np.argmax(alone["alarm"])] - FAULTY.onset)


@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing"])
@pytest.mark.filterwarnings("error:.*run in this process")
def test_the_workers_change_no_figure(backend):
    arguments = ("conductance", MOTOR, [HEALTHY, FAULTY])
    one = compare(*arguments, calibration=CALIBRATION, workers=1)
    with joblib.parallel_config(backend):
        two = compare(*arguments, calibration=CALIBRATION, workers=2)
    assert one.trials == two.trials
    assert replace(one.rows[0], cost_per_step=0) == replace(two.rows[0], cost_per_step=0)


def test_recordings_are_scored_in_their_own_time():
    def log(scenario):
        return scenario.run().recording.with_parameters(start=100.0)

    truth = {"onset": 100 + FAULTY.onset, "phase": FAULTY.phase, "baseline": (100.1, 100.2)}
    logged = compare("conductance", MOTOR, [Scenario("log", log(FAULTY), **truth)])
    simulated = compare("conductance", MOTOR, [FAULTY.with_parameters(baseline=(0.1, 0.2))])
    row = logged.row("conductance")
    assert row.delay == pytest.approx(simulated.row("conductance").delay)
    assert (row.phases_right, row.amplitude_error, row.threshold) == (1, None, None)
    assert "automatic" in str(logged)
    calibrated = compare("conductance", MOTOR, [FAULTY], calibration=[log(HEALTHY)])
    assert calibrated.row("conductance").threshold > 0


def test_a_drive_that_diverges_is_left_out_and_a_run_that_was_not_judged_is_no_pass():
    wild = HEALTHY.source.replace("load", ODE(lambda x: 100 * x**2, initial=1.0))
    short = Scenario("short", HEALTHY.source, 0.002)
    found = compare("conductance", MOTOR, [Scenario("wild", wild, 0.5), short, HEALTHY])
    assert found.row("conductance").healthy_runs == 1
    assert found.notes[0].startswith("The drive failed on the run 'wild'")
    assert found.notes[1].startswith("conductance could not judge on the run 'short'")


def test_look_alikes_are_scored_as_healthy_on_thresholds_set_without_them(tmp_path):
    found = compare("conductance", groups="look-alikes", runs=1)
    alarms = {t.scenario.partition(",")[0]: t.false_alarm for t in found.trials if t.onset is None}
    assert (len(alarms), alarms["bad connection"], alarms["iron loss"]) == (5, True, False)
    assert all(each.scenario.startswith("healthy") for each in found.calibration)
    found.save(tmp_path / "report.html")
    assert "bad connection" in Page((tmp_path / "report.html").read_text(encoding="utf-8")).texts


def test_ripple_gets_the_scopes_rows_and_the_others_the_controllers():
    hidden = Fault(0.4, 5.0, "b", time=0.06)
    options = {"imperfections": Imperfections(dead_time=0), "switching": True, "oversampling": 20}
    drive = realistic_drive(MOTOR, hidden, speed=500, load=5, **options)
    found = compare(["ripple", "conductance"], MOTOR, [Scenario("hidden", drive, 0.1)])
    ripple, conductance = found.rows
    assert (ripple.misses, ripple.phases_right, ripple.false_alarms) == (0, 1, 0)
    assert ripple.delay < 1e-3
    assert (conductance.misses, conductance.healthy_runs) == (1, 1)


def test_ripple_sits_out_a_group_that_does_not_switch_unless_it_is_alone():
    both = compare(["ripple", "conductance"], groups="switch-on", runs=1)
    assert [row.detector for row in both.rows] == ["conductance"]
    assert compare("ripple", groups="switch-on", runs=1).notes[0].startswith("ripple could not")


def test_no_standard_run_both_sets_a_threshold_and_is_scored():
    bare = MOTOR.with_parameters(inertia=None)
    scored, healthy = standard_scenarios(bare, RATING, GROUPS, 1, 0)
    seeds = [{each.source["sensors.currents"].seed for each in runs} for runs in (scored, healthy)]
    assert seeds[0].isdisjoint(seeds[1])
    assert {each.group for each in healthy if each.onset is None} == set(GROUPS)


@pytest.mark.parametrize(
    ("motor", "rating"),
    [
        (Motor(0.08, 2e-5, 2e-5, 8e-4, 7, inertia=1e-7), Rating(20, 6000, 16)),
        (Motor(0.06, 3e-3, 3e-3, 3.0, 20), Rating(300, 100, 750)),
    ],
)
def test_the_standard_runs_suit_a_fast_and_a_slow_motor(motor, rating):
    largest = standard_scenarios(motor, rating, ["realistic"], 1, 0)[0][-1]
    recording = largest.run().recording
    assert recording.speeds.min() > 0.3 * rating.speed
    assert np.linalg.norm(recording.voltages, axis=1).max() < 0.9 * rating.voltage_limit


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.texts.append(data)


def test_the_report_is_self_contained_and_keeps_names_as_text(result, tmp_path):
    result.save(tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "script" not in page.tags
    assert ODD_NAME in page.texts
    assert (page.tags.count("svg"), page.tags.count("img")) == (3, 3)
    assert page.tags.index("img") < min(page.tags.index(each) for each in ("p", "table"))
    assert "(0–41 %)" in page.texts  # no false alarm in seven runs
    assert all(link.startswith(("#", "data:")) for link in page.links)
    picture = next(link for link in page.links if link.startswith("data:")).partition(",")[2]
    assert ODD_NAME[:23] in "".join(ElementTree.fromstring(base64.b64decode(picture)).itertext())


def test_csv_json_and_pandas_hold_the_rows(result, tmp_path):
    for ending in ("csv", "json"):
        result.save(tmp_path / f"out.{ending}")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text(encoding="utf-8").splitlines()))
    stored = json.loads((tmp_path / "out.json").read_text(encoding="utf-8"))
    assert (rows[0]["detector"], stored["rows"][0]["detector"]) == (f"'{ODD_NAME}", ODD_NAME)
    assert float(rows[0]["delay"]) == stored["rows"][0]["delay"] == result.to_pandas().delay[0]
    assert len(stored["trials"]) == len(result.to_pandas(trials=True)) == 2 * 7 * 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detectors": ["conductanse"]}, "Did you mean 'conductance'"),
        ({"detectors": []}, "at least one detector"),
        ({"detectors": {"mine": 3}}, "a Diagram"),
        ({"detectors": {"mine": Norm()}}, "'mine' cannot be compared.*fault_current"),
        ({"groups": ["idael"]}, "Did you mean 'ideal'"),
        ({"rating": RATING.with_parameters(dc_voltage=100)}, "back-EMF"),
        ({"runs": 0}, "runs = 0"),
        ({"margin": 0.5}, "margin"),
        ({"scenarios": [HEALTHY], "motor": None}, "give the motor"),
        ({"scenarios": []}, "nothing to score"),
        ({"scenarios": [HEALTHY.source]}, "Wrap each run"),
        ({"scenarios": [HEALTHY, HEALTHY]}, "its own name"),
        ({"scenarios": [HEALTHY], "calibration": [FAULTY]}, "healthy runs only"),
        (
            {"scenarios": [HEALTHY], "calibration": [HEALTHY.with_parameters(name="x")]},
            "not scored",
        ),
        ({"scenarios": [FAULTY], "calibration": [HEALTHY.with_parameters(group="x")]}, "its group"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ParameterError, match=message):
        compare(**{"detectors": "open-loop", "motor": MOTOR} | options)


def test_a_wiring_mistake_names_its_detector():
    with pytest.raises(DiagramError, match="In 'cut'"):
        compare({"cut": detector("open-loop", MOTOR).disconnect("magnitude")})


def test_the_command_compares_a_file_on_a_motor_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("m.toml").write_text("R_s = 1\nL_d = 2e-3\nL_q = 3e-3\nflux = 0.1\npole_pairs = 3\n")
    Path("mine.toml").write_text('format = 1\nextends = "open-loop"\n')
    line = "compare open-loop mine.toml --motor m.toml --group switch-on --runs 1"
    with pytest.raises(SystemExit) as ended:
        main(f"{line} --rated-current 10 --rated-speed 800 --dc-voltage 250".split())
    assert ended.value.code == 0
    assert "rated at 10 A and 800 rad/s" in capsys.readouterr().out
    assert sorted(each.suffix for each in Path("out").iterdir()) == [".csv", ".html", ".json"]
    built_in, mine = json.loads(Path("out/comparison.json").read_text())["rows"]
    assert (mine["detector"], mine["threshold"]) == ("mine", built_in["threshold"])


@pytest.mark.parametrize(
    "line", ["kalmann", "drive", "--motor tracton", "--motor no.toml", "--out a.pdf"]
)
def test_the_command_refuses_bad_input_in_a_line(line, capsys):
    with pytest.raises(SystemExit) as ended:
        main(["compare", *line.split()])
    assert ended.value.code == 2
    assert capsys.readouterr().err.count("\n") == 1


def test_the_report_puts_each_picture_under_its_name_when_workers_draw_them(tmp_path):
    plain = detector("open-loop", MOTOR)
    named = {
        f"d{k}": plain.add({f"gain{k}": Gain(1.0)}, f"residual -> gain{k} -> magnitude")
        for k in range(5)
    }
    compare(named, groups=["switch-on"], runs=1, workers=2).save(tmp_path / "r.html")
    parts = (tmp_path / "r.html").read_text(encoding="utf-8").split("<h3>d")[1:]
    assert [f"gain{k}" in part for k, part in enumerate(parts)] == [True] * 5
