import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.bench_logs import MACHINES, bench_log, misjudged
from support.dictated_logs import PERIOD, dictated_log, pulse, ramp
from support.exact_logs import NAMES

from interturn import ParameterError, detect, detector, read_log, realistic_drive, recording_from
from interturn.blocks import Fault, Recording, Table
from interturn.cli import main
from interturn.comparison import Scenario
from interturn.diagrams.drives.motor_files import load_motor
from interturn.diagrams.drives.paper import MOTOR as TRUE_MOTOR
from interturn.diagrams.drives.presets import preset

EXAMPLES = Path(__file__).parents[3] / "examples" / "logs"
LOG, MOTOR_FILE = EXAMPLES / "bench.csv", EXAMPLES / "motor.toml"
MOTOR = load_motor(MOTOR_FILE)


@pytest.fixture(scope="module")
def example():
    return read_log(LOG)


def rows_of(recording, rows, start=0.0):
    tables = ("currents", "voltages", "speeds", "angles")
    return recording.with_parameters(
        start=start, **{name: getattr(recording, name)[rows] for name in tables}
    )


def command(capsys, *options, log=LOG):
    with pytest.raises(SystemExit) as stop:
        main(["detect", str(log), "--motor", str(MOTOR_FILE), *map(str, options)])
    return stop.value.code, *capsys.readouterr()


@pytest.mark.parametrize("name", MACHINES)
def test_very_different_machines_with_wrong_parameters(name):
    motor, current, speed, short = MACHINES[name]
    given = misjudged(motor)
    assert detect(bench_log(motor, None, current, speed).recording, given).fault is False
    for phase, way, onset in (("a", 1, 0.0), ("b", 1, 0.36), ("c", -1, 0.36)):
        log = bench_log(motor, Fault(*short, phase, onset), current, way * speed, seed=1)
        verdict = detect(log.recording, given)
        assert (verdict.fault, verdict.phase, len(verdict.alarms)) == (True, phase, 1)
        assert verdict.fault_current == pytest.approx(log.amplitude, rel=0.1)
        assert verdict.standing == ("older than the log" in str(verdict)) == (onset == 0)
        if onset:
            assert 0 < (verdict.onset - onset) * speed / (2 * np.pi) < 0.7
        low, high = verdict.fault_current_range
        assert low < log.amplitude < high < (1.5 if onset else 3) * log.amplitude


def test_a_verdict_does_not_depend_on_what_comes_later(example):
    whole, cut = detect(example, MOTOR), detect(rows_of(example, slice(1650)), MOTOR)
    assert cut.onset == whole.onset
    assert np.array_equal(cut.signals["score"][:-1], whole.signals["score"][:1649])


def test_a_fault_that_ends_and_a_baseline_after_it():
    motor, current, speed, short = MACHINES["surface"]
    healthy, faulty = (
        bench_log(motor, fault, current, speed, step_time=0.0, span=(0.3, 0.9))
        for fault in (None, Fault(*short, "b", 0.45))
    )
    before = (np.arange(6000) < 3000)[:, None]
    recording = healthy.recording.with_parameters(
        currents=np.where(before, faulty.recording.currents, healthy.recording.currents),
        voltages=np.where(before, faulty.recording.voltages, healthy.recording.voltages),
    )
    verdict = detect(recording, motor, baseline=(0.7, 2.0))
    (alarm,) = verdict.alarms
    assert alarm[:2] == pytest.approx((0.465, 0.63), abs=0.02)
    assert alarm.fault_current == pytest.approx(faulty.amplitude, rel=0.05)
    assert verdict.baseline == (0.7, 0.8999)


