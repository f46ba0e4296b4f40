"""`interturn inspect`, and the mapping files that it saves."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from support.exact_logs import as_text, exact_log

from interturn import ParameterError, read_log
from interturn.cli import main

HERE = Path(__file__).parent
MOTOR = HERE.parents[2] / "examples" / "logs" / "motor.toml"
RIGOL = HERE / "examples" / "tables" / "rigol.csv"
FLAGS = ["--columns", "i_a=CH1,i_b=CH2,i_c=CH3,v_a=CH4,v_b=CH5,v_c=CH6,theta=CH7"]
FLAGS += ["--units", "i=A,theta=rad"]


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return stop.value.code, *capsys.readouterr()

    return run


def test_a_file_that_cannot_be_read_yet_is_listed_and_plotted(command):
    Path("log.csv").write_text("Time (ms),$x^{ [mV]\n0,1\n2,5\n4,3\n")
    status, out, error = command("inspect", "log.csv", "--out", "log.svg")
    assert status == 2 and "Cannot find the currents" in error
    assert out.splitlines()[3].split() == ["2", "$x^{", "[mV]", "mV", "3", "500", "1", "5"]
    assert "$x^{" in Path("log.svg").read_text()


def test_each_channel_has_its_own_rate(command):
    pytest.importorskip("asammdf")
    status, out, _ = command("inspect", HERE / "examples" / "binary" / "rasters.mf4")
    rates = {row[1]: row[-3] for row in map(str.split, out.splitlines()[2:9])}
    assert status == 0 and (rates["i_a"], rates["v_a"]) == ("5000", "2500")
    assert "Note: v_a, v_b, v_c were resampled" in out


def test_a_saved_mapping_stands_for_its_flags(command):
    assert (
        command("inspect", RIGOL, *FLAGS, "--time-range", "0:0.1", "--save-mapping", "rig.toml")[0]
        == 0
    )
    assert tomllib.loads(Path("rig.toml").read_text())["format"] == 1
    judge = ("detect", RIGOL, "--motor", MOTOR, "--json")
    by_flags = command(*judge, *FLAGS)
    assert json.loads(by_flags[1])["phase"] == "c"
    assert command(*judge, "--mapping", "rig.toml") == by_flags
    early = command(*judge, "--mapping", "rig.toml", "--time-range", ":0.29")
    assert json.loads(early[1])["fault"] is False


def test_arguments_override_a_mapping(tmp_path):
    log = exact_log()
    header = ["t", "A1", "A2", "A3", "va", "vb", "vc", "theta", "x", "y"]
    (tmp_path / "log.csv").write_text(as_text(np.c_[log.table, 2 * log.i_dq], header))
    saved = 'angle_offset = 1\nscales = {i = 3, v = 2}\n[columns]\ni_a = "A1"\ni_b = "A2"\n'
    (tmp_path / "rig.toml").write_text(saved)
    given = {"columns": "i_d=x,i_q=y", "scales": "i=0.5", "angle_offset": 0}
    found = read_log(tmp_path / "log.csv", mapping=tmp_path / "rig.toml", **given)
    assert found == read_log(tmp_path / "log.csv", **given | {"scales": "i=0.5,v=2"})
    np.testing.assert_allclose(found.currents, log.i_dq, atol=1e-8)


@pytest.mark.filterwarnings("ignore:The DC link was taken")
def test_a_mapping_in_format_1_opens_whole(tmp_path):
    """Never edit that file."""
    log = exact_log()
    table = np.c_[log.t, 1e3 * log.i_abc[:, :2], 50 + log.v_held / 3, -log.theta / 3]
    text = as_text(table, ["Zeit", "CH1", "CH2", "p", "q", "r", "угол"])
    (tmp_path / "log.csv").write_text(text, "cp1251")
    mapping = HERE / "mapping-format-1" / "rig.toml"
    found = read_log(tmp_path / "log.csv", mapping=mapping, pole_pairs=3)
    assert found == read_log(
        tmp_path / "log.csv",
        "t=Zeit,i_a=CH1,i_b=CH2,duty_a=p,duty_b=q,duty_c=r,theta=угол",
        encoding="cp1251",
        angle_offset=-0.5,
        dq_offset=0.25,
        mechanical_angle=True,
        pole_pairs=3,
        held_voltage=False,
        voltage_delay=2e-4,
        current_order="acb",
        voltage_order="bca",
        sample_rate=1e4,
        dc_link=300,
        units="i=mA,duty=%",
        scales="theta=-1",
    )
    np.testing.assert_allclose(found.angles, log.theta[2:] - 0.25, atol=1e-7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2", "Upgrade interturn"),
        ("angle_ofset = 1", "Did you mean 'angle_offset'"),
        ("[columns]\nthetta = 'x'", "Did you mean 'theta'"),
        ("held_voltage = 'no'", "Give True or False"),
    ],
)
def test_a_bad_mapping_is_named(tmp_path, text, message):
    (tmp_path / "rig.toml").write_text(text)
    with pytest.raises(ParameterError, match=rf"rig\.toml.*{message}"):
        read_log(RIGOL, mapping=tmp_path / "rig.toml")
