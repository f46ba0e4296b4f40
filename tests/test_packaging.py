"""What is installed is all that the project holds."""

import pickle
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

import interturn
from interturn.moved import NEW_NAMES

ROOT = Path(__file__).parent.parent


def test_every_package_is_listed():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"][
        "setuptools"
    ]
    found = {
        ".".join([package, *init.relative_to(ROOT / folder).parts[:-1]])
        for package, folder in settings["package-dir"].items()
        for init in (ROOT / folder).rglob("__init__.py")
    }
    assert found == set(settings["packages"])


def test_every_public_name_loads():
    assert [getattr(interturn, name).__name__ for name in interturn.__all__] == interturn.__all__


@pytest.mark.parametrize(("old", "new"), NEW_NAMES.items())
def test_a_moved_module_answers_to_its_released_name(old, new):
    assert import_module(old) is import_module(new)


def test_released_imports_and_pickles_still_work():
    from interturn.diagrams.files import load_motor
    from interturn.diagrams.presets import preset

    assert (load_motor, preset) == (interturn.load_motor, interturn.preset)
    split = import_module("interturn.blocks.wired_observers")
    for name in ("ParameterGuard", "WiredObserver", "WiredTransition"):
        assert getattr(split, name).__name__ == name
    assert pickle.loads(b"cinterturn.blocks.arithmetic\nGain\n.") is interturn.blocks.Gain


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import interturn.cli", {"numpy"}),
        ("from interturn import simulate", {"control", "llvmlite", "matplotlib", "pandas", "pint"}),
    ],
)
def test_heavy_libraries_load_only_when_used(code, unwanted, tmp_path):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    loaded = subprocess.run(
        command, capture_output=True, text=True, check=True, cwd=tmp_path
    ).stdout.split()
    assert not unwanted.intersection(loaded)
