"""A user's own module, as a file that worker processes can import."""

import importlib
import sys

import pytest

HELPERS = """
k = 1.0

def f(u):
    return k * u

def last(result):
    return f(result["g"][-1])
"""


@pytest.fixture
def helpers(tmp_path, monkeypatch):
    (tmp_path / "helpers.py").write_text(HELPERS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield importlib.import_module("helpers")
    del sys.modules["helpers"]
