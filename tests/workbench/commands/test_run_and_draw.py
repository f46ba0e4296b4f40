import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

from interturn import Result
from interturn.cli import main
from interturn.commands._sources import open_diagram

ROOT = Path(__file__).parents[3]
VARIANT = ROOT / "examples" / "variant.toml"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "tests/diagrams/files/format_1", tmp_path, dirs_exist_ok=True)
    shutil.copy(VARIANT, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "nothing")  # restores what --plugin adds

    def call(line, status=0):
        with pytest.raises(SystemExit) as ended:
            main(line.split())
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return printed.out + printed.err

    return call


def test_run_uses_the_files_settings_and_writes_into_a_folder(command):
    assert "2001 samples to t = 2 s" in command("run loop.toml --out results")
    assert Path("results/loop.png").read_bytes().startswith(b"\x89PNG")
    table = np.genfromtxt("results/loop.csv", delimiter=",", names=True)
    assert table["plant"][-1] == pytest.approx(0.75 * (1 - np.exp(-8)))


@pytest.mark.filterwarnings("always::interturn.SimulationWarning")
def test_the_guard_can_be_set_or_turned_off(command):
    coarse = "run loop.toml --dt 0.1 --method euler --out r.npz"
    assert "too long for euler" in command(coarse)
    assert "too long" not in command(f"{coarse} --tolerance 0.9")
    assert "tolerance" in command(f"{coarse} --tolerance tight", 2)
    Path("off.toml").write_text('format = 1\nextends = "loop.toml"\nrun.tolerance = "off"')
    for line in (f"{coarse} --tolerance off", coarse.replace("loop", "off")):
        command(line)
        assert Result.load("r.npz").work["runs"] == 1


def test_flags_override_the_file(command):
    command(
        "run loop.toml --set control.gain.k=9 --set ref.after=.5 --t-end 1 --record plant "
        "--decimate 10 --method heun --out r.npz"
    )
    result = Result.load("r.npz")
    assert (list(result), len(result.t), result.method) == (["plant"], 101, "heun")
    np.testing.assert_allclose(result["plant"], 0.45 * (1 - np.exp(-10 * result.t)), atol=1e-5)


def test_a_detector_runs_on_the_faulty_drive_with_the_given_motor(command):
    command(
        "run open-loop --motor motor.toml --t-end 0.04 --out r.npz --set observer.initial=[1,0] "
        "--set drive.motor.fault.time=0.03 --set drive.motor.fault.phase=b"
    )
    result = Result.load("r.npz")
    estimate, truth = result["detector.fault_current"], result["drive.fault_current"]
    assert estimate[0] == 1
    assert truth[result.t < 0.03].max() == 0 < truth.max() - 0.5
    np.testing.assert_allclose(estimate[result.t > 0.03], truth[result.t > 0.03], atol=1e-3)


def test_a_motor_that_nothing_takes_is_pointed_out(command):
    with pytest.warns(UserWarning, match="No block of loop.toml takes the given motor"):
        open_diagram("loop.toml", Path("motor.toml"))


def test_a_plugin_is_loaded_only_when_asked(command):
    Path("mine.py").write_text(
        "from interturn.blocks import Block, Port\n"
        "class Seven(Block):\n"
        "    outputs = {'y': Port()}\n"
        "    def y(self): return 7.0\n"
    )
    Path("seven.toml").write_text("blocks.s.type = 'Seven'")
    line = "run seven.toml --t-end 1 --dt 1 --out r.npz"
    assert "--plugin" in command(line, 2)
    command(f"{line} --plugin mine.py")
    assert list(Result.load("r.npz")["s"]) == [7, 7]


def test_a_failed_run_keeps_what_it_computed(command):
    assert "failed at t" in command("run loop.toml --set control.gain.k=-900 --out r.npz", 1)
    assert 0 < Result.load("r.npz").t[-1] < 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run gpeb", "Did you mean 'gpebo'?"),
        ("run lop.toml", "Did you mean 'loop.toml'?"),
        ("run .", "not an ordinary file"),
        ("run bench.toml", "Give --t-end and --dt"),
        ("run loop.toml --set ref.after", "PATH=VALUE"),
        ("run loop.toml --set ref.aftr=1", "Did you mean 'after'?"),
        ("run loop.toml --set ref.after=1,5", "after = '1,5' is not allowed"),
        ("run loop.toml --set ref=1", "Name a block and its parameter"),
        ("run loop.toml --record plnt", "Did you mean 'plant'?"),
        ("run loop.toml --out r.xlsx", ".csv"),
        ("run loop.toml --plugin absent.py", "--plugin absent.py"),
        ("run gpebo --motor loop.toml", "There is no such key"),
        ("run paper --motor motor.toml", "takes no other motor"),
        ("draw loop.toml --out loop.toml", ".svg"),
        ("draw loop.toml --against nothing.toml", "There is no file 'nothing.toml'"),
    ],
)
def test_bad_input_is_one_line_and_status_2(line, message, command):
    printed = command(line, 2)
    assert message in printed
    assert printed.count("\n") == 1


def test_draw_names_its_file_after_the_diagram(command):
    command("draw variant.toml --against gpebo --types")
    assert "<svg" in Path("out/variant.svg").read_text(encoding="utf-8")


def test_draw_opens_subsystems_on_request(command):
    command("draw paper --out closed.dot")
    command("draw paper --depth 1 --out open.dot")
    assert "speed_pi" not in Path("closed.dot").read_text(encoding="utf-8")
    assert "speed_pi" in Path("open.dot").read_text(encoding="utf-8")


def test_the_variant_example_is_short_runs_and_draws(command):
    assert len(VARIANT.read_text().splitlines()) < 15
    result = runpy.run_path(str(VARIANT.with_suffix(".py")))["result"]
    truth, estimate = result["drive.fault_current"], result["variant.fault_current"]
    assert estimate.max() == pytest.approx(truth.max(), rel=0.02)
    assert not np.allclose(estimate, result["gpebo.fault_current"], atol=0.01)
    assert Path("out/variant.svg").exists()
