import numpy as np
import pytest
from support.bench_logs import misjudged
from support.exact_logs import ROUND, SALIENT, as_text, exact_log, phases

from interturn import ParameterError, fit_motor, motor_from_datasheet, recording_from
from interturn.cli import main
from interturn.diagrams.drives.motor_files import load_motor

PARAMETERS = ("R_s", "L_d", "L_q", "flux")
RICH = exact_log(rows=4000)
STEADY = exact_log(rows=2000, ramp=0.0, swing=0.0, load=1.0)


def numbers(motor):
    return [getattr(motor, name) for name in (*PARAMETERS, "pole_pairs")]


@pytest.mark.parametrize("seed", range(6))
def test_a_varied_log_gives_every_parameter(seed):
    rng = np.random.default_rng(seed)
    motor, load = ((ROUND, 8.0), (SALIENT, 50.0))[seed % 2]
    log = exact_log(motor, 6000, speed=100.0, load=load, swing=0.9)
    offset = rng.uniform(-3, 3)
    noisy = {name: log.signals[name] + rng.normal(0, load / 300, 6000) for name in ("i_a", "i_b")}
    recording = recording_from(**log.signals | noisy | {"theta": log.theta - offset})
    given = {"motor": misjudged(motor)} if seed < 4 else {"pole_pairs": 2, "salient": seed == 5}
    fit = fit_motor(recording, **given)
    assert fit.undetermined == ()
    assert fit.angle_offset == pytest.approx(offset, abs=0.005)
    for name in PARAMETERS:
        assert getattr(fit.motor, name) == pytest.approx(getattr(motor, name), rel=0.02)


def test_one_operating_point_cannot_give_everything(tmp_path):
    recording, rough = recording_from(**STEADY.signals), misjudged(ROUND)
    fit = fit_motor(recording, rough)
    assert fit.undetermined == ("R_s", "L_d", "L_q")
    assert (fit.motor.R_s, fit.motor.L_q) == (rough.R_s, rough.L_q)
    assert abs(fit.estimates["flux"] - ROUND.flux) < fit.uncertainties["flux"]
    assert "not determined: needs a change of load" in str(fit)

    alone = fit_motor(recording, pole_pairs=3)
    assert alone.motor is None
    with pytest.raises(ParameterError, match="cannot determine R_s"):
        alone.save(tmp_path / "motor.toml")


def test_a_trusted_angle_gives_the_inductance():
    recording = recording_from(**exact_log(rows=2000, ramp=0.0, swing=0.0).signals)
    fit = fit_motor(recording, misjudged(ROUND, inductance=2), trust_angle=True)
    assert fit.estimates["L_q"] == pytest.approx(ROUND.L_q, rel=0.01)
    assert fit.angle_offset is None


def test_dead_time_is_not_taken_for_resistance():
    log = exact_log(rows=6000, speed=100.0, load=8.0, swing=0.9)
    commanded = log.v_held + 1.5 * np.sign(log.i_abc)
    fit = fit_motor(recording_from(log.t, i_abc=log.i_abc, v_abc=commanded, theta=log.theta), ROUND)
    assert fit.estimates["R_s"] == pytest.approx(ROUND.R_s, rel=0.03)


def test_only_the_stretch_is_used():
    late = np.where(RICH.t > 0.55, 2.0, 1.0)
    signals = RICH.signals | {name: RICH.signals[name] * late for name in ("v_a", "v_b", "v_c")}
    fit = fit_motor(recording_from(**signals), misjudged(ROUND), (0.25, 0.54))
    assert fit.motor.flux == pytest.approx(ROUND.flux, rel=0.01)