def test_running_down_does_not_lower_the_settled_amplitude():
    motor, rating = preset("paper")
    speed = Table([0.3, 0.45], [400.0, 0.0])
    plant = realistic_drive(motor, Fault(0.1, 0.2, "b", 0.1), speed=speed, load=5.0, rating=rating)
    recording = Scenario("stop", plant, 0.5).run().recording
    steady = detect(rows_of(recording, slice(3000)), motor)
    verdict = detect(recording, motor)
    assert verdict.unjudged[-1] == (verdict.alarms[0].end, 0.5)
    assert verdict.fault_current == pytest.approx(steady.fault_current, rel=0.05)


@pytest.mark.parametrize(
    "short",
    [pulse(0, 2, 0.3, 1.5 * PERIOD), ramp(0, 2, 0.6 - 1.5 * PERIOD), ramp(1, 2, 0.45)],
    ids=["brief", "just begun", "grown"],
)
def test_the_amplitude_is_the_latest_without_the_windows_rise_and_fall(short):
    assert detect(dictated_log(short=short), TRUE_MOTOR).fault_current == pytest.approx(2, rel=0.03)


def test_white_noise_alone_does_not_buy_a_slower_window():
    log = dictated_log(current=0.0, noise=0.5)
    assert detect(log, TRUE_MOTOR, baseline=(0, 0.5)).detector == "conductance"


def test_a_baseline_must_hold_a_whole_window():
    slow = detector("conductance", TRUE_MOTOR, turns=3)
    with pytest.raises(ParameterError, match="longer stretch"):
        detect(dictated_log(), TRUE_MOTOR, detector=slow, baseline=(0.2, 0.2 + 2 * PERIOD))


def test_a_baseline_picks_the_window_for_a_coarse_eccentric_encoder():
    motor, current, speed, _ = MACHINES["slow"]
    fault = Fault(0.02, 0.1, "b", 0.9)
    log = bench_log(motor, fault, current / 5, speed, step_time=0.0, span=(0.3, 1.1))
    true = log.recording
    assert detect(true, motor, baseline=(0.3, 0.8)).detector == "conductance"
    angles = np.round((true.angles + 0.03 * np.sin(true.angles / 2)) / 0.012) * 0.012
    i_dq, v_dq = (
        each @ [1, 1j] * np.exp(1j * (true.angles - angles))
        for each in (true.currents, true.voltages)
    )
    pairs = (np.c_[each.real, each.imag] for each in (i_dq, v_dq))
    read = Recording(1e-4, *pairs, np.gradient(angles, 1e-4), angles, start=0.3)
    verdict = detect(read, motor, baseline=(0.3, 0.8))
    assert "turns=2" in verdict.detector
    assert verdict.phase == "b"
    assert 0.9 < verdict.onset < 0.97


def test_an_alarm_that_a_coarse_encoder_could_raise_says_so():
    motor, current, speed, short = MACHINES["many poles"]

    def verdict(fault, count, name="conductance"):
        table = bench_log(motor, fault, current / 3, speed, step_time=0.0, span=(0.3, 0.4)).table
        signals = dict(zip(NAMES, table.T, strict=True))
        angles = np.unwrap(signals["theta"])
        if count:  # its error aliases to twice the electrical frequency
            count *= np.median(np.diff(angles))
            angles = np.round(angles / count) * count
        return detect(recording_from(**signals | {"theta": angles}), motor, detector=name)

    count = 1 / (3 + speed * 1e-4 / np.pi)
    aliased = verdict(None, count)
    assert (aliased.fault, aliased.causes) == (False, (("angle", None),))
    assert "steps of about" in str(verdict(None, count, "open-loop+sequence"))
    real = verdict(Fault(*short, "a", 0.33), None)
    assert (real.fault, real.causes[0]) == (True, ("short", "a"))


