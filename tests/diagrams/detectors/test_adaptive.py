import itertools
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from support.block_runs import ROUND, SLOW_SALIENT, assert_close
from support.steady_rig import steady_log, steady_machine

from interturn import (
    Diagram,
    ParameterError,
    SimulationWarning,
    attach,
    detector,
    drive,
    replay,
    simulate,
)
from interturn.blocks import PI, Fault, Ramp, Recording, Sine, Table
from interturn.blocks.machine.ports import MEASURED
from interturn.diagrams.detectors.estimators import axis_estimator, drem_estimator

ROOT = Path(__file__).parents[3]
DT = 1e-5
NAMES = ("adaptive-open-loop", "adaptive-gpebo")
ERRORS = list(itertools.product((0.7, 1.3), (0.8, 1.2)))
SHORTS = {ROUND: (0.4, 5), SLOW_SALIENT: (0.1, 0.5)}


def values(motor):
    return np.array([motor.R_s, motor.L_d, motor.L_q, motor.flux])


def wrong(motor, R, L):
    return motor.with_parameters(R_s=R * motor.R_s, L_d=L * motor.L_d, L_q=L * motor.L_q)


def driven(motor, fault):
    return drive(motor, fault, speed=300, load=10, current_limit=30)


def voltage_fed(motor, fault, omega=300):
    ends = {port: port for port in MEASURED} | {"i_dq": "motor.i_dq"}
    machine = steady_machine(motor, fault, omega)
    return machine.rewire(outputs=ends | {"fault_current": "motor.fault_current"})


def watch(plant, watcher, t_end, more=()):
    record = ["drive.fault_current", *(f"d.{port}" for port in watcher.outputs), *more]
    rig = attach(plant, {"d": watcher})
    result = simulate(rig, t_end, DT, record=record, decimate=10)
    assert result.engine == "native"
    return result


def error(result, since):
    """The worst error of the fault current from some time on, as a share of its amplitude."""
    late = result.t >= since
    truth = result["drive.fault_current"][late]
    return np.abs(result["d.fault_current"][late] - truth).max() / truth.max()


@pytest.mark.parametrize("name, phase, errors", list(zip(NAMES * 2, "abca", ERRORS, strict=True)))
def test_wrong_parameters_on_the_papers_drive(name, phase, errors):
    plant = driven(ROUND, Fault(0.4, 5, phase, 0.1))
    if phase == "b":
        plant = plant.replace("current_pi", PI(5, 4500)).replace("speed_pi", PI(0.2, 10))
    result = watch(plant, detector(name, wrong(ROUND, *errors)), 0.16)
    assert result["d.fault_current"][200:1000].max() < 1e-3
    assert error(result, 0.1) < 0.01
    assert_close(result["d.motor_values"][-1] / values(ROUND), np.ones(4), 1e-3)


@pytest.mark.parametrize("phase, errors", list(zip("abc", ERRORS, strict=False)))
@pytest.mark.parametrize("motor", SHORTS, ids=["round", "salient"])
def test_wrong_parameters_at_constant_voltage_with_the_fault_already_there(motor, phase, errors):
    plant = voltage_fed(motor, Fault(*SHORTS[motor], phase))
    result = watch(plant, detector("adaptive-gpebo", wrong(motor, *errors)), 0.3)
    assert error(result, 0.02 if motor == ROUND else 0.2) < 0.05
    assert error(result, 0.25) < 0.01


@pytest.mark.parametrize("motor", SHORTS, ids=["round", "salient"])
def test_adaptive_gpebo_sees_no_fault_while_it_waits_for_the_values(motor):
    healthy = voltage_fed(motor, None)
    assert watch(healthy, detector("adaptive-gpebo", motor), 0.03)["d.fault_current"].max() < 1e-3
    from_rest = watch(healthy, detector("adaptive-gpebo", motor, initial=0), 0.03)
    assert from_rest["d.fault_current"][0] > 10


def test_wrong_parameters_on_a_salient_drive_where_gpebo_recovers_sooner():
    plant, nominal = driven(SLOW_SALIENT, Fault(0.1, 0.5, "b", 0.02)), wrong(SLOW_SALIENT, 1.3, 1.2)
    slow, fast = (watch(plant, detector(name, nominal), 0.3) for name in NAMES)
    assert error(fast, 0.13) < 0.05 < error(slow, 0.13)
    assert error(slow, 0.25) < 0.01


@pytest.mark.parametrize("name", NAMES)
def test_it_follows_a_drifting_resistance_while_a_fault_grows_clears_and_returns(name):
    sources = {
        "warming": Ramp(0.3 * ROUND.R_s, initial=ROUND.R_s),
        "eta": Table([0.2, 0.5, 0.6, 0.601, 0.8, 0.801], [0, 0.4, 0.4, 0, 0, 0.4]),
    }
    plant = driven(ROUND, Fault(0.4, 5, "c"))
    plant = plant.add(sources, ["warming -> motor.R_s", "eta -> motor.eta"])
    result = watch(plant, detector(name, ROUND), 1, ["drive.warming"])
    assert np.abs(result["d.motor_values"][:, 0] / result["drive.warming"] - 1)[1000:].max() < 0.03
    assert error(result, 0.1) < 0.1


