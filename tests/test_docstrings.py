"""The examples in the docstrings run, and print what they show."""

import doctest
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def modules_with_examples():
    for folder in ("blocks", "diagrams", "solvers", "workbench"):
        for file in sorted((ROOT / folder).rglob("*.py")):
            if ">>> " in file.read_text(encoding="utf-8"):
                parts = file.relative_to(ROOT).with_suffix("").parts
                yield ".".join(
                    ["interturn", *(p for p in parts if p not in ("workbench", "__init__"))]
                )


@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    # Without the module's own names, so that an example needs the imports that a user would.
    for example in doctest.DocTestFinder().find(import_module(name), globs={}):
        runner.run(example)
    assert runner.tries
    assert not runner.failures
