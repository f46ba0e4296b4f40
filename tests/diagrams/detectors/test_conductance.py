import numpy as np
import pytest
from support.bench_logs import MACHINES, bench_log, misjudged
from support.steady_rig import steady_log

from interturn import Diagram, ParameterError, attach, detector, drive, monitor, replay, simulate
from interturn.blocks import Fault, Recording
from interturn.comparison.generator import random_scenario
from interturn.diagrams.drives.paper import FAULT, MOTOR
from interturn.diagrams.drives.presets import preset


@pytest.mark.parametrize(("phase", "speed"), [("a", 300.0), ("b", -300.0), ("c", 300.0)])
def test_it_reads_the_papers_fault_in_continuous_time(phase, speed):
    fault = FAULT.with_parameters(phase=phase)
    plant = drive(MOTOR, fault, speed=speed, load=10.0 * np.sign(speed), current_limit=30.0)
    bench = attach(plant, {"watch": detector("conductance", MOTOR)})
    result = simulate(bench, 0.2, 1e-5, record=["watch", "drive.fault_current"])
    k, late = "abc".index(phase), result.t > 0.17
    assert set(result["watch.phase"][late]) == {k}
    assert result["watch.amplitude"][late] == pytest.approx(1.382, rel=0.02)
    assert result["watch.conductance"][-1] == pytest.approx(0.0196 * np.eye(3)[k], rel=0.02)
    error = result["watch.fault_current"] - result["drive.fault_current"]
    assert np.abs(error[late]).max() < 0.05


def test_the_positive_sequence_corrects_the_parameters_and_so_the_amplitude():
    motor, current, speed, short = MACHINES["surface"]
    log = bench_log(motor, Fault(*short, "b", 0.36), current, speed)
    watching = detector("conductance", misjudged(motor, 0.7, 0.8, 1.05))
    result = replay(watching, log.recording)
    resistance, inductance = 1 + result["correction"][-1, :2]
    assert resistance == pytest.approx(1 / 0.7, rel=0.08)
    # This motor's ωL i is so small that an angle offset explains as much, and takes a share.
    assert 1.1 < inductance < 1 / 0.8
    assert result["amplitude"][-1] == pytest.approx(log.amplitude, rel=0.08)
    trusting = watching.with_parameters({"fit.resistance": 1e-9, "fit.inductance": 1e-9})
    assert replay(trusting, log.recording)["amplitude"][-1] > 1.3 * log.amplitude


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("way", [1, -1])
def test_a_loop_that_lags_by_over_60_degrees_is_in_the_right_phase(way, known):
    motor, current, speed, _ = MACHINES["large L_0"]
    motor, fault = motor.with_parameters(R_s=0.04), Fault(0.1, 0.0, "b", 0.2)
    assert speed * fault.loop_inductance(motor) / fault.loop_resistance(motor) > np.tan(np.pi / 3)
    log = bench_log(motor, fault, current, way * speed, span=(0.1, 0.4))
    given = motor if known else motor.with_parameters(L_0=None)
    assert replay(detector("conductance", given), log.recording)["phase"][-1] == 1


@pytest.mark.parametrize(("way", "coils", "second"), [(1, 8, -1), (-1, 8, -1), (1, 16, 1)])
def test_a_short_with_leakage_is_in_the_right_phase(way, coils, second):
    motor, _ = preset("traction")
    fault = Fault(0.03, 0.0, "c", 0.02).with_leakage(motor, coils)
    speed = 70 * coils + 200.0
    assert speed * fault.loop_inductance(motor) / fault.loop_resistance(motor) > np.tan(np.pi / 3)
    recording, _ = steady_log(motor, fault, way * speed, 0.1, 1e-4)
    result = replay(monitor("conductance", motor), recording)
    assert [result[port][-1] for port in ("alarm", "phase", "other_phase")] == [1, 2, second]


def test_it_works_at_4_khz():
    motor, current, speed, short = MACHINES["salient"]
    log = bench_log(motor, Fault(*short, "c", 0.36), current, speed, period=2.5e-4)
    result = replay(detector("conductance", misjudged(motor)), log.recording)
    assert result["phase"][-1] == 2
    assert result["amplitude"][-1] == pytest.approx(log.amplitude, rel=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_the_allowance_covers_any_step_or_pulse_of_a_balanced_disturbance(seed):
    rng = np.random.default_rng(seed)
    t = np.arange(2000) * 1e-4
    start = rng.uniform(0.08, 0.1)
    active = (t > start) & (t < start + (2e-4, 2e-3, 6e-3, 0.015, 1.0)[seed])
    v_dq = np.array([0, 300 * MOTOR.flux]) + np.outer(active, rng.normal(0, 5, 2))
    recording = Recording(1e-4, 0 * v_dq, v_dq, np.full(len(t), 300.0), 300 * t)
    result = replay(monitor("conductance", MOTOR), recording)
    assert result["score"].max() < 0.01 * result["amplitude"][t > start].max()
    assert not result["alarm"].any()


# The thresholds that benchmarks/conductance.py sets on other seeds, as shares of rated current.
@pytest.mark.parametrize(("name", "share"), [("paper", 0.0165), ("traction", 0.0137)])
def test_one_threshold_parts_healthy_drives_from_faults_of_3_percent(name, share):
    motor, rating = preset(name)
    stage = monitor("conductance", motor, threshold=share * rating.current)
    periods = []
    for seed in range(10):
        healthy = random_scenario(motor, seed, rating=rating).run().recording
        assert not replay(stage, healthy)["alarm"].any()
        scenario = random_scenario(motor, 100 + seed, 0.03, rating=rating)
        recording = scenario.run().recording
        result = replay(stage, recording)
        onset, raised = np.searchsorted(result.t, scenario.onset), np.argmax(result["alarm"])
        periods.append((recording.angles[raised] - recording.angles[onset]) / (2 * np.pi))
        assert "abc"[int(result["phase"][raised])] == scenario.phase
    # The benchmark finds about one in 25 late, so ten runs may hold one.
    assert min(periods) > 0
    assert sorted(periods)[-2] < 2


def test_it_saves_and_loads(tmp_path):
    stage = monitor(
        detector("conductance", MOTOR, turns=3, smooth_angle=True), MOTOR, baseline=(0, 1)
    )
    stage.save(tmp_path / "monitor.toml")
    assert Diagram.load(tmp_path / "monitor.toml") == stage


@pytest.mark.parametrize("options", [{"turns": 0}, {"turns": 1.5}, {"smooth_angle": "yes"}])
def test_bad_options_are_refused(options):
    with pytest.raises(ParameterError, match=next(iter(options))):
        detector("conductance", MOTOR, **options)
