"""`interturn demo`, as a user runs it."""

import re

import pytest

from interturn.cli import main

FIGURES = {"flux_current_d", "flux_current_q", "fault_current", "theta_1", "theta_2"}


def run(*arguments):
    with pytest.raises(SystemExit) as caught:
        main(list(map(str, arguments)))
    return caught.value.code


@pytest.mark.parametrize(("scenario", "peak"), [("default", "1.382"), ("printed", "8.84")])
def test_it_writes_the_figures_and_a_table(scenario, peak, tmp_path, capsys):
    assert run("demo", "--out", tmp_path / "new", "--scenario", scenario) == 0
    printed, warned = capsys.readouterr()
    assert warned == ""
    assert "native code" in printed
    assert re.search(rf"^gpebo .* {peak}.* to 1e-6 at 0\.\d\d ms", printed, re.MULTILINE)
    assert re.search(r"^gpebo-printed .* lacks excitation", printed, re.MULTILINE)
    assert {path.stem for path in (tmp_path / "new").glob("*.png")} == FIGURES
    assert "open-loop" in (tmp_path / "new" / "diagram.svg").read_text(encoding="utf-8")


def test_bad_input_is_one_line_and_status_2(tmp_path, capsys):
    assert run("demo", "--out", tmp_path, "--scenario", "printd") == 2
    assert re.fullmatch(r"Error: .*Did you mean 'printed'\?\n", capsys.readouterr().err)
    (tmp_path / "file").write_text("kept")
    assert run("demo", "--out", tmp_path / "file") == 2
    assert re.fullmatch(r"Error: Cannot write .*\n", capsys.readouterr().err)
    assert (tmp_path / "file").read_text() == "kept"


def test_a_mistyped_option_is_one_line_and_status_2(capsys):
    assert run("demo", "--ot", "x") == 2
    assert re.fullmatch(r"Error: .*--ot.* See 'interturn demo --help'\.\n", capsys.readouterr().err)