@pytest.mark.parametrize("phase", "abc")
def test_the_salient_regression_finds_all_four_values_under_a_fault(phase):
    plant = driven(SLOW_SALIENT, Fault(0.4, 5, phase)).replace("i_d_ref", Sine(3, 127, unit="A"))
    nominal = SLOW_SALIENT.with_parameters(R_s=0.065, L_d=0.8e-3, L_q=3e-3, flux=0.18)
    result = watch(plant, axis_estimator(nominal), 0.2)
    assert np.abs(result["d.values"][1500:] / values(SLOW_SALIENT) - 1).max() < 0.01
    assert result["d.excited"][1500:].all()


@pytest.mark.parametrize("angle", [0, 0.7, np.pi / 2, np.pi, -2 * np.pi / 3])
@pytest.mark.parametrize("phase", "abc")
def test_drem_is_within_a_percent_50_ms_after_the_onset_at_any_angle(phase, angle):
    plant = driven(ROUND, Fault(0.4, 5, phase, 0.1)).with_parameters(
        {"mechanics.initial_angle": angle}
    )
    nominal = wrong(ROUND, *ERRORS["abc".index(phase)])
    result = watch(plant, drem_estimator(nominal), 0.2, ["d.drem.mu", "d.y", "d.Psi"])
    assert not result["d.excited"][:1000].any()
    assert_close(result["d.values"][999], values(nominal))
    assert np.abs(result["d.values"][1300:] / values(ROUND) - 1).max() < 0.01

    # Proposition 3 itself.
    cot = 1 / np.tan(np.pi / 2 - 2 * np.pi / 3 * "abc".index(phase))
    G = np.array([ROUND.R_s, ROUND.R_s * cot, 1, cot, ROUND.L_d * cot]) / ROUND.L_d
    assert_close(result["d.Psi"] @ G, result["d.y"], 1e-4 * np.abs(result["d.y"]).max())
    assert_close(result["d.drem.mu"][-1, 2], cot, 1e-3)


@pytest.mark.parametrize("name", NAMES)
def test_one_replace_swaps_the_estimator_and_the_result_saves(name, tmp_path):
    nominal = wrong(ROUND, 0.7, 1.2)
    swapped = detector(name, nominal).replace("motor_estimator", drem_estimator(nominal))
    assert error(watch(driven(ROUND, Fault(0.4, 5, "c", 0.1)), swapped, 0.2), 0.15) < 0.01
    for diagram in (swapped, detector(name, SLOW_SALIENT)):
        diagram.save(tmp_path / "adaptive.toml")
        assert Diagram.load(tmp_path / "adaptive.toml") == diagram


@pytest.mark.parametrize("estimator", [axis_estimator, drem_estimator])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_without_current_it_says_so_and_is_the_fixed_observer(estimator, noise):
    t, nominal = np.arange(5001) * 1e-4, wrong(ROUND, 1.3, 0.8)
    currents = np.random.default_rng(0).normal(0, noise, (len(t), 2))
    voltages = np.tile([0, 300 * ROUND.flux], (len(t), 1))
    idle = Recording(1e-4, currents, voltages, np.full(len(t), 300.0), 300 * t)
    adaptive = detector(NAMES[0], nominal).replace("motor_estimator", estimator(nominal))
    with pytest.warns(SimulationWarning) as notes:
        result = replay(adaptive, idle)
    assert any("kept the nominal parameters" in str(note.message) for note in notes)
    assert not result["excited"].any()
    assert (result["motor_values"] == values(nominal)).all()
    fixed = replay(detector("open-loop", nominal), idle)
    assert_close(result["fault_current"], fixed["fault_current"], 1e-9)


@pytest.mark.parametrize("period", [1e-4, 2.5e-4])
@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("motor", SHORTS, ids=["round", "salient"])
def test_replay_with_sensor_noise(motor, noise, period):
    log, truth = steady_log(motor, Fault(0.4, 5, "b", 0.1), 300, 2, period, noise)
    result = replay(detector("adaptive-gpebo", wrong(motor, 1.3, 0.8)), log)
    miss = (result["fault_current"] - truth)[result.t > 0.2]
    assert np.sqrt(np.mean(miss**2)) < 0.005 * truth.max() + 1.5 * noise
    assert (result["motor_values"] > 0).all()


def test_bad_options_are_refused():
    with pytest.raises(ParameterError, match=r"L_d = L_q.*axis_estimator"):
        drem_estimator(SLOW_SALIENT)
    with pytest.raises(ParameterError, match="axis_estimator: phase"):
        axis_estimator(ROUND, "d")
    with pytest.raises(ParameterError, match="axis_estimator: memory"):
        axis_estimator(ROUND, memory=0)


def test_the_example_and_the_docs_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / "adaptive_estimators.py"))
    assert capsys.readouterr().out.count("finds R_s = 1.500 ohm and L = 1.679 mH") == 2
    page = (ROOT / "docs/method/adaptive.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert "1.38 A, 1.50 ohm" in capsys.readouterr().out
