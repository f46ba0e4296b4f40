"""`ripple` on the switched circuit of the tests, which shares no code with the product."""

import functools

import numpy as np
import pytest
from support.compiled_c import measured, needs_compiler, run_c
from support.dictated_logs import dictated_log, ramp
from support.switched_circuit import switched, to_dq

from interturn import Diagram, ParameterError, detector, export_c, monitor, preset, replay
from interturn.blocks import Fault, Recording
from interturn.diagrams.detectors.monitor import reads_ripple
from interturn.diagrams.detectors.ripple import why_no_ripple

PAPER, TRACTION = preset("paper")[0], preset("traction")[0]
ONSET, END = 0.016, 0.02
# A sensor of 80 kHz, iron that loses 1 % of the rated power, and rows that start off the period.
HARDWARE = {"bandwidth": 5e5, "R_iron": 700.0, "start": 1.3e-5, "theta_0": 1.0}


def misjudged(motor):
    return motor.with_parameters(
        R_s=0.7 * motor.R_s, L_d=1.2 * motor.L_d, L_q=0.8 * motor.L_q, flux=1.05 * motor.flux
    )


def one_percent(motor, phase, time=ONSET):
    return Fault(0.01, 0.005 * motor.R_s, phase, time).with_leakage(motor, coils=4)


def load_step(t):
    return (0.0, 3.0 if t < 0.012 else 10.0)


@functools.cache
def log(motor=PAPER, fault=None, gates=False, **options):
    """With noise, and with sensors that err by up to 1 %."""
    options = {"t_end": END, "omega": 450.0, "current": (0.0, 8.0), **HARDWARE, **options}
    run, rng = switched(motor, fault, **options), np.random.default_rng(1)
    period, size = run.t[1] - run.t[0], np.abs(run.i_abc).max()
    i_abc = run.i_abc * [1.01, 0.99, 1.0] + rng.normal(0, 0.002 * size, run.i_abc.shape)
    v_abc = 300.0 * run.gates if gates else run.v_abc + rng.normal(0, 0.4, run.v_abc.shape)
    v_dq = to_dq(v_abc, run.theta + run.omega * period / 2)
    return Recording(period, to_dq(i_abc, run.theta), v_dq, run.omega, run.theta, start=run.t[0])


def watched(motor=PAPER, fault=None, **options):
    return replay(monitor("ripple", misjudged(motor)), log(motor, fault, **options))


def assert_found(result, phase, within, onset=ONSET):
    alarm = result["alarm"] > 0
    assert 0 < result.t[np.argmax(alarm)] - onset < within
    assert alarm[np.argmax(alarm) :].all()
    assert set(result["phase"][alarm]) == {"abc".index(phase)}


@pytest.mark.parametrize(
    ("motor", "fault", "options"),
    [
        (PAPER, Fault(0.4, 5, "a", ONSET), {}),
        (PAPER, one_percent(PAPER, "b"), {"omega": -450.0}),
        (PAPER, one_percent(PAPER, "c"), {"period": 1 / 16e3, "rate": 333e3}),
        (PAPER, one_percent(PAPER, "a"), {"gates": True, "rate": 1e6}),
        (TRACTION, one_percent(TRACTION, "c"), {"omega": 1100.0, "current": (-50.0, 100.0)}),
    ],
    ids=["fast loop", "backwards", "16 kHz", "gates", "salient"],
)
def test_it_names_the_phase_within_a_millisecond(motor, fault, options):
    assert_found(watched(motor, fault, **options), fault.phase, 1e-3)


def test_it_works_at_standstill():
    assert_found(watched(fault=one_percent(PAPER, "b"), omega=0.0), "b", 4e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"connection": ("a", 0.75, 0.012)},
        {"current": load_step},
        {"current": load_step, "gates": True, "rate": 5e5},
    ],
    ids=["connection", "load step", "load step with gates"],
)
def test_it_is_quiet_without_a_short(options):
    result = watched(**options)
    assert result["judged"][result.t > 0.01].mean() > 0.9
    assert not result["alarm"].any()