def test_what_cannot_be_judged_is_never_healthy(example):
    still = example.with_parameters(
        **{
            name: 0 * getattr(example, name)
            for name in ("currents", "voltages", "speeds", "angles")
        }
    )
    for recording, options, reason in (
        (still, {}, "speed is too low"),
        (rows_of(example, slice(100)), {}, "too short"),
        (rows_of(example, slice(1000)), {"baseline": (0, 1)}, "covers the whole log"),
        (example.with_parameters(angles=example.angles / 3), {}, "mechanical"),
    ):
        verdict = detect(recording, MOTOR, **options)
        assert verdict.fault is verdict.onset is verdict.phase is verdict.fault_current is None
        assert "Cannot tell" in str(verdict)
        assert reason in str(verdict)
    with pytest.raises(TypeError, match="three outcomes"):
        bool(verdict)


@pytest.mark.parametrize(
    ("baseline", "message"),
    [
        ((1, 2), "0 to 0.45 s"),
        ((0.2, 0.1), "start, then an end"),
        ((0, 0.02), "longer"),
        (1, "end"),
    ],
)
def test_a_useless_baseline_is_refused(example, baseline, message):
    with pytest.raises(ParameterError, match=message):
        detect(example, MOTOR, baseline=baseline)


def test_the_example_is_what_its_script_makes(example, tmp_path):
    run = runpy.run_path(str(EXAMPLES / "make_log.py"))["write_log"](tmp_path / "log.csv")
    fresh, true = detect(read_log(tmp_path / "log.csv"), MOTOR), run["fault_current"][-400:]
    assert fresh.fault_current == pytest.approx(np.sqrt(2 * np.mean(true**2)), rel=0.1)
    assert detect(example, MOTOR).fault_current == pytest.approx(fresh.fault_current, rel=0.05)


def test_the_command_prints_json_and_writes_files(capsys, tmp_path):
    status, printed, _ = command(capsys, "--json", "--out", tmp_path)
    verdict = json.loads(printed)
    assert (status, verdict["fault"], verdict["phase"]) == (0, True, "c")
    assert verdict["alarms"][0]["start"] == verdict["onset"] == pytest.approx(0.315, abs=0.015)
    assert verdict["unjudged"] == [{"start": 0.0, "end": pytest.approx(0.03, abs=0.005)}]
    assert json.loads((tmp_path / "bench-verdict.json").read_text()) == verdict
    assert (tmp_path / "bench-verdict.png").read_bytes().startswith(b"\x89PNG")
    assert "score (A)" in (tmp_path / "bench-verdict.csv").read_text().partition("\n")[0]


def test_a_healthy_log_has_nulls_and_status_0(capsys, tmp_path):
    log = tmp_path / "healthy.csv"
    log.write_text("\n".join(LOG.read_text().splitlines()[:1450]))
    status, printed, _ = command(capsys, "--json", log=log)
    verdict = json.loads(printed)
    assert (status, verdict["fault"], verdict["alarms"]) == (0, False, [])
    assert verdict["onset"] is verdict["phase"] is verdict["fault_current"] is None
    assert command(capsys, log=log)[1].startswith("No fault found")


def test_a_misfit_gets_its_cause_and_no_verdict(capsys):
    status, printed, said = command(capsys, "--json", "--angle-offset", 1.5)
    assert (status, json.loads(printed)["fault"]) == (2, None)
    assert "offset" in said
    assert command(capsys, "--angle-offset", 1.5, "--no-check")[0] == 0


def test_a_detector_by_name_or_from_a_file(capsys, tmp_path):
    detector("conductance", MOTOR, turns=2).save(tmp_path / "mine.toml")
    assert "phase c" in command(capsys, "--detector", tmp_path / "mine.toml")[1]
    assert "wrong motor parameters" in command(capsys, "--detector", "open-loop")[1]
    assert "Did you mean 'gpebo'" in command(capsys, "--detector", "gpeb")[2]


def test_the_log_is_never_overwritten(capsys, tmp_path):
    log = Path(shutil.copy(LOG, tmp_path))
    status, _, said = command(capsys, "--out", log, log=log)
    assert (status, log.read_bytes()) == (2, LOG.read_bytes())
    assert "overwrite" in said
