import functools

import numpy as np
import pytest
from support.dictated_logs import dictated_log, ramp

from interturn import Diagram, ParameterError, detector, monitor, preset, random_scenario, replay
from interturn.blocks import Gain, Norm, OpenLoopObserver, Sum
from interturn.diagrams.detectors import OBSERVERS
from interturn.diagrams.drives.paper import MOTOR

WRONG = MOTOR.with_parameters(R_s=0.7 * MOTOR.R_s, flux=1.05 * MOTOR.flux)
GENERATOR = Diagram(
    {"observer": OpenLoopObserver(MOTOR), "error": Sum("+-")},
    ["observer -> error.in1"],
    inputs={"i_dq": "error.in2", "v_dq": "observer.v_dq", "omega": "observer.omega"},
    outputs={"residual": "error"},
)
DOUBLED = Diagram(
    {"twice": Gain(2), "size": Norm()},
    ["twice -> size"],
    inputs={"residual": "twice"},
    outputs={"fault_current": "size"},
)


@functools.cache
def realistic(seed, severity):
    motor, rating = preset("paper")
    scenario = random_scenario(motor, seed, severity, rating=rating)
    return scenario, scenario.run().recording


@pytest.mark.parametrize("phase", range(3))
def test_the_sequence_reads_a_short_that_wrong_parameters_hide_from_the_magnitude(phase):
    log = dictated_log(short=ramp(0, 1.0, 0.3), phase=phase)
    plain = replay(detector("open-loop", WRONG), log)
    result = replay(detector("open-loop", WRONG, indicator="sequence"), log)
    healthy, late = (result.t > 0.1) & (result.t < 0.3), result.t > 0.4
    assert plain["fault_current"][healthy].min() > 1  # more than the short
    assert result["amplitude"][healthy].max() < 0.01
    assert result["amplitude"][late] == pytest.approx(1.0, rel=0.02)
    exact = replay(detector("open-loop", MOTOR), log)["fault_current"]
    assert result["fault_current"][late] == pytest.approx(exact[late], abs=0.04)
    assert np.array_equal(result["i_flux"], plain["i_flux"])


@pytest.mark.filterwarnings("ignore:.*excit")
@pytest.mark.parametrize("name", [name for name in OBSERVERS if name != "gpebo-printed"])
def test_each_observer_names_the_phase_on_the_realistic_drive(name):
    stage = monitor(name, preset("paper")[0], indicator="sequence")
    for seed in range(3):
        assert not replay(stage, realistic(seed, 0.0)[1])["alarm"].any()
        scenario, recording = realistic(10 + seed, 0.1)
        result = replay(stage, recording)
        assert 0 < result.t[np.argmax(result["alarm"])] - scenario.onset < 0.06
        assert "abc"[int(result["phase"][-1])] == scenario.phase


def test_a_users_generator_and_a_users_indicator_mix_with_the_built_in_ones():
    log = dictated_log(short=ramp(0, 1.0, 0.3))
    for indicator in ("magnitude", "sequence", DOUBLED):
        own, ours = (
            replay(monitor(each, MOTOR, indicator=indicator), log)
            for each in (GENERATOR, "open-loop")
        )
        assert np.array_equal(own["score"], ours["score"])
        assert own["amplitude"][-1] == pytest.approx(2 if indicator is DOUBLED else 1, rel=0.03)


def test_a_second_indicator_leaves_nothing_of_the_first():
    again = monitor(detector("eso+sequence", MOTOR), MOTOR, indicator="magnitude")
    assert set(again["detector"].outputs) == set(detector("eso", MOTOR).outputs)


def test_every_spelling_gives_the_same_diagram_and_it_saves(tmp_path):
    wanted, path = detector("gpebo", MOTOR, indicator="sequence"), tmp_path / "mine.toml"
    assert detector("gpebo+sequence", MOTOR) == wanted
    assert detector("gpebo", MOTOR, indicator="magnitude") == detector("gpebo", MOTOR)
    for text in ('"gpebo+sequence"', '"gpebo"\noptions = { indicator = "sequence" }'):
        path.write_text(f"format = 1\nextends = {text}\n")
        assert Diagram.load(path) == wanted
    wanted.save(path)
    assert Diagram.load(path) == wanted


@pytest.mark.parametrize(
    ("watched", "indicator", "message"),
    [
        ("gpebo", "sequense", "Did you mean 'sequence'"),
        ("gpebo+sequence", "magnitude", "has its indicator"),
        ("conductance", DOUBLED, "output 'residual'"),
        ("gpebo", Norm(), "needs the input 'residual'"),
        ("gpebo", DOUBLED.rewire(inputs={"i_f": "size"}), "does not measure"),
        (GENERATOR, None, "choose an indicator"),
    ],
)
def test_bad_input_is_refused(watched, indicator, message):
    with pytest.raises(ParameterError, match=message):
        monitor(watched, MOTOR, indicator=indicator)
