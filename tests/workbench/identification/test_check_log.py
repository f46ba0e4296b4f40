import functools

import numpy as np
import pytest
from support.bench_logs import MACHINES, bench_log, misjudged
from support.exact_logs import NAMES, ROUND, exact_log
from support.switched_circuit import switched

from interturn import ParameterError, recording_from
from interturn.blocks import Fault
from interturn.identification import check_log


@functools.cache
def bench(machine, load=1.0, eta=None):
    motor, current, speed, (_, resistance) = MACHINES[machine]
    fault = eta and Fault(eta, resistance, "b", 0.0)
    table = bench_log(motor, fault, load * current, speed, span=(0.1, 0.35)).table
    return dict(zip(NAMES, table.T, strict=True))


def findings(signals, motor, **changes):
    return check_log(recording_from(**signals | changes), motor)


@pytest.mark.parametrize("machine", MACHINES)
@pytest.mark.parametrize(("load", "eta"), [(1, None), (1, 0.4), (0.001, 0.1)])
def test_rough_parameters_and_faults_are_not_findings(machine, load, eta):
    recording = recording_from(**bench(machine, load, eta))
    for errors in ((0.7, 1.2, 1.05), (1.3, 0.8, 0.95), (1, 3, 1), (1, 1 / 3, 1)):
        assert check_log(recording, misjudged(MACHINES[machine][0], *errors)) == []


def test_a_ringing_current_loop_is_not_a_finding():
    log = exact_log(rows=2000)
    ringing = 200 * (-1.0) ** np.arange(2000)
    assert findings(log.signals, ROUND, v_a=log.signals["v_a"] + ringing) == []


@pytest.mark.parametrize("machine", MACHINES)
def test_each_mistake_is_named_with_the_flag_that_mends_it(machine):
    s, motor = bench(machine), misjudged(MACHINES[machine][0])
    theta = np.unwrap(s["theta"])
    mistakes = {
        "--scale i=-1": {name: -s[name] for name in ("i_a", "i_b", "i_c")},
        "--current-order acb": {"i_b": s["i_c"], "i_c": s["i_b"]},
        "--current-order bac": {"i_a": s["i_b"], "i_b": s["i_a"]},
        "--voltage-order cba": {"v_a": s["v_c"], "v_c": s["v_a"]},
        "--scale theta=-1": {"theta": -theta},
        "Give --mechanical-angle": {"theta": theta / motor.pole_pairs},
        "to --angle-offset": {"theta": theta + np.pi / 2},
        "--units t=ms": {"t": 1e3 * s["t"]},
    }
    for flag, changes in mistakes.items():
        first = findings(s, motor, **changes)[0]
        assert first.severe
        assert flag in first.message.partition("Nearly as likely")[0]


LOG = exact_log(rows=3000, ramp=200.0)


@pytest.mark.parametrize("offset", [-3.0, -1.57, 0.7, 2.4])
def test_the_offset_that_is_named_is_the_one_to_add(offset):
    [found] = findings(LOG.signals, misjudged(ROUND), theta=LOG.theta - offset)
    assert float(found.message.split("Add ")[1].split()[0]) == pytest.approx(offset, abs=0.05)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"theta": np.degrees(LOG.theta)}, "--units theta=deg"),
        ({"theta": LOG.theta / 5}, "5 pole pairs and not 3"),
        ({"theta": LOG.theta * 3}, "Leave out --mechanical-angle"),
        ({"theta": 0 * LOG.theta}, "stands still"),
        ({"scales": {"i": 1000}}, "--units i=mA"),
        ({"scales": {"v": -1}}, "--scale v=-1"),
        ({"scales": {"v": 0.01}}, "unit"),
        ({"current_order": "bca"}, "--current-order cab"),
        ({name: values[::40] for name, values in LOG.signals.items()}, "250 Hz, is too low"),
    ],
)
def test_rarer_mistakes(changes, message):
    first = findings(LOG.signals, ROUND, **changes)[0]
    assert first.severe
    assert message in first.message


def test_a_mechanical_angle_beside_dq_columns():
    true = recording_from(**LOG.signals)
    signals = {"t": LOG.t, "i_dq": true.currents, "v_dq": true.voltages, "theta": LOG.theta / 3}
    [found] = findings(signals, ROUND)
    assert found.severe
    assert "--mechanical-angle" in found.message


def test_a_lowish_rate_and_a_rotor_at_rest_are_only_notes():
    [slow] = findings({name: values[::15] for name, values in LOG.signals.items()}, ROUND)
    [still] = findings(exact_log(speed=0.0, ramp=0.0).signals, ROUND)
    assert ("sample rate" in slow.message, slow.severe) == (True, False)
    assert ("no whole revolution" in still.message, still.severe) == (True, False)


def test_a_stretch_outside_the_log_is_refused():
    with pytest.raises(ParameterError, match=r"runs from 0\.25 to"):
        check_log(recording_from(**LOG.signals), ROUND, (0, 0.2))


@pytest.mark.parametrize("machine", ["surface", "salient"])
@pytest.mark.parametrize(("phase", "way"), [("a", 1), ("b", -1), ("c", 1)])
def test_a_short_at_no_load_under_slow_control_is_not_refused(machine, phase, way):
    motor, current, speed, short = MACHINES[machine]
    fault = Fault(*short, phase, 0.0)
    log = bench_log(motor, fault, current / 1000, way * speed, bandwidth=100.0, span=(0.3, 0.45))
    assert not any(each.severe for each in check_log(log.recording, misjudged(motor)))


@pytest.mark.parametrize("load", [0.05, 1.0, -1.0])
@pytest.mark.parametrize("sign", [1, -1])
def test_swapped_currents_do_not_pass_for_a_short(load, sign):
    s, motor = bench("surface", load), misjudged(MACHINES["surface"][0])
    [found] = findings(s, motor, i_b=s["i_c"], i_c=s["i_b"], scales={"i": sign})
    assert found.severe
    assert "swapped" in found.message


def test_a_mistake_that_far_off_parameters_could_explain_is_a_note():
    log = exact_log(rows=3000, ramp=0.0, load=2.8, swing=0.0)
    [found] = findings(log.signals, ROUND, scales={"i": -1})
    assert not found.severe
    assert "--scale i=-1" in found.message


def test_a_standing_offset_in_the_voltages_is_not_a_wrong_angle():
    log = exact_log(rows=2000, ramp=0.0)
    found = findings(log.signals, ROUND, v_a=log.signals["v_a"] + 75)
    assert not any("for each revolution of the angle" in each.message for each in found)
    [wrong] = findings(log.signals, ROUND, theta=log.theta / 1.6)
    assert "--scale theta=1.6" in wrong.message


def test_pulses_are_not_taken_for_fast_rotation():
    def current(t):
        return 0.0, 3.0 if t < 0.002 else 10.0

    log = switched(
        ROUND, t_end=0.008, omega=-400.0, current=current, period=62.5e-6, rate=1e6, start=1.3e-5
    )
    recording = recording_from(log.t, i_abc=log.i_abc, v_abc=log.v_abc, theta=log.theta)
    assert not any(finding.severe for finding in check_log(recording, ROUND))
