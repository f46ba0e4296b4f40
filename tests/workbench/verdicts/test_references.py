"""A stored reference: learning it, its file, judging by it, and its C."""

from pathlib import Path

import numpy as np
import pytest
from support.bench_logs import misjudged
from support.compiled_c import measured, needs_compiler, run_c
from support.dictated_logs import MOTOR, OMEGA, dictated_log, ramp

from interturn import ParameterError, detect, export_c, replay
from interturn.cli import main
from interturn.verdicts import learn_reference, load_reference

FIXTURE = Path(__file__).with_name("reference-format-1.toml")
GIVEN = misjudged(MOTOR)


def log(**options):
    return dictated_log(
        **{"noise": 0.03, "sensors": 0.04, "winding": 0.02, "duration": 0.3} | options
    )


@pytest.fixture(scope="module")
def learned():
    return learn_reference((log(current=each) for each in (4j, 12j)), GIVEN)


@pytest.fixture(params=["learned", "stored"])
def reference(request, learned):
    return learned if request.param == "learned" else FIXTURE


def test_a_log_is_judged_from_its_first_row_at_a_load_between_those_learned(reference):
    assert detect(log(current=10j), GIVEN).standing
    healthy = detect(log(current=10j), reference=reference)
    assert (healthy.fault, healthy.reference, healthy.notes) == (False, True, ())
    verdict = detect(log(current=10j, short=0.2), reference=reference)
    assert (verdict.phase, verdict.standing, verdict.onset < 0.035) == ("b", False, True)
    assert (verdict.fault_current, verdict.reading) == pytest.approx((0.2, 0.2), rel=0.1)


@pytest.mark.parametrize(
    ("point", "named"),
    [
        ({"current": 25j}, "active current"),
        ({"speed": 3 * OMEGA}, "speed"),
        ({"speed": -OMEGA}, "speed"),
    ],
)
def test_an_operating_point_beyond_it_is_remarked_on_and_raises_no_alarm(learned, point, named):
    verdict = detect(log(**point), reference=learned)
    assert verdict.fault is False
    assert f"outside what the reference learned: the {named}" in str(verdict)
    assert verdict.threshold > 1.5 * detect(log(), reference=learned).threshold


def test_the_file_holds_all_of_it(learned, tmp_path):
    learned.save(tmp_path / "healthy.toml")
    assert load_reference(tmp_path / "healthy.toml") == learned
    assert (tmp_path / "healthy.toml").stat().st_size < 2500
    with pytest.raises(ParameterError, match="toml"):
        learned.save(tmp_path / "log.csv")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "Upgrade"),
        ("format = 1", "", "format = 1"),
        ("coefficients =", "other =", "no reference"),
        ("scatter =", "scater =", "Did you mean 'scatter'"),
        ("scatter = ", "scatter = -", "scatter"),
        ("spread = [", "spread = [[0, 0],", "16 pairs"),
        ("speed = [", "speed = [1, ", "the least and the largest"),
        ("R_s = ", "R_s = -", "R_s"),
    ],
)
def test_a_damaged_file_is_refused_by_name(tmp_path, old, new, message):
    (tmp_path / "bad.toml").write_text(FIXTURE.read_text().replace(old, new))
    with pytest.raises(ParameterError, match=rf"(?s)bad\.toml.*{message}"):
        load_reference(tmp_path / "bad.toml")


def test_what_cannot_be_learned_is_refused():
    alone = log().with_parameters(has_voltages=False)
    for logs, message in (
        ([log(), log(short=ramp(0, 1, 0.2))], "Log 2 is not healthy"),
        (log(duration=0.08), "needs 6"),
        (log(speed=0.0), "Log 1 cannot be learned"),
        ([log(), alone], "Log 2 has currents alone"),
        ([], "at least one"),
        ("log.csv", "read_log"),
    ):
        with pytest.raises(ParameterError, match=message):
            learn_reference(logs, GIVEN)


def test_a_reference_that_does_not_suit_the_log(learned):
    other = MOTOR.with_parameters(flux=5 * MOTOR.flux)
    assert detect(log(motor=other), reference=learned).fault is None
    assert "this very machine" in str(detect(log(sensors=0.0), reference=learned))
    assert "own motor was used" in str(detect(log(), MOTOR, reference=learned))
    with pytest.raises(ParameterError, match="same columns"):
        detect(log().with_parameters(angle_source="voltages"), reference=learned)
    with pytest.raises(ParameterError, match="place of a baseline"):
        detect(log(), reference=learned, baseline=(0, 0.1))


def test_it_needs_no_motor():
    reference = learn_reference(log())
    outcomes = [detect(log(short=size), reference=reference).fault for size in (0.0, 0.3)]
    assert outcomes == [False, True]
    with pytest.raises(ParameterError, match="learned with a motor"):
        reference.monitor()


@needs_compiler
def test_the_exported_c_judges_by_it(learned, tmp_path):
    faulty = log(current=10j, short=ramp(0, 0.2, 0.2))
    result = run_c(
        export_c(learned.monitor(), 1e-4, precision="single"), tmp_path, measured(faulty)
    )
    assert not result["alarm"][:2000].any()
    assert (result["alarm"][-1], result["phase"][-1]) == (1, 1)
    assert result["amplitude"][-1] == pytest.approx(0.2, rel=0.15)
    expected = replay(learned.monitor(), faulty)["threshold"]
    np.testing.assert_allclose(result["threshold"][1000:], expected[1000:], rtol=0.02)


def test_the_command_exports_it(tmp_path, capsys):
    for detector, status in (("conductance", 0), ("gpebo", 2)):
        with pytest.raises(SystemExit) as stop:
            main(["export-c", detector, "--reference", str(FIXTURE), "--out", str(tmp_path)])
        assert stop.value.code == status
    assert "coefficients" in (tmp_path / "conductance.h").read_text()
    assert "paper's motor" not in capsys.readouterr().out
