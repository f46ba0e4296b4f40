import re

import pytest

from interturn import Diagram, ParameterError
from interturn.blocks import Motor
from interturn.diagrams.drives.motor_files import load_motor

TEXT = "# µH, 20 °C\nR_s = 1.5\nL_d = 1e-3\nL_q = 2E-3\nflux = 0.17\npole_pairs = 3\n"
MOTOR = Motor(1.5, 1e-3, 2e-3, 0.17, 3)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_motors_and_diagrams_read_the_same_however_they_were_saved(encoding, newline, tmp_path):
    path = tmp_path / "file.toml"
    path.write_text(TEXT, encoding, newline=newline)
    assert load_motor(path) == MOTOR
    path.write_text(f"blocks.m.type = 'PMSM'\n[motor]\n{TEXT}", encoding, newline=newline)
    assert Diagram.load(path)["m"].motor == MOTOR


def test_a_name_in_an_unknown_code_page_is_not_guessed(tmp_path):
    (tmp_path / "d.toml").write_text("blocks.'é'.type = 'Step'", "cp1252")
    with pytest.raises(ValueError, match="Save the file as UTF-8"):
        Diagram.load(tmp_path / "d.toml")


def test_a_motor_table_and_a_whole_float_are_accepted(tmp_path):
    (tmp_path / "m.toml").write_text("[motor]\n" + TEXT.replace("= 3", "= 3.0"), "utf-8")
    assert load_motor(tmp_path / "m.toml") == MOTOR


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("R_s", "Rs", "Rs: There is no such key. Did you mean 'R_s'?"),
        ("flux = 0.17", "", "Give a value for flux."),
        ("1.5", "1,5", "'R_s = 1,5'. Write decimals with a point."),
        ("0.17", ".17", "Write a digit on both sides of the point."),
        ("1e-3", "1 mH", "Write a plain number, in SI units."),
        ("1.5", '"1.5"', "R_s = '1.5' is not allowed."),
        ("1.5", "-1.5", "Give a finite number above 0."),
        ("= 3", "= 2.5", "Give a whole number"),
    ],
)
def test_a_mistake_is_named(old, new, message, tmp_path):
    (tmp_path / "m.toml").write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(ParameterError, match=rf"m\.toml: .*{re.escape(message)}"):
        load_motor(tmp_path / "m.toml")