@pytest.mark.parametrize(
    ("changes", "stretch", "message"),
    [
        ({"scales": {"i": -1}}, None, "negative R_s"),
        ({"current_order": "acb"}, None, "--current-order acb"),
        ({"theta": RICH.theta / 3}, None, "--mechanical-angle"),
        ({}, (0.25, 0.252), "has 21 rows"),
        ({}, (0.3, 0.2), "a later end"),
    ],
)
def test_a_fit_that_would_mislead_is_refused(changes, stretch, message):
    with pytest.raises(ParameterError, match=message):
        fit_motor(recording_from(**RICH.signals | changes), ROUND, stretch)


def test_the_fit_command_writes_a_motor_file(tmp_path, capsys):
    log, out = tmp_path / "log.csv", tmp_path / "motor.toml"
    log.write_text(as_text(RICH.table).replace("theta", "Enc"))
    options = "--pole-pairs 3 --columns theta=Enc --angle-offset 0.5 --baseline 0.25: --out"
    with pytest.raises(SystemExit, match="0"):
        main(["fit", str(log), *options.split(), str(out)])
    assert "--angle-offset 0.00" in capsys.readouterr().out
    assert numbers(load_motor(out)) == pytest.approx(numbers(ROUND), rel=0.01)


def measured_constants():
    """What a meter shows at 1000 rpm with open terminals, and the torque of 1 A RMS."""
    theta = np.linspace(0, 2 * np.pi, 3600, endpoint=False)
    speed = 1000 * np.pi / 30
    emf = phases([1j * ROUND.pole_pairs * speed * ROUND.flux], theta)
    line = emf[:, 0] - emf[:, 1]
    torque = np.mean(np.sum(emf * phases([1j * np.sqrt(2)], theta), axis=1)) / speed
    return [
        {"ke": line.std(), "ke_unit": "Vrms/krpm"},
        {"ke": line.max(), "ke_unit": "V peak / 1000 rpm"},
        {"ke": line.max() / speed, "ke_unit": "Vpk/(rad/s)"},
        {"ke": line.std(), "ke_unit": "mVrms/rpm", "kt": 0.9 * torque, "kt_unit": "Nm/Arms"},
        {"kv": 1000 / line.max()},
        {"kt": torque, "kt_unit": "Nm/Arms"},
        {"kt": torque / np.sqrt(2) * 141.6119, "kt_unit": "oz-in/Apk"},
        {"ke": emf.std(), "ke_unit": "Vrms/krpm", "per_phase": True},
    ]


@pytest.mark.parametrize("constants", measured_constants())
def test_every_convention_gives_the_same_motor(constants):
    windings = 1 if "per_phase" in constants else 2
    motor = motor_from_datasheet(
        resistance=windings * 1.5, inductance=windings * 1.7e-3, poles=6, **constants
    )
    assert numbers(motor) == pytest.approx(numbers(ROUND), rel=1e-5)


@pytest.mark.parametrize(
    ("constants", "message"),
    [
        ({"poles": 6, "ke": 60, "ke_unit": "V/krpm"}, "RMS or peak"),
        ({"poles": 6, "kt": 1}, "RMS or peak"),
        ({"poles": 6}, "Give ke, kt or kv"),
        ({"poles": 5, "kv": 10}, "even"),
        ({"kv": 10}, "poles or pole_pairs"),
        ({"poles": 6, "kv": -1}, "above 0"),
        ({"poles": 6, "kv": 10.8, "kt": 1.08, "kt_unit": "Nm/Apk"}, "disagree"),
    ],
)
def test_unclear_constants_are_refused(constants, message):
    with pytest.raises(ParameterError, match=message):
        motor_from_datasheet(resistance=3, inductance=3e-3, **constants)


def test_the_datasheet_command_writes_a_motor_file(tmp_path):
    options = "--resistance 0.1 --inductance 2e-3 --inductance-q 5e-3 --pole-pairs 4 --kt 0.72"
    with pytest.raises(SystemExit, match="0"):
        main(["datasheet", *options.split(), "--kt-unit", "Nm/Apk", "--out", f"{tmp_path}/m.toml"])
    assert load_motor(tmp_path / "m.toml") == SALIENT