def test_a_sensor_whose_gain_rises_by_5_percent_is_no_short():
    healthy = log()
    axis = np.c_[np.cos(healthy.angles), -np.sin(healthy.angles)]
    error = 0.05 * (np.arange(len(axis)) * healthy.period > 0.014)
    added = 2 / 3 * error * np.sum(axis * healthy.currents, axis=1)
    drifted = healthy.with_parameters(currents=healthy.currents + added[:, None] * axis)
    result = replay(monitor("ripple", misjudged(PAPER)), drifted)
    assert result["judged"][-1]
    assert not result["alarm"].any()


def test_a_channel_that_is_sampled_a_row_late_is_no_short():
    healthy = log()
    axis = np.c_[np.cos(healthy.angles), -np.sin(healthy.angles)]
    added = 2 / 3 * np.diff(np.sum(axis * healthy.currents, axis=1), prepend=np.nan)
    skewed = healthy.with_parameters(
        currents=healthy.currents - np.nan_to_num(added)[:, None] * axis
    )
    result = replay(monitor("ripple", PAPER), skewed)
    assert result["judged"][-1]
    assert not result["alarm"].any()


@pytest.mark.parametrize("fault", [one_percent(PAPER, "c", time=0.0), Fault(0.4, 5, "b")])
def test_a_short_that_is_older_than_the_log_is_found_once_the_rotor_has_turned(fault):
    assert_found(watched(fault=fault), fault.phase, 0.018, onset=0.0)


def test_it_learns_the_true_inductances():
    recording = log(R_iron=np.inf, bandwidth=None)
    record = ["detector.band.current", "detector.regressor.nominal", "detector.healthy.residual"]
    result = replay(detector("ripple", misjudged(PAPER)), recording, record=record)
    current, nominal, residual = (result[name][-1000:] for name in record)
    learned = np.std(current - residual, axis=0) / np.std(nominal, axis=0)
    assert learned == pytest.approx([1.2, 0.8], rel=0.02)


@pytest.mark.parametrize("dt", [1e-4, 5e-6])
def test_it_cannot_tell_on_a_log_with_no_ripple(dt):
    recording = dictated_log(
        current=ramp(3j, 10j, 0.02), short=1.0, noise=0.05, duration=0.04, dt=dt
    )
    assert "no switching ripple" in why_no_ripple(recording)
    with pytest.warns(UserWarning, match="cannot tell"):
        result = replay(monitor("ripple", PAPER), recording)
    assert not result["judged"].any()
    assert not result["alarm"].any()


def test_it_cannot_tell_if_the_currents_have_lost_their_ripple():
    recording = log()
    smooth = recording.with_parameters(
        currents=dictated_log(noise=0.05).currents[: len(recording.angles)]
    )
    assert why_no_ripple(smooth) is None
    with pytest.warns(UserWarning, match="cannot tell"):
        assert not replay(monitor("ripple", PAPER), smooth)["judged"].any()


def test_the_monitors_options():
    recording = log(PAPER, Fault(0.4, 5, "a", ONSET))
    assert not replay(monitor("ripple", PAPER, threshold=5.0), recording)["alarm"].any()
    late = replay(monitor("ripple", PAPER, baseline=(0, 0.018)), recording)
    assert_found(late, "a", 1e-4, onset=0.018)
    with pytest.raises(ParameterError, match="judges for itself"):
        monitor("ripple", PAPER, persistence=1)
    assert reads_ripple(monitor("ripple", PAPER))
    assert not reads_ripple(monitor("conductance", PAPER))


def test_it_saves_and_loads(tmp_path):
    monitor("ripple", PAPER).save(tmp_path / "ripple.toml")
    assert Diagram.load(tmp_path / "ripple.toml") == monitor("ripple", PAPER)


def test_it_is_not_exported_for_a_controllers_period():
    with pytest.raises(ParameterError, match="ten or more samples"):
        export_c(monitor("ripple", PAPER), 1e-4)


@needs_compiler
def test_its_c_finds_the_short_in_single_precision(tmp_path):
    recording = log(PAPER, one_percent(PAPER, "b"), omega=-450.0)
    stage = monitor("ripple", misjudged(PAPER))
    source = export_c(stage, 5e-6, precision="single")
    outputs, expected = run_c(source, tmp_path, measured(recording)), replay(stage, recording)
    assert np.argmax(outputs["alarm"]) == pytest.approx(np.argmax(expected["alarm"]), abs=2)
    assert outputs["amplitude"] == pytest.approx(expected["amplitude"], abs=0.02)
    assert outputs["phase"][-1] == 1
