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


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(("1.5", new) for new in ('"1.5"', "1,5", "1500 mΩ", "“1,5 Ohm”", "'1.5\u202f\u2126'")),
        *(("1e-3", new) for new in ('"1 mH"', "1000µH # at 1 kHz", "1e−3", '"1000\xa0uH"')),
        *(("0.17", new) for new in (".17", "0,170 V·s", '"170 mWb"')),
        (" = 3", '\xa0=\xa0"3"\u200b'),
    ],
)
def test_values_as_a_data_sheet_has_them(old, new, encoding, tmp_path):
    (tmp_path / "m.toml").write_text(TEXT.replace(old, new), encoding)
    assert load_motor(tmp_path / "m.toml") == MOTOR


def test_units_in_a_windows_code_page(tmp_path):
    (tmp_path / "m.toml").write_text(TEXT + 'L_0 = "168\xa0µH"\ninertia = 2.5 kg·cm²', "cp1252")
    assert load_motor(tmp_path / "m.toml") == MOTOR.with_parameters(L_0=168e-6, inertia=2.5e-4)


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
        ("1.5", "1,500", "'1,500' is ambiguous."),
        ("1e-3", "1 mF", "'mF' is not a unit for L_d."),
        ("1e-3", "1 MH", "'MH' is not a unit for L_d."),
        ("1e-3", "1×10⁻³ H", "is not a unit for L_d."),
        ("1e-3", "10³", "is not a unit for L_d."),
        ("0.17", '"64 V/krpm"', "`interturn datasheet` converts"),
        ("1.5", '"1.5 ohm line to line"', "is not a unit for R_s."),
        ("1.5", '"low"', "'low' is not a number."),
        ("1.5", "-1.5", "Give a finite number above 0."),
        ("= 3", "= 2.5", "Give a whole number"),
    ],
)
def test_a_mistake_is_named(old, new, message, tmp_path):
    (tmp_path / "m.toml").write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(ParameterError, match=rf"m\.toml: .*{re.escape(message)}"):
        load_motor(tmp_path / "m.toml")
