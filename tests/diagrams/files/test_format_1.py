"""Files in format 1 open in every release. Add to their folder, and never edit what is there."""

import dataclasses
import json
from pathlib import Path

import numpy as np

from interturn import Diagram, blocks, simulate
from interturn.blocks import Fault, Motor
from interturn.diagrams.drives.motor_files import load_motor

FOLDER = Path(__file__).parent / "format_1"
MOTOR = Motor(0.8, 2e-3, 3e-3, 0.12, 4, inertia=0.002, L_0=0.0004)


def test_loop_follows_its_closed_form():
    result = simulate(Diagram.load(FOLDER / "loop.toml"), 2, 1e-3)
    np.testing.assert_allclose(result["plant"], 0.75 * (1 - np.exp(-4 * result.t)), atol=1e-9)


def test_variant_follows_its_closed_form():
    result = simulate(Diagram.load(FOLDER / "edits.toml"), 2, 1e-3)
    np.testing.assert_allclose(result["plant"], 2 * (1 - np.exp(-6 * result.t)), atol=1e-9)


def test_a_formula_with_slices_follows_its_closed_form():
    result = simulate(Diagram.load(FOLDER / "formula.toml"), 1, 0.25)
    np.testing.assert_allclose(
        result["law"], np.outer(-2 * np.sin(result.t), [3, 1, 2]) + np.array([1.5, 0, 2])
    )
    assert result["slow"][-1].tolist() == [-3, -1.25, -0.75]


def test_motor_file():
    assert load_motor(FOLDER / "motor.toml") == MOTOR


def test_built_ins_as_subsystems_take_the_files_motor():
    bench = Diagram.load(FOLDER / "bench.toml")
    bench.check()
    assert bench["drive.motor"].motor == bench["watch.observer"].motor == MOTOR
    assert bench["drive.motor"].fault == Fault(0.2, 1.0)
    assert bench["smooth"].initial is None


def test_a_saved_drive_still_runs_at_its_set_speed():
    result = simulate(Diagram.load(FOLDER / "saved_drive.toml"), 0.2, 1e-4)
    assert abs(result["omega"][-1] - 300) < 1
    assert abs(result["i_f"]).max() > 4


def test_defaults_never_change_because_files_leave_them_out():
    for name, defaults in json.loads((FOLDER / "defaults.json").read_text()).items():
        now = {each.name: repr(each.default) for each in dataclasses.fields(getattr(blocks, name))}
        assert {key: now[key] for key in defaults} == defaults, name
