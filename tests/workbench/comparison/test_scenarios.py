import numpy as np
import pytest

from interturn import ParameterError, Scenario, drive, realistic_drive
from interturn.blocks import Fault, Recording
from interturn.comparison import IDEAL, Conditions, preset, random_scenario
from interturn.comparison.generator import fault_of_conductance
from interturn.solvers.kernel.plan import Plan

MOTOR, RATING = preset("paper")
LOG = Recording(1e-3, np.zeros((11, 2)), np.zeros((11, 2)), np.zeros(11), np.zeros(11), start=5.0)


def test_a_seed_gives_one_run_which_the_fault_changes_only_from_its_onset():
    faulty = random_scenario(MOTOR, 3, 0.03)
    assert faulty == random_scenario(MOTOR, 3, 0.03) != random_scenario(MOTOR, 4, 0.03)
    difference = (
        faulty.run().recording.currents - random_scenario(MOTOR, 3).run().recording.currents
    )
    onset = round(faulty.onset / faulty.period)
    assert np.abs(difference[:onset]).max() < 0.05
    assert np.abs(difference[onset:]).max() > 0.2


def test_the_drawn_motors_fill_their_ranges():
    drawn = [random_scenario(MOTOR, seed).source["motor"].motor for seed in range(100)]
    for name, error in (("R_s", 0.3), ("L_q", 0.2), ("flux", 0.05)):
        errors = np.array([getattr(each, name) for each in drawn]) / getattr(MOTOR, name) - 1
        assert -error <= errors.min() < -0.8 * error
        assert 0.8 * error < errors.max() <= error


def test_other_seeds_and_numbers_need_no_new_kernel(monkeypatch):
    short = Conditions(duration=0.02)
    random_scenario(MOTOR, 0, conditions=short).run()
    monkeypatch.setattr(Plan, "__init__", lambda *_: pytest.fail("It was traced again."))
    runs = [random_scenario(MOTOR, seed, conditions=short).run() for seed in range(1, 6)]
    runs.append(random_scenario(MOTOR, 7, conditions=IDEAL.with_parameters(duration=0.02)).run())
    assert len({each.recording.currents[-1, 1] for each in runs}) == 6


@pytest.mark.parametrize("name", ["paper", "traction"])
def test_a_fault_has_the_severity_asked_for(name):
    motor, rating = preset(name)
    for seed in range(3):
        signals = random_scenario(motor, seed, 0.03, conditions=Conditions(transients=False)).run()
        assert signals.amplitude == pytest.approx(0.03 * rating.current, rel=0.03)
        assert signals.recording.held_voltage


def test_leakage_is_drawn_and_changes_neither_the_size_nor_the_rest_of_a_run():
    motor, _ = preset("traction")
    leaky = Conditions(transients=False, coils=(1, 8), duration=0.2)
    drawn = [random_scenario(motor, seed, 0.1, conditions=leaky) for seed in range(40)]
    machines = [each.source["motor"] for each in drawn]
    coils = [
        1 + 2 * each.fault.inductance / each.fault.eta**2 / (each.motor.L_d + each.motor.L_q)
        for each in machines
    ]
    assert set(np.round(coils, 9)) == set(range(1, 9))
    most = int(np.argmax(coils))
    tight = random_scenario(motor, most, 0.1, conditions=leaky.with_parameters(coils=(1, 1)))
    fault, true = machines[most].fault, machines[most].motor
    omega = drawn[most].source["mechanics"].initial_speed
    loop = fault.loop_resistance(true) + 1j * omega * fault.inductance
    assert np.degrees(np.angle(loop)) > 30
    wanted = tight.source["motor"].fault.conductance(true)
    assert 2 / 3 * fault.eta**2 / abs(loop) == pytest.approx(wanted)
    assert tight.source.replace("motor", machines[most]) == drawn[most].source


def test_a_switching_run_has_the_size_asked_for_and_two_rates_that_agree():
    quiet = IDEAL.with_parameters(transients=False, switching=True, oversampling=10, duration=0.1)
    scenario = random_scenario(MOTOR, 2, 0.03, conditions=quiet)
    (sampled, amplitude), (fast, _) = scenario.run(), scenario.run(oversampled=True)
    assert amplitude == pytest.approx(0.03 * RATING.current, rel=0.03)
    assert (sampled.period, fast.period) == pytest.approx((1e-4, 1e-5))
    assert fast.currents[::10] == pytest.approx(sampled.currents[:-1])
    means = fast.voltages.reshape(-1, 10, 2).mean(axis=1)
    assert means == pytest.approx(sampled.voltages[:-1], abs=0.1)


@pytest.mark.parametrize(("frequency", "rows"), [(8000, 20), (12500, 61), (3000, 7)])
def test_a_scenario_takes_its_drives_period(frequency, rows):
    options = {"period": 1 / frequency, "switching": True, "oversampling": rows}
    plant = realistic_drive(MOTOR, speed=300.0, **options)
    scenario = Scenario("x", plant, 0.002)
    assert scenario.run().recording.period == 1 / frequency
    assert scenario.run(oversampled=True).recording.period == pytest.approx(1 / frequency / rows)
    with pytest.raises(ParameterError, match="period of the drive's controller"):
        Scenario("x", plant, 0.002, period=0.97e-4)


def test_a_continuous_drive_tells_its_own_truth():
    faulty = drive(MOTOR, Fault(0.4, 5.0, "b", 0.1), speed=300.0, load=10.0, current_limit=30.0)
    scenario = Scenario("paper", faulty, 0.2)
    signals = scenario.run()
    assert (scenario.onset, scenario.phase) == (0.1, "b")
    assert signals.amplitude == pytest.approx(1.382, rel=0.01)
    assert not signals.recording.held_voltage


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Scenario("x", "log.csv"), "or a Recording"),
        (lambda: Scenario("two\nlines", LOG), "one line"),
        (lambda: Scenario("x", drive(MOTOR, speed=1.0)), "duration"),
        (lambda: Scenario("x", LOG, onset=6.0), "before the run ends"),
        (lambda: Scenario("x", LOG, phase="a"), "needs its time"),
        (lambda: Scenario("x", LOG, onset=5.004, baseline=(5.0, 5.008)), "healthy time"),
        (lambda: Conditions(speeds=(1.0, 0.5)), "lowest, highest"),
        (lambda: Conditions(coils=(0, 4)), "fewest, most"),
        (lambda: Conditions(resistance_error=30), "share"),
        (lambda: fault_of_conductance(MOTOR, 5.0, "a", 0.0), "Lower the severity"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(ParameterError, match=message):
        make()
